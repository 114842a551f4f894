"""Method `search`: a surrogate proposes layouts, and a ladder of ever longer routings decides the lead."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from optim._layout.evaluation.rerouting import SCREEN_STEPS, near
from optim._layout.evaluation.trials import Trial, Trials
from optim._layout.search.drafts import Draft, Drafter
from optim._layout.search.ladder import Ladder, Rival
from optim._layout.search.surrogate import Condition, Surrogate, with_count
from optim._layout.strategic.location import LocationModel
from optim._routing.plans import routing_plan
from optim._search.annealer import STEPS_A_SECOND
from optim._search.visits import Places
from optim.effort import Effort
from optim.messages import Message
from optim.plan import Plan
from optim.threads import UNTIMED_THREADS

_LOCATION_ANSWERS = 2
_POOLED_ROUTINGS = 4
_EXPANSIONS = 12
_FAR_PROPOSALS = 2  # for each number of facilities
_FAR_RIVALS = 8
_RUNS_OF_A_TRIAL = 2  # the rung that its routing is taken to be worth
_APART = 0.1  # of a rival's focus: how much of it another change may touch


class Explorer:
    """The `leader` always has clusters."""

    def __init__(self, trials: Trials, leader: Trial, is_timed: bool) -> None:
        self.trials, self.instance, self.leader = trials, trials.instance, leader
        self._shares = trials.shares.search
        self._drafters = [Drafter(trials) for _ in range(trials.workers if is_timed else UNTIMED_THREADS)]
        self._ladder = Ladder(self._drafters, trials.workers)
        self._screen_steps = SCREEN_STEPS * max(20, len(self.instance.clients))

    def survey(self, effort: Effort) -> None:
        """Route layouts that may lie far from the leader: a location model's, and then the surrogate's."""
        shares = self._shares
        if shares.location_model:
            answers = list(self._location_answers(effort.take(shares.location_model)))
            self._screen(answers, effort.take(shares.location_screening))
        if shares.surrogate:
            self._screen(list(self._far_proposals(effort.take(shares.surrogate, iterations=0))), effort)

    def refine(self, effort: Effort, one_climb: float) -> None:
        """Race the leader's neighbours until none has any hope. One may take `one_climb` of a thread's effort."""
        drafter, known = self._drafters[0], list[Rival]()
        most_steps = one_climb * min(effort.iterations_left / len(self._drafters), STEPS_A_SECOND * effort.seconds_left)
        while not effort.is_spent:
            routing, leader = self.leader.routing, drafter.of(self.leader)
            rivals = self._rivals(leader, known)
            while self.leader.routing is routing and not effort.is_spent:
                if (ahead := self._ladder.climb(leader, rivals, effort, most_steps)) is None:
                    return
                self._submit([rival.draft for rival in ahead if rival.draft], effort)
                rivals = [rival for rival in rivals if rival not in ahead or rival.change > 0]
            known = _carried_over(rivals, leader, drafter.of(self.leader))

    def best_unlike(self, count: int) -> list[Trial]:
        """The leader, and the best routed layouts with other sites."""
        ranked = sorted((trial for trial in self.trials.all() if trial.total < math.inf), key=lambda trial: trial.total)
        unlike: dict[frozenset[str], Trial] = {}
        for trial in (self.leader, *ranked):
            unlike.setdefault(frozenset(trial.layout), trial)
        return list(unlike.values())[:count]

    def _location_answers(self, effort: Effort) -> Iterator[Trial]:
        location = LocationModel(self.instance)
        location.cover_demand()
        location.model.minimise([*location.reduced_objective(), *location.transport(self.trials.endings.per_tonne())])
        for part in effort.split(_LOCATION_ANSWERS, 1):
            solution = location.model.solve(part, gap=0.01)
            if solution.values is None:
                return
            location.exclude(layout := location.layout(solution))
            yield self.trials.get(layout, Message("location_model"))

    def _far_proposals(self, effort: Effort) -> Iterator[Trial]:
        """The surrogate is least sure of itself where the number of facilities changes, so those get a turn anyway."""
        trials, pooled, count = self.trials, self.best_unlike(_POOLED_ROUTINGS), len(self.leader.layout)
        surrogate = Surrogate(trials.endings, trials.sizer, [trial.routing.routes for trial in pooled if trial.routing])
        conditions: list[Condition | None] = [None, with_count(count - 1), with_count(count + 1)]
        found = [
            list(islice(surrogate.proposals([t.layout for t in pooled], _EXPANSIONS, part, condition), _FAR_PROPOSALS))
            for condition, part in zip(conditions, effort.split(len(conditions), 1), strict=True)
        ]
        for _, layout, limits in (proposal for proposals in found for proposal in proposals):
            yield trials.get(layout, trials.layouts.describe(self.leader.layout, layout), limits)

    def _screen(self, batch: Sequence[Trial], effort: Effort) -> None:
        assert self.leader.routing is not None
        batch = [trial for trial in dict.fromkeys(batch) if trial.routing is None]
        router = near(self.trials, self.leader.routing, SCREEN_STEPS)
        self.trials.route_each(
            batch, effort.take(self._shares.screening_routing), router, self._screen_steps, until=effort
        )
        self._challenge(batch, effort)

    def _rivals(self, leader: Draft, known: Sequence[Rival]) -> list[Rival]:
        """Its neighbours, for which what is `known` counts before the surrogate, and the best layouts from afar."""
        drafter, surrogate = self._drafters[0], Surrogate(self.trials.endings, self.trials.sizer, [leader.routes()])
        guessed = map(Rival, *surrogate.neighbours(leader.sizes, leader.limits, drafter.rng))
        rivals = {rival.limits.tobytes(): rival for rival in (*guessed, *known)}
        for draft in map(drafter.of, self.best_unlike(1 + _FAR_RIVALS)[1:]):
            far = Rival(draft.limits, draft.score - leader.score, draft, _RUNS_OF_A_TRIAL, _RUNS_OF_A_TRIAL)
            key = draft.limits.tobytes()
            rivals[key] = min(far, rivals.get(key, far), key=lambda rival: rival.change)
        return list(rivals.values())

    def _submit(self, drafts: Sequence[Draft], effort: Effort) -> None:
        """Turn drafts into trials, with their ties broken and their routes checked."""
        trials, drafted = self.trials, dict[Trial, Draft]()
        for draft in drafts:
            sizes, limits = trials.sizer.layout(draft.sizes), trials.sizer.layout(draft.limits)
            if trials.layouts.may_be_feasible(sizes):
                drafted.setdefault(trials.get(sizes, trials.layouts.describe(self.leader.layout, sizes), limits), draft)

        def as_drafted(trial: Trial, _: Effort, __: int) -> Plan:
            draft = drafted[trial]
            return routing_plan(self.instance, trials.sizer.layout(draft.limits), draft.routes(), -math.inf)

        trials.route_each(list(drafted), effort.take(1, iterations=0), as_drafted)
        self._challenge(list(drafted), effort)

    def _challenge(self, rivals: Sequence[Trial], effort: Effort) -> None:
        """The best that has clusters takes the lead."""
        trials = self.trials
        if self.leader.clustering is None:  # another trial's routes have changed its sizes
            trials.recluster(self.leader, effort.take(self._shares.leader_clusters, self._screen_steps), tidy=False)
        for rival in sorted(rivals, key=lambda trial: trial.total):
            if rival.total < self.leader.total - 1e-9:
                trials.recluster(rival, effort.take(self._shares.leader_clusters, self._screen_steps), tidy=False)
            if rival.clustering and rival.total < self.leader.total - 1e-9:
                if rival.layout != self.leader.layout:
                    rival.move = trials.layouts.describe(self.leader.layout, rival.layout)
                self.leader = rival
                trials.record(rival.as_iteration("search", kept=True))


def _carried_over(rivals: Sequence[Rival], old: Draft, new: Draft) -> list[Rival]:
    """The same changes to a new leader. Those that lie apart from its own change are likely to do the same again."""
    has_changed, has_moved = (old.limits > 0) != (new.limits > 0), _destinations(old) != _destinations(new)
    return [
        Rival(np.where(has_changed, new.limits, rival.limits), rival.change)
        for rival in rivals
        if rival.draft
        and has_moved[rival.draft.focus].mean() < _APART
        and (rival.limits == old.limits)[has_changed].all()
    ]


def _destinations(draft: Draft) -> Places:
    problem = draft.encoding.problem
    nodes = np.zeros(len(problem.clients), np.int64)
    nodes[draft.visits["client"]] = problem.sites["node"][draft.visits["site"]]
    return nodes
