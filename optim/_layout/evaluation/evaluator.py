"""The one way in which a solve routes a layout, gives it clusters and scores it."""

import logging
import math
from collections.abc import Sequence
from functools import partial
from itertools import count

from optim import progress
from optim._layout.evaluation.layouts import Layouts
from optim._layout.evaluation.sizing import Sizer
from optim._layout.evaluation.trial import Trial, total_of
from optim._layout.strategic.clustering import Clustering
from optim._layout.strategic.greedy_clusters import GreedyClusterer
from optim._layout.strategic.recluster import recluster
from optim._routing.plans import search_routing
from optim._search.annealer import STEPS_A_SECOND
from optim.check import exceeds
from optim.effort import Effort
from optim.errors import CernitaError, InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message
from optim.objective import full_objective
from optim.parameters import Parameters
from optim.plan import Iteration, OpenFacility, Plan
from optim.threads import in_parallel

log = logging.getLogger("cernita")

_LEAST_CLIENTS = 20  # Fewer clients than these get as many steps as these would.
_BRIEF_STEPS = 200  # for each client, but at most half of a full annealing run
_MOST_RUNS = 120  # of annealing in one routing. More gain less than the bounds would from that time.


class Evaluator:
    """The layouts that a solve has tried, with the seeds, workers and parameters for evaluating them.

    Attributes:
        brief_steps: The annealing steps that suffice to judge a layout roughly.
        earnest_steps: The least steps for a routing in earnest, which are those of one full annealing run.
    """

    def __init__(self, instance: Instance, seed: int, workers: int, parameters: Parameters) -> None:
        clients = max(_LEAST_CLIENTS, len(instance.clients))
        self.instance = instance
        self.workers = workers
        self.parameters = parameters
        self.shares = parameters.shares
        self.layouts = Layouts(instance)
        self.sizer = Sizer(instance)
        self.history: list[Iteration] = []
        self.earnest_steps = parameters.tuning.run_steps * clients**1.5
        self.brief_steps = min(_BRIEF_STEPS * clients, self.earnest_steps / 2)
        self._trials: dict[frozenset[tuple[str, str]], Trial] = {}
        self._seeds = count(seed * 1_000_003)
        self._shown_total = math.inf

    def next_seed(self) -> int:
        return next(self._seeds)

    def trial(self, layout: Layout, move: Message | str) -> Trial:
        """Return the trial of a layout. A new one is recorded as the result of `move`."""
        ordered = {site: size.name for site, size in self.instance.sizes(layout).items()}
        return self._trials.setdefault(frozenset(layout.items()), Trial(ordered, move))

    def has_tried(self, layout: Layout) -> bool:
        trial = self._trials.get(frozenset(layout.items()))
        return trial is not None and bool(trial.plans or trial.failure)

    def ranked(self) -> list[Trial]:
        """Return the trials that have a plan and obey the rules on sites, by their expected score."""
        trials = (trial for trial in self._trials.values() if trial.plans)
        return sorted((t for t in trials if self.layouts.may_be_feasible(t.layout)), key=lambda t: t.expected)

    def record(self, iteration: Iteration) -> None:
        """Add a step to the history, and log its objective for a day."""
        self.history.append(iteration)
        result = f"{iteration.objective.total / self.instance.days:,.2f}" if iteration.objective else "no plan"
        log.info("%s: %s: %s%s", iteration.method, iteration.move, result, "" if iteration.kept else " (undone)")

    def show_best(self, total: float) -> None:
        """Show an objective for a day as the solve's progress. It stays until a routing scores less."""
        self._shown_total = total
        progress.show("best", f"{total / self.instance.days:,.2f}")

    def affordable(self, effort: Effort, steps: float) -> int:
        """Return about how many routings of so many steps the effort allows."""
        return int(min(effort.iterations_left, STEPS_A_SECOND * self.workers * effort.seconds_left, 1e15) / steps)

    def route(self, jobs: Sequence[tuple[Layout, Plan | None]], effort: Effort) -> list[Plan | CernitaError | None]:
        """Route each layout from its start, or from scratch without one, and return its routes or its failure.

        The jobs share the effort and the workers. The result is None for a job that was not begun because the time had
        run out, but each worker begins at least one.
        """
        workers = max(1, self.workers // max(1, len(jobs)))

        def attempt(number: int, part: Effort, seed: int) -> Plan | CernitaError | None:
            layout, start = jobs[number]
            if number >= max(2, self.workers) and effort.seconds_left <= 0:
                return None
            try:
                return search_routing(self.instance, layout, start, part, self.parameters, seed, workers)
            except (InfeasibleError, NoPlanFoundError) as failure:
                return failure

        parts = effort.split(len(jobs), self.workers, _MOST_RUNS * self.earnest_steps)
        attempts = [partial(attempt, number, part, self.next_seed()) for number, part in enumerate(parts)]
        return in_parallel(attempts, self.workers, effort)

    def screen(self, trials: Sequence[Trial], effort: Effort, leader: Trial) -> None:
        """Evaluate trials briefly. They start from the leader's routes only if the effort is too small to do without.

        Such a start passes on the leader's luck, and leaves a newly opened site with too little waste.
        """
        is_short = self.affordable(effort, self.brief_steps / 2) < len(trials)
        effort = effort.take(1, len(trials) * self.brief_steps)
        self.evaluate(trials, effort, leader.plan if is_short else None, is_brief=True)

    def evaluate(
        self, trials: Sequence[Trial], effort: Effort, start: Plan | None = None, is_brief: bool = False
    ) -> None:
        """Add a plan to each trial, or else its failure. A trial that is listed twice is routed twice.

        With a `start`, each routing begins from the shortest known routes that its layout can take, or else from that.
        Without one, the routings count as fresh unless they are brief.
        """
        is_fresh = start is None and not is_brief
        routing_effort = effort.take(self.shares.evaluation.routing)
        jobs = [(trial.layout, start and self._start_for(trial.layout, start)) for trial in trials]
        routed = []
        for trial, outcome in zip(trials, self.route(jobs, routing_effort), strict=True):
            if isinstance(outcome, Plan):
                routed.append((trial, outcome))
            elif outcome:
                trial.failure = outcome
        best = math.inf if is_fresh else min(trial.total for trial in self._trials.values())
        parts = effort.split(len(routed), self.workers)
        clusterings = [partial(self._clusters, *job, part, best) for job, part in zip(routed, parts, strict=True)]
        for (trial, routing), found in zip(routed, in_parallel(clusterings, self.workers, effort), strict=True):
            self._add(trial, routing, found, is_fresh)

    def _start_for(self, layout: Layout, start: Plan) -> Plan:
        """Return the shortest known routing that has the layout's sites and fits its capacities, or else `start`."""
        sizes = self.instance.sizes(layout)
        most = {site: self.instance.max_load(size) for site, size in sizes.items()}
        known = [start, *(plan for t in self._trials.values() if t.layout.keys() == sizes.keys() for plan in t.plans)]
        for plan in sorted(known, key=lambda plan: plan.travel_time):
            has_same_sites = plan.layout.keys() == sizes.keys()
            if has_same_sites and not any(exceeds(load, most[site]) for site, load in plan.loads.items()):
                return plan
        return start

    def _clusters(self, trial: Trial, routing: Plan, effort: Effort, best: float) -> Clustering | None:
        """Return clusters for a routing. The integer program is tried only if it could score less than `best`."""
        instance = self.instance
        if self.score_without_crossings(routing) < best:
            return recluster(instance, trial.layout, routing.routes, effort, self.shares.clusters, break_ties=False)
        return GreedyClusterer(instance, trial.layout, routing.routes).best()

    def _add(self, trial: Trial, routing: Plan, found: Clustering | None, is_fresh: bool) -> None:
        """Add a routing to its trial, with the better of the clusters found for it and the trial's earlier ones."""
        plans = {clusters: self.full_plan(routing, clusters) for clusters in (found, trial.clustering) if clusters}
        if plans:
            trial.clustering = min(plans, key=lambda clusters: total_of(plans[clusters]))
            trial.add(plans[trial.clustering], is_fresh)
            trial.failure = None
            if trial.total < self._shown_total and self.layouts.may_be_feasible(trial.layout):
                self.show_best(trial.total)
        else:
            trial.failure = NoPlanFoundError(Message("no_clusters_found_for_layout"))
            trial.unclustered = routing

    def retry_clusters(self, trial: Trial, effort: Effort, to_beat: float) -> bool:
        """Look for clusters again if a trial has none and would beat a score. Return False only if that fails."""
        routing = trial.unclustered
        if trial.plans or routing is None or self.score_without_crossings(routing) >= to_beat:
            return True
        self._add(trial, routing, self._clusters(trial, routing, effort, to_beat), is_fresh=False)
        return bool(trial.plans)

    def score_without_crossings(self, routing: Plan) -> float:
        """Return the least objective that any clusters could give a routing."""
        return full_objective(self.instance, routing.layout, routing.routes, {}).total

    def final_clusters(self, trial: Trial, effort: Effort) -> None:
        """Give a trial's shortest plan its best clusters, with their ties broken, unless those have more crossings."""
        found = recluster(self.instance, trial.layout, trial.plan.routes, effort, self.shares.clusters)
        if found and total_of(plan := self.full_plan(trial.plan, found)) <= trial.total:
            trial.plans[0] = plan

    def full_plan(self, routing: Plan, clustering: Clustering) -> Plan:
        """Return a routing plan with the clusters and the objective added."""
        layout = routing.layout
        facilities = [OpenFacility(id=site, size=layout[site], cluster=clustering.facilities[site]) for site in layout]
        objective = full_objective(self.instance, layout, routing.routes, clustering.clients)
        return routing.replace(facilities=facilities, clusters=clustering.clients, objective=objective)
