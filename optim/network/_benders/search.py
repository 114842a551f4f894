"""Searches for the best plan until its gap is proven, and then for the best plan without each new plant.

The lanes work side by side in rounds, and share their leaves and plans only between those. A round ends after a set
amount of work, and not of time, so the outcome depends neither on the clock nor on the number of threads.
"""

import contextlib
import heapq
import random
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import count

import numpy as np

from optim._arrays import Floats
from optim.effort import Effort
from optim.network._benders.covers import covers_of
from optim.network._benders.decisions import Decisions
from optim.network._benders.evaluator import Candidate, Duals, Evaluator, OutOfTimeError
from optim.network._benders.lane import FINER_GAP, LANES, Goal, Lane, Task
from optim.network._benders.master import Master
from optim.parameters import NetworkParameters

_SECOND = 1e9  # in units of work
_LEAVES_DEALT = 64


class Search:
    """The search of one network, which can be resumed. `was_cut_short` says whether the clock has ended a step.

    `alternatives` has a goal for each site without whose new units a plan was sought, and under None for all sites.
    """

    def __init__(self, decisions: Decisions, parameters: NetworkParameters, given: Floats | None = None) -> None:
        """Begin the search among all plans, or among those with the binaries of a `given` point."""
        self.decisions = decisions
        self.parameters = parameters
        covers = covers_of(decisions) if decisions.has_costs else []
        self.lanes = [Lane(number, Evaluator(decisions), covers, parameters) for number in range(LANES)]
        self.root = Master(decisions) if given is None else Master(decisions).at(given)
        self.plan = Goal(np.zeros(decisions.size, bool), leaves=[self.lanes[0].leaf(self.root)])
        self.alternatives: dict[int | None, Goal] = {}
        self.was_cut_short = False
        self.watch: Callable[[Goal], None] = lambda plan: None
        self._has_choice = given is None and decisions.binaries.stop > decisions.binaries.start
        self._is_root_solved = not self._has_choice
        self._plans: list[Candidate] = []
        self._descended: Candidate | None = None
        self._work_to_last_plan = 0.0

    @property
    def work(self) -> float:
        return sum(lane.evaluator.work for lane in self.lanes)

    @property
    def duals(self) -> list[Duals]:
        """Those of the root's cuts, from which another search may start."""
        return self.lanes[0].tree.duals

    @contextlib.contextmanager
    def _within(self, effort: Effort) -> Iterator[None]:
        for lane in self.lanes:
            lane.evaluator.effort = effort
        try:
            yield
        except OutOfTimeError:
            self.was_cut_short = True
        finally:
            for lane in self.lanes:
                lane.evaluator.effort, lane.task = Effort(np.inf), None

    def find_plan(
        self, gap: float, effort: Effort, threads: Executor, starts: Sequence[Floats] = (), duals: Sequence[Duals] = ()
    ) -> None:
        """Search until the gap is proven, no plan can exist, or the effort is spent.

        The first plan within the gap is seldom the best, so the search then goes on for a while, towards a smaller gap.
        """
        parameters, plan, (first, second) = self.parameters, self.plan, self.lanes
        heuristics = self._heuristics(starts)

        def work(is_keen: bool) -> None:
            allowed = parameters.heuristic_share * self.work + 2 * self._work_to_last_plan
            if self._has_choice and (is_keen or second.task_work < allowed or plan.best is not self._descended):
                second.task = second.task or next(heuristics)
            self._round(threads)

        plan.gap = gap
        if plan.best and plan.is_proven:
            return
        with self._within(effort):
            if not self._is_root_solved:
                first.task = first.tree.solve_root(self.root, duals)
                while first.task and not plan.is_proven:
                    work(is_keen=True)
            while not plan.is_proven:
                work(is_keen=False)
            enough = max(parameters.least_work * _SECOND, (1 + parameters.finishing_share) * self.work)
            plan.gap = gap / FINER_GAP
            while not plan.is_proven and self.work < enough:
                work(is_keen=True)
            plan.gap = gap
            self._polish(threads)

    def _polish(self, threads: Executor) -> None:
        """Try the changes to one site alone. A small gain hardly moves the gap, but a reader would notice its lack."""
        lane, best = self.lanes[1], self.plan.best
        if best and self._has_choice:
            self.lanes[0].task = None
            lane.task = lane.local_search.descend(best.point, self.plan.banned, 5 * self.parameters.patience, False)
            while lane.task:
                self._round(threads, plan_goes_on=False)

    def try_point(self, point: Floats) -> None:
        """Score a point with its best allowances, however little time there is."""
        self.lanes[0].tree.settle(Master(self.decisions).at(point))
        self._gather_plans()

    def _round(self, threads: Executor, plan_goes_on: bool = True) -> None:
        """Deal the weakest leaves to the lanes that are free, let all lanes work, and gather what they have."""
        plan = self.plan
        shares = [Goal(plan.banned, plan.gap, plan.best) for _ in self.lanes]
        free = [share for share, lane in zip(shares, self.lanes, strict=True) if not lane.task]
        for number in range(
            min(len(plan.leaves), _LEAVES_DEALT) * bool(free and plan_goes_on and self._is_root_solved)
        ):
            free[number % len(free)].leaves.append(heapq.heappop(plan.leaves))
        # Short rounds share the first leaves soon, and long ones waste less on waiting for the other lane.
        amount = min(self.parameters.round_work * _SECOND, 2e6 + self.work / 8) + self.work / 300
        # A lane whose steps are long is likely to overrun again, and the other need not wait for that.
        amounts = [amount + max(other.overrun for other in self.lanes) - lane.overrun for lane in self.lanes]
        jobs = [threads.submit(Lane.work, *job) for job in zip(self.lanes, shares, amounts, strict=True)]
        errors = [job.exception() for job in jobs]
        if plan_goes_on and not self._is_root_solved:
            plan.leaves = [self.lanes[0].leaf(self.root)] if self.root.bound < np.inf else []
            self._is_root_solved = not self.lanes[0].task
        for share in shares:
            plan.floor, plan.nodes = min(plan.floor, share.floor), plan.nodes + share.nodes
            for leaf in share.leaves:
                heapq.heappush(plan.leaves, leaf)
        self._gather_plans()
        for error in filter(None, errors):
            raise error

    def _gather_plans(self) -> None:
        before = self.plan.best
        for lane in self.lanes:
            for goal in (self.plan, *self.alternatives.values()):
                goal.offer(lane.evaluator.found)
            self._plans += lane.evaluator.found
            lane.evaluator.found.clear()
        if self.plan.best is not before:
            self._work_to_last_plan = self.lanes[1].task_work
        self.watch(self.plan)

    def _heuristics(self, starts: Sequence[Floats]) -> Iterator[Task]:
        """Yield the second lane's tasks: descents from given points, new plans, relaxations and changed plans."""
        lane, patience = self.lanes[1], self.parameters.patience
        descend, nothing = partial(lane.descend, self.root), self.plan.banned
        draw = random.Random(len(self._plans))

        def from_relaxation(part: Master) -> Task:
            for point in lane.tree.dive(part):
                yield
                if point is not None:
                    yield from descend(point, nothing, patience)

        def without_for_a_while(point: Floats, site: int) -> Task:
            point = yield from descend(self.decisions.without(point, [site]), self.decisions.at([site]), patience // 3)
            yield from descend(point, nothing, patience // 3)

        def from_starts() -> Task:
            yield from descend(min(starts, key=lane.local_search.objective), nothing, patience)

        if starts:
            yield from_starts()
        for number in count():
            best = self.plan.best
            if best and best is not self._descended:
                self._descended = best
                yield descend(best.point, nothing, patience)
            elif best and number % 2 and (sites := self.decisions.built_sites(best.point)):
                yield without_for_a_while(best.point, draw.choice(sites))
            else:
                yield from_relaxation(self.plan.leaves[0][2].copy())

    def building_sites(self, point: Floats) -> list[int]:
        """Return the sites at which a plan builds. Transfer stations come last, since they matter least."""
        sites = self.decisions.network.sites
        return sorted(self.decisions.built_sites(point), key=lambda site: sites[site].kind == "transfer")

    def find_alternatives(self, effort: Effort, threads: Executor) -> None:
        """Search with nothing built, and without each site's builds. If that improves the plan, its sites follow too.

        Every alternative gets a short descent before any gets more, in case the time runs out.
        """
        parameters = self.parameters
        amount = max(parameters.alternatives_work * self.work, _SECOND)
        done: set[tuple[bool, int | None]] = set()
        self._goal_without(None)
        with self._within(effort):
            while True:
                assert self.plan.best is not None
                sites = [None, *self.building_sites(self.plan.best.point)]
                pending = ((is_full, site) for is_full in (False, True) for site in sites)
                busy = [step for step in pending if step not in done]
                for lane in self.lanes:
                    if not lane.task and busy:
                        done.add(step := busy.pop(0))
                        lane.task = self._alternative(lane, *step, amount / len(sites))
                if not any(lane.task for lane in self.lanes):
                    return
                self._round(threads, plan_goes_on=False)

    def sites_of(self, alternative: int | None) -> Sequence[int]:
        """Return the sites at which an alternative builds nothing. Building nothing at all spares those that must."""
        if alternative is None:
            return [index for index, site in enumerate(self.decisions.network.sites) if not site.build_by]
        return [alternative]

    def _goal_without(self, site: int | None) -> Goal:
        if site not in self.alternatives:
            banned = self.decisions.at(self.sites_of(site))
            part = self.root.fixed(banned, 0)
            if site is None:  # The rules on capacity often show at once that something must be built.
                self.lanes[0].tree.solve(part)
            leaves = [self.lanes[0].leaf(part)] if part.bound < np.inf else []
            self.alternatives[site] = Goal(banned, self.plan.gap, leaves=leaves)
            self.alternatives[site].offer(self._plans)
        return self.alternatives[site]

    def _alternative(self, lane: Lane, is_full: bool, site: int | None, amount: float) -> Task:
        """Return the task that descends without a site. If it `is_full`, it then spends some work on the bound."""
        decisions, patience = self.decisions, self.parameters.patience // (3 if is_full else 10)
        goal, plan = self._goal_without(site), self.plan.best
        assert plan is not None
        start = goal.best.point if is_full and goal.best else decisions.without(plan.point, self.sites_of(site))

        def task() -> Task:
            end = lane.evaluator.work + amount * (1 if is_full else 0.25)
            for _ in lane.descend(self.root, start, goal.banned, patience) if goal.leaves else ():
                yield
                if lane.evaluator.work > end - amount / 2 * is_full:
                    break
            while is_full and not goal.is_proven:
                # An alternative that has no plan gets more work, since it is worth knowing whether there is one.
                if goal.nodes and lane.evaluator.work > end + (0 if goal.best else 3 * amount):
                    return
                lane.expand(goal)
                yield

        return task()
