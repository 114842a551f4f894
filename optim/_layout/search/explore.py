"""The layout search: a surrogate proposes candidates, and a race of successively longer routings decides which leads.

The package's docstring explains the terms.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from optim._arrays import Ints
from optim._layout.evaluation.rerouting import LEAST_CLIENTS, SCREENING_STEPS, local_router
from optim._layout.evaluation.trials import Trial, Trials, best_first
from optim._layout.search.drafts import Draft, Drafter
from optim._layout.search.ladder import Ladder, Rival
from optim._layout.search.surrogate import Surrogate, with_count
from optim._layout.strategic.location import LocationModel
from optim._routing.plans import routing_plan
from optim._search.annealer import STEPS_A_SECOND
from optim.effort import Effort
from optim.messages import Message
from optim.plan import Plan
from optim.threads import UNTIMED_THREADS

_LOCATION_ANSWERS = 2
_POOLED_ROUTINGS = 4  # from which the survey's surrogate is built
_EXPANSIONS = 12  # in each of that surrogate's searches
_FAR_PROPOSALS = 2  # from each of those searches
_FAR_RIVALS = 8  # the routed layouts that join the leader's neighbours in a race
_RUNS_OF_A_TRIAL = 2  # the number of rungs for which such a layout's routing counts
_MOST_OVERLAP = 0.1  # the share of a rival's focus that a change of leader may affect if its score is to carry over


class Explorer:
    """The state of one layout search. Its `leader` is the best trial so far that was given clusters."""

    def __init__(self, trials: Trials, leader: Trial, is_timed: bool) -> None:
        self.trials = trials
        self.leader = leader
        self._shares = trials.shares.search
        self._drafters = [Drafter(trials) for _ in range(trials.workers if is_timed else UNTIMED_THREADS)]
        self._ladder = Ladder(self._drafters, trials.workers)
        self._screening_steps = SCREENING_STEPS * max(LEAST_CLIENTS, len(trials.instance.clients))

    def survey(self, effort: Effort) -> None:
        """Route layouts that may differ widely from the leader: the location program's, and then the surrogate's."""
        shares = self._shares
        if shares.location_model:
            answers = list(self._location_answers(effort.take(shares.location_model)))
            self._screen(answers, effort.take(shares.location_screening))
        if shares.surrogate:
            proposals = list(self._far_proposals(effort.take(shares.surrogate, iterations=0)))
            self._screen(proposals, effort)

    def refine(self, effort: Effort, candidate_share: float) -> None:
        """Race the leader's neighbours until the effort is spent or none is likely to beat it.

        A typical candidate may take `candidate_share` of one thread's effort over all its rungs.
        """
        drafter = self._drafters[0]
        thread_steps = min(effort.iterations_left / len(self._drafters), STEPS_A_SECOND * effort.seconds_left)
        known: list[Rival] = []
        while not effort.is_spent:
            routing = self.leader.routing
            leader = drafter.of(self.leader)
            rivals = self._rivals(leader, known)
            while self.leader.routing is routing and not effort.is_spent:
                ahead = self._ladder.climb(leader, rivals, effort, candidate_share * thread_steps)
                if ahead is None:
                    return
                self._submit([rival.draft for rival in ahead if rival.draft], effort)
                rivals = [rival for rival in rivals if rival not in ahead or rival.change > 0]
            known = _carried_over(rivals, leader, drafter.of(self.leader))

    def best_distinct(self, count: int) -> list[Trial]:
        """Return up to `count` trials with different sets of sites: the leader, and then the best of the others."""
        by_sites: dict[frozenset[str], Trial] = {}
        for trial in (self.leader, *self.trials.scored()):
            by_sites.setdefault(frozenset(trial.layout), trial)
        return list(by_sites.values())[:count]

    def _location_answers(self, effort: Effort) -> Iterator[Trial]:
        """Yield the best layouts of the location program, with an estimate of transport added to its objective."""
        location = LocationModel(self.trials.instance)
        transport = location.add_transport(self.trials.endings.per_tonne())
        location.model.minimise(location.reduced_objective() + transport)
        for part in effort.split(_LOCATION_ANSWERS, 1):
            solution = location.model.solve(part, gap=0.01)
            if solution.values is None:
                return
            layout = location.layout(solution)
            location.exclude(layout)
            yield self.trials.get(layout, Message("location_model"))

    def _far_proposals(self, effort: Effort) -> Iterator[Trial]:
        """Yield the surrogate's best layouts overall, and then its best with one facility fewer and with one more.

        The surrogate is least accurate where the number of facilities changes, so those are tried whatever their score.
        """
        trials = self.trials
        pooled = self.best_distinct(_POOLED_ROUTINGS)
        surrogate = Surrogate(trials.endings, trials.sizer, [trial.routing.routes for trial in pooled if trial.routing])
        starts = [trial.layout for trial in pooled]
        count = len(self.leader.layout)
        conditions = None, with_count(count - 1), with_count(count + 1)
        for condition, part in zip(conditions, effort.split(len(conditions), 1), strict=True):
            for _, layout, limits in islice(surrogate.proposals(starts, _EXPANSIONS, part, condition), _FAR_PROPOSALS):
                yield trials.get_neighbour(self.leader, layout, limits)

    def _screen(self, batch: Sequence[Trial], effort: Effort) -> None:
        """Route the new trials briefly from the leader's routes, and update the leader."""
        assert self.leader.routing is not None
        batch = [trial for trial in dict.fromkeys(batch) if trial.routing is None]
        router = local_router(self.trials, self.leader.routing, SCREENING_STEPS)
        part = effort.take(self._shares.screening_routing)
        self.trials.route_each(batch, part, router, self._screening_steps, until=effort)
        self._update_leader(batch, effort)

    def _rivals(self, leader: Draft, known: Sequence[Rival]) -> list[Rival]:
        """Return the leader's neighbours and the best routed layouts. `known` scores replace the surrogate's."""
        drafter = self._drafters[0]
        surrogate = Surrogate(self.trials.endings, self.trials.sizer, [leader.routes()])
        estimated = map(Rival, *surrogate.neighbours(leader.sizes, leader.limits, drafter.rng))
        rivals = {rival.limits.tobytes(): rival for rival in (*estimated, *known)}
        for draft in map(drafter.of, self.best_distinct(1 + _FAR_RIVALS)[1:]):
            routed = Rival(draft.limits, draft.score - leader.score, draft, _RUNS_OF_A_TRIAL, _RUNS_OF_A_TRIAL)
            key = draft.limits.tobytes()
            rivals[key] = min(routed, rivals.get(key, routed), key=lambda rival: rival.change)
        return list(rivals.values())

    def _submit(self, drafts: Sequence[Draft], effort: Effort) -> None:
        """Turn drafts into trials, with their routes' ties broken and the routes checked, and update the leader."""
        trials = self.trials
        drafted: dict[Trial, Draft] = {}
        for draft in drafts:
            layout = trials.sizer.layout(draft.sizes)
            if trials.layouts.may_be_feasible(layout):
                trial = trials.get_neighbour(self.leader, layout, trials.sizer.layout(draft.limits))
                drafted.setdefault(trial, draft)

        def as_drafted(trial: Trial, _effort: Effort, _seed: int) -> Plan:
            draft = drafted[trial]
            return routing_plan(trials.instance, trials.sizer.layout(draft.limits), draft.routes(), -math.inf)

        trials.route_each(list(drafted), effort.take(1, iterations=0), as_drafted)
        self._update_leader(list(drafted), effort)

    def _update_leader(self, candidates: Sequence[Trial], effort: Effort) -> None:
        """Give clusters to each candidate that would beat the leader, and make it the leader if it still does."""
        if self.leader.clustering is None:  # Another trial's routes have changed its sizes.
            self._recluster(self.leader, effort)
        for trial in best_first(candidates):
            if self._beats_leader(trial):
                self._recluster(trial, effort)
            if trial.clustering and self._beats_leader(trial):
                if trial.layout != self.leader.layout:
                    trial.move = self.trials.layouts.describe(self.leader.layout, trial.layout)
                self.leader = trial
                self.trials.record(trial.as_iteration("search"))

    def _beats_leader(self, trial: Trial) -> bool:
        return trial.total < self.leader.total - 1e-9

    def _recluster(self, trial: Trial, effort: Effort) -> None:
        self.trials.recluster(trial, effort.take(self._shares.leader_clusters, self._screening_steps), break_ties=False)


def _carried_over(rivals: Sequence[Rival], old: Draft, new: Draft) -> list[Rival]:
    """Return the routed rivals of the `old` leader as the same changes to the `new` one, with the same estimates.

    Only those that hardly overlap the change of leader are kept, since their effect is likely to be the same again.
    """
    site_changed = (old.limits > 0) != (new.limits > 0)
    client_moved = _destinations(old) != _destinations(new)
    return [
        Rival(np.where(site_changed, new.limits, rival.limits), rival.change)
        for rival in rivals
        if rival.draft
        and client_moved[rival.draft.focus].mean() < _MOST_OVERLAP
        and (rival.limits == old.limits)[site_changed].all()
    ]


def _destinations(draft: Draft) -> Ints:
    """Return the node of the facility that each client's waste goes to, or of one such if it is split."""
    problem = draft.encoding.problem
    nodes = np.zeros(len(problem.clients), np.int64)
    nodes[draft.visits["client"]] = problem.sites["node"][draft.visits["site"]]
    return nodes
