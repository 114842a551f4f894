"""One thread's annealing runs, for any layouts of an instance."""

import math
import time
from typing import NamedTuple

import numpy as np

from optim._search.anneal import anneal, begin
from optim._search.crossover import best_of_both
from optim._search.incumbent import Incumbent
from optim._search.penalties import MINUTE_NOISE
from optim._search.route_pool import new_pool
from optim._search.state import ABSENT, NONE, ROUTE, VISIT, Problem, Records, State, new_state
from optim._search.visits import Places, safety_of
from optim.effort import Effort

STEPS_A_SECOND = 60_000  # roughly, for a run too short to measure it
_CHUNK_STEPS, _LEAST_CHUNKS = 1000, 30
_REPAIR_STEPS, _REPAIR_CHUNK, _REPAIR_FACTOR = 400, 10, 1000.0
_CLOSING_REPAIR, _LEAST_CLOSING_REPAIR = 0.01, 50  # of a run's steps, and in steps
_FIRST_PENALTY = 30.0  # legs for each typical pickup, or minutes for each minute, beyond a limit
_PENALTIES = ["overload_penalty", "overfill_penalty", "overtime_penalty"]
_FEW_CLIENTS = 60  # two routings of no more seldom fall into parts
_LATE = 0.6  # of a run
_FREE_SLOT = np.zeros(1, ROUTE)
_FREE_SLOT[["previous", "following"]] = NONE, NONE


class Found(NamedTuple):
    """A routing that breaks no limit, unless its minutes are infinite."""

    minutes: float
    visits: Records

    def with_best_of(self, problem: Problem, other: "Found") -> "Found":
        if math.inf in (self.minutes, other.minutes) or len(problem.clients) <= _FEW_CLIENTS:
            return other if other.minutes < self.minutes else self
        saved, visits = best_of_both(problem, self.visits, other.visits)
        return Found(self.minutes - saved, visits)


NOTHING = Found(math.inf, np.zeros(0, VISIT))


def runs_in(problem: Problem, steps: float, clients: int) -> float:
    """How many full runs over so many clients the steps are worth."""
    return float(steps / (problem.tuning.run_steps * clients**1.5))


def hot_for(problem: Problem, steps: float, clients: int) -> float:
    """A short run from a good start must not melt it."""
    return problem.tuning.hot * min(1.0, max(0.1, math.sqrt(runs_in(problem, steps, clients))))


class Annealer:
    """Each run starts with the penalties that the last one ended with, and in the same memory.

    An `incumbent` is told of all that is found, and may end a timed run once its gap is closed.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, incumbent: Incumbent | None = None) -> None:
        self.rng, self.pool, self._incumbent = rng, new_pool(), incumbent
        self._state, self._penalties = new_state(problem, rng), _first_penalties(problem)
        self._first_tally, self._everyone = self._state.tally.copy(), self._state.focus
        self.steps_per_second, self._has_plan = float(STEPS_A_SECOND), False

    def is_over(self, effort: Effort) -> bool:
        # Without a clock, a thread may not stop for another's find, or the plan would depend on their race.
        return effort.is_spent or (effort.is_timed and self._incumbent is not None and self._incumbent.is_closed)

    def run(
        self, problem: Problem, start: Records, effort: Effort, hot: float, cold: float, focus: Places | None = None
    ) -> Found:
        """From a `start` that is lawful, ruining only around the clients in `focus`."""
        state = self._begin(problem, start, self._everyone if focus is None else focus)
        tally, early = state.tally[0], NOTHING
        if not self._has_plan and tally["best_minutes"] == math.inf:
            self._repair(problem, state, min(_REPAIR_STEPS, _REPAIR_CHUNK + effort.iterations_left / 4), until_any=True)
        began, seconds, steps = time.monotonic(), effort.seconds_left, effort.iterations_left
        chunk, done = int(min(_CHUNK_STEPS, 1 + steps / _LEAST_CHUNKS, 1 + seconds * 2000)), 0
        is_worth_merging = len(problem.clients) > _FEW_CLIENTS and steps > _CHUNK_STEPS
        while done < steps and not self.is_over(effort):
            progress = max(done / steps, (time.monotonic() - began) / seconds)
            if progress > _LATE and early is NOTHING and is_worth_merging:
                # Even if the run ends no better than it began, some parts of it may.
                early, tally["best_minutes"] = _best_in(state), math.inf
            anneal(problem, state, self.pool, chunk, hot * (cold / hot) ** progress)
            done += chunk
            self._post(state)
        if done:
            self.steps_per_second = done / (time.monotonic() - began)
        closing = min(_REPAIR_STEPS, done, max(_LEAST_CLOSING_REPAIR, done * _CLOSING_REPAIR))
        self._repair(problem, state, closing, until_any=False)
        found = self.merged(problem, early, _best_in(state))
        self._has_plan |= found.minutes < math.inf
        if found.minutes < math.inf or not self._has_plan:
            self._penalties = tuple(float(tally[name]) for name in _PENALTIES)
        return found

    def merged(self, problem: Problem, base: Found, other: Found) -> Found:
        best = base.with_best_of(problem, other)
        if self._incumbent and best.minutes < min(base.minutes, other.minutes) - MINUTE_NOISE:
            self._incumbent.post(best.minutes, safety_of(problem, best.visits), best.visits)
        return best

    def _begin(self, problem: Problem, start: Records, focus: Places) -> State:
        state, now = self._state, self._state.now
        used, marks = state.tally[0]["slots"], state.tally[["scan", "chain"]].copy()
        now.routes[:used], now.amount[:used], now.visits[:] = _FREE_SLOT, ABSENT, 0
        now.waiting[:], now.idle[:] = problem.clients["demand"], problem.kinds["count"]
        state = state._replace(now=now._replace(site_load=np.zeros(len(problem.sites))), focus=focus)
        state.tally[:] = self._first_tally
        state.tally[["scan", "chain"]], state.tally["focus"] = marks, len(focus)
        state.tally[_PENALTIES] = tuple(map(max, _first_penalties(problem), self._penalties))
        begin(problem, state, start)
        state.tally[_PENALTIES] = self._penalties
        self._post(state)
        return state

    def _repair(self, problem: Problem, state: State, steps: float, until_any: bool) -> None:
        """Among hundreds of routes, some limit is nearly always exceeded. So work on those alone, at any cost."""
        tally, penalties = state.tally[0], state.tally[_PENALTIES].copy()
        state.tally["is_repairing"] = True
        for _ in range(math.ceil(steps / _REPAIR_CHUNK)):
            if tally["best_minutes"] < (math.inf if until_any else tally["minutes"] + MINUTE_NOISE):
                break
            state.tally[_PENALTIES] = tuple(_REPAIR_FACTOR * penalty for penalty in _first_penalties(problem))
            anneal(problem, state, self.pool, _REPAIR_CHUNK, problem.tuning.cold)
        state.tally[_PENALTIES], state.tally["is_repairing"] = penalties, False
        self._post(state)

    def _post(self, state: State) -> None:
        tally = state.tally[0]
        minutes = float(tally["best_minutes"])
        if self._incumbent and minutes < math.inf and minutes <= self._incumbent.minutes + MINUTE_NOISE:
            self._incumbent.post(minutes, float(tally["best_safety"]), state.best[: tally["best_visits"]])


def _first_penalties(problem: Problem) -> tuple[float, ...]:
    per_tonne = _FIRST_PENALTY * problem.leg / problem.tonne
    return per_tonne, per_tonne, _FIRST_PENALTY


def _best_in(state: State) -> Found:
    minutes, count = state.tally[["best_minutes", "best_visits"]].item()
    return Found(minutes, state.best[: count if minutes < math.inf else 0].copy())
