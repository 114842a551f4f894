"""One thread's annealing runs, for any layouts of an instance: the cooling schedule, and the repair around it."""

import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from optim._arrays import Ints, Records
from optim._search.anneal import anneal, begin
from optim._search.crossover import partition_crossover
from optim._search.incumbent import Incumbent
from optim._search.penalties import MINUTE_TOLERANCE
from optim._search.route_pool import new_pool
from optim._search.state import PENALTIES, VISIT, Problem, State, cleared, new_state
from optim._search.visits import safety_of
from optim.effort import Effort

STEPS_A_SECOND = 60_000  # an estimate, for a run that is too short to measure it

# A chunk is the steps of one call of the kernel. The temperature and the clock are updated between chunks.
_CHUNK_STEPS = 1000  # at most
_CHUNK_STEPS_A_SECOND = 2000  # at most, per second of the run
_LEAST_CHUNKS = 30  # in a run

_INITIAL_PENALTY = 30.0  # in typical legs per typical pickup, or in minutes per minute
_REPAIR_PENALTY_FACTOR = 1000.0
_REPAIR_CHUNK_STEPS = 10
_MOST_REPAIR_STEPS = 400
_FINAL_REPAIR_SHARE = 0.01  # of the run's steps
_LEAST_FINAL_REPAIR_STEPS = 50

_FEW_CLIENTS = 60  # with no more than these, a partition crossover seldom finds several components
_CHECKPOINT = 0.6  # the share of a run after which its best solution is set aside for that crossover


class Found(NamedTuple):
    """A feasible solution and its driving time, which is infinite if there is no solution."""

    minutes: float
    visits: Records


NO_SOLUTION = Found(math.inf, np.zeros(0, VISIT))


def full_runs_in(problem: Problem, steps: float, clients: int) -> float:
    """Return how many full runs over so many clients the steps amount to."""
    return float(steps / (problem.tuning.run_steps * clients**1.5))


def warm_start_temperature(problem: Problem, steps: float, clients: int) -> float:
    """Return the initial temperature for a warm start. A short run begins cooler, to preserve the start."""
    return problem.tuning.hot * min(1.0, max(0.1, math.sqrt(full_runs_in(problem, steps, clients))))


class Annealer:
    """A sequence of annealing runs, which share their memory, their route pool and their adapted penalties.

    If there is an `incumbent`, the solutions found are offered to it, and a timed run ends once its gap is closed.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, incumbent: Incumbent | None = None) -> None:
        self.pool = new_pool()
        self.steps_per_second = float(STEPS_A_SECOND)
        self._incumbent = incumbent
        self._state = new_state(problem, rng)
        self._penalties = _initial_penalties(problem)
        self._has_solution = False

    def should_stop(self, effort: Effort) -> bool:
        # Without a time limit, a thread may not stop for what another has found, or the plan would depend on timing.
        return effort.is_spent or (effort.is_timed and self._incumbent is not None and self._incumbent.is_optimal)

    def run(
        self, problem: Problem, start: Records, effort: Effort, hot: float, cold: float, focus: Ints | None = None
    ) -> Found:
        """Cool exponentially from `hot` to `cold`, and return the best feasible solution found.

        `start` must satisfy the rules of `repair_visits`. If a `focus` is given, steps ruin around those clients.
        """
        state = self._begin(problem, start, np.arange(len(problem.clients)) if focus is None else focus)
        steps = effort.iterations_left
        if not self._has_solution and state.best.minutes == math.inf:
            self._repair(problem, state, _REPAIR_CHUNK_STEPS + steps / 4, until_any=True)
        began = time.monotonic()
        seconds = effort.seconds_left
        chunk = int(min(_CHUNK_STEPS, 1 + steps / _LEAST_CHUNKS, 1 + seconds * _CHUNK_STEPS_A_SECOND))
        has_checkpoint = len(problem.clients) > _FEW_CLIENTS and steps > _CHUNK_STEPS
        early = NO_SOLUTION
        done = 0
        while done < steps and not self.should_stop(effort):
            progress = max(done / steps, (time.monotonic() - began) / seconds)
            if has_checkpoint and progress > _CHECKPOINT and early is NO_SOLUTION:
                # Even if the run ends no better than it began, it may improve some components of the solution.
                early = _best_in(state)
                state.best.minutes = math.inf
            anneal(problem, state, self.pool, chunk, hot * (cold / hot) ** progress)
            done += chunk
            self._offer_best(state)
        if done:
            self.steps_per_second = done / (time.monotonic() - began)
        repair_steps = min(done, max(_LEAST_FINAL_REPAIR_STEPS, done * _FINAL_REPAIR_SHARE))
        self._repair(problem, state, repair_steps, until_any=False)
        found = self.combine(problem, early, _best_in(state))
        self._has_solution |= found.minutes < math.inf
        if found.minutes < math.inf or not self._has_solution:
            self._penalties = state.penalties.item()
        return found

    def combine(self, problem: Problem, base: Found, other: Found) -> Found:
        """Return the partition crossover of two solutions, or for few clients the shorter of them."""
        if math.inf in (base.minutes, other.minutes) or len(problem.clients) <= _FEW_CLIENTS:
            return other if other.minutes < base.minutes else base
        saved, visits = partition_crossover(problem, base.visits, other.visits)
        minutes = base.minutes - saved
        if self._incumbent and minutes < min(base.minutes, other.minutes) - MINUTE_TOLERANCE:
            self._incumbent.offer(minutes, safety_of(problem, visits), visits)
        return Found(minutes, visits)

    def _begin(self, problem: Problem, start: Records, focus: Ints) -> State:
        """Return the state of a new run. Its initial solution is built with at least the initial penalties."""
        self._state = _with_penalties(cleared(self._state, problem)._replace(focus=focus), self._penalties)
        begin(problem, _with_penalties(self._state, map(max, _initial_penalties(problem), self._penalties)), start)
        self._offer_best(self._state)
        return self._state

    def _repair(self, problem: Problem, state: State, steps: float, until_any: bool) -> None:
        """Ruin only the infeasible routes, at very high penalties, since a large solution nearly always has some.

        With `until_any` it stops at the first feasible solution, and otherwise once the best is as short as the
        current one.
        """
        penalties = [_REPAIR_PENALTY_FACTOR * penalty for penalty in _initial_penalties(problem)]
        state.counters.is_repairing = True
        for _ in range(math.ceil(min(steps, _MOST_REPAIR_STEPS) / _REPAIR_CHUNK_STEPS)):
            if state.best.minutes < (math.inf if until_any else state.totals.minutes + MINUTE_TOLERANCE):
                break
            anneal(problem, _with_penalties(state, penalties), self.pool, _REPAIR_CHUNK_STEPS, problem.tuning.cold)
        state.counters.is_repairing = False
        self._offer_best(state)

    def _offer_best(self, state: State) -> None:
        count, _, minutes, safety = state.best.item()
        if self._incumbent and minutes < math.inf and minutes <= self._incumbent.minutes + MINUTE_TOLERANCE:
            self._incumbent.offer(minutes, safety, state.best_visits[:count])


def _initial_penalties(problem: Problem) -> tuple[float, ...]:
    """Return the penalties for overload, overfill and overtime with which the first run begins."""
    per_load_unit = _INITIAL_PENALTY * problem.typical_leg / problem.typical_pickup
    return per_load_unit, per_load_unit, _INITIAL_PENALTY


def _with_penalties(state: State, penalties: Iterable[float]) -> State:
    """Return a state that has its own penalties, and shares everything else with `state`."""
    return state._replace(penalties=np.array([tuple(penalties)], PENALTIES)[0])


def _best_in(state: State) -> Found:
    count, _, minutes, _ = state.best.item()
    return Found(minutes, state.best_visits[: count if minutes < math.inf else 0].copy())
