"""Layouts with their routes as bare arrays, so that one can be changed, re-routed and scored in milliseconds."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from optim._arrays import Ints, Records
from optim._layout.evaluation.kernels import States
from optim._layout.evaluation.trials import Trial, Trials
from optim._layout.evaluation.warm_start import warm_start
from optim._routing.feasibility import largest_layout
from optim._search.annealer import Annealer, Found, warm_start_temperature
from optim._search.encode import Encoding, repair_visits
from optim._search.visits import legs_of
from optim.effort import Effort
from optim.objective import Rates, prices_of
from optim.plan import Route

_WARMTH = 0.6  # against a run that has a whole layout to settle


class Draft(NamedTuple):
    """Routed for the sizes in `limits`, and scored at the best `sizes` within those, with no leg taken to cross.

    The score is infinite if the routes break a limit, or if no sizes for them can be had. `focus` holds the clients
    around which it differs from the draft that it came from.
    """

    score: float
    minutes: float
    limits: States
    sizes: States
    encoding: Encoding
    visits: Records
    focus: Ints

    @property
    def share(self) -> float:
        """One facility's part of the score, which is the scale of what a change to a few of them does."""
        return self.score / np.count_nonzero(self.limits)

    def routes(self) -> tuple[Route, ...]:
        return self.encoding.decode(self.visits)


class Drafter:
    """For one thread."""

    def __init__(self, trials: Trials) -> None:
        instance, self._sizer, self._endings = trials.instance, trials.sizer, trials.endings
        self.rng, self._rates = np.random.default_rng(trials.next_seed()), Rates(instance)
        self._encoding = Encoding(instance, largest_layout(instance), trials.parameters.tuning)
        self._annealer, self._everyone = Annealer(self._encoding.problem, self.rng), np.arange(len(instance.clients))
        alike = defaultdict(list)
        for kind, truck in enumerate(instance.fleet):
            alike[prices_of(truck)].append(kind)
        all_kinds = np.arange(len(instance.fleet))
        self._tariffs = [(instance.fleet[kinds[0]], np.isin(all_kinds, kinds)) for kinds in alike.values()]

    def of(self, trial: Trial) -> Draft:
        assert trial.routing is not None
        layout = trial.limits or trial.layout
        encoding, limits = self._encoding.for_layout(layout), self._sizer.states(layout)
        visits = repair_visits(encoding.problem, encoding.encode(trial.routing.routes))
        draft = Draft(math.inf, math.inf, limits, self._sizer.states(trial.layout), encoding, visits, self._everyone)
        return draft._replace(score=trial.total, minutes=trial.routing.travel_time)

    def changed(self, draft: Draft, limits: States) -> Draft:
        """Another layout, with the draft's routes as a start that has yet to be `shortened`."""
        encoding = self._encoding.for_layout(self._sizer.layout(limits))
        visits, focus = warm_start(self._endings, draft.encoding.problem, draft.visits, encoding.problem)
        return Draft(math.inf, math.inf, limits, limits, encoding, visits, focus)

    def shortened(self, draft: Draft, steps_per_client: float, effort: Effort) -> Draft:
        """Annealed in its focus. The carriers take the shorter routes, whatever that does to the score."""
        problem, effort = draft.encoding.problem, effort.take(1, steps_per_client * len(draft.focus))
        hot = _WARMTH * warm_start_temperature(problem, effort.iterations_left, len(draft.focus))
        problem = problem._replace(tuning=problem.tuning._replace(pool_margin=0.0))
        return self._with(
            draft, self._annealer.run(problem, draft.visits, effort, hot, problem.tuning.cold, draft.focus)
        )

    def _with(self, draft: Draft, found: Found) -> Draft:
        if not found.minutes < draft.minutes - 1e-7:
            return draft
        encoding, visits, loads = draft.encoding, found.visits, np.zeros(len(draft.limits))
        loads[draft.limits > 0] = np.bincount(visits["site"], visits["amount"], len(encoding.sizes)) / encoding.scale
        score, sizes = self._sizer.best_sizes(draft.limits, loads)
        origins, targets, visit = legs_of(encoding.problem, visits)
        for truck, is_alike in self._tariffs:
            drives = is_alike[visits["vehicle_type"][visit]]
            score += float(self._rates.legs(truck, origins[drives], targets[drives]).sum())
        return draft._replace(score=score, minutes=found.minutes, sizes=sizes, visits=visits)
