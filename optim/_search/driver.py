"""Spending an effort on annealing runs.

Each thread anneals a few routings from scratch, then anneals children of those at a lower temperature. The groups of
routes that all threads met are recombined by an integer program, and the best routing is polished. The less effort
there is for the instance's size, the fewer the routings, down to one long run.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from optim._search.anneal import anneal, begin
from optim._search.crossover import cross
from optim._search.encode import lawful
from optim._search.incumbent import Incumbent
from optim._search.penalties import MINUTE_NOISE
from optim._search.recombine import recombine
from optim._search.route_pool import new_pool
from optim._search.state import TUNING, VISIT, Records, State, new_state
from optim._shares import SHARES
from optim.effort import Effort
from optim.plan import Route
from optim.threads import side_by_side

_UNTIMED_THREADS = 2  # fixed, so that the plan does not depend on the machine
_CHUNK_STEPS = 1000
_REPAIR_STEPS, _REPAIR_CHUNK, _REPAIR_FACTOR = 400, 10, 1000.0
_CLOSING_REPAIR = 0.01  # of a run's steps
_STEPS_A_SECOND = 60_000  # roughly, for a run too short to measure it
_FIRST_PENALTY = 30.0  # legs for each typical pickup, or minutes for each minute, beyond a limit
_PENALTIES = ["overload_penalty", "overfill_penalty", "overtime_penalty"]


class _Member(NamedTuple):
    minutes: float
    visits: Records


def _is_over(incumbent: Incumbent, effort: Effort) -> bool:
    # Without a clock, a thread may not stop for another's find, or the plan would depend on their race.
    return effort.is_spent or (effort.is_timed and incumbent.is_closed)


def _hot_for(runs: float) -> float:
    """A short run from a good start must not melt it."""
    return TUNING.hot * min(1.0, max(0.1, math.sqrt(runs)))


def _runs(steps: float, clients: int) -> float:
    return float(steps / (TUNING.run_steps * clients**1.5))


class _Thread:
    def __init__(self, incumbent: Incumbent, seed: np.random.SeedSequence) -> None:
        self.incumbent, self.problem, self.tuning = (
            incumbent,
            incumbent.encoding.problem,
            incumbent.encoding.problem.tuning,
        )
        self.rng, self.pool = np.random.default_rng(seed), new_pool()
        per_tonne = _FIRST_PENALTY * self.problem.leg / self.problem.tonne
        self._first_penalties = (per_tonne, per_tonne, _FIRST_PENALTY)
        self._penalties: tuple[float, ...] = self._first_penalties
        self.steps_per_second, self._has_plan = float(_STEPS_A_SECOND), False

    def _begin(self, start: Records) -> State:
        state = new_state(self.problem, self.rng)
        state.tally[_PENALTIES] = tuple(map(max, self._first_penalties, self._penalties))
        begin(self.problem, state, lawful(self.problem, start))
        state.tally[_PENALTIES] = self._penalties
        self._post(state)
        return state

    def _repair(self, state: State, steps: float, until_any: bool) -> None:
        """Among hundreds of routes, some limit is nearly always exceeded. So work on those alone, at any cost."""
        tally, penalties = state.tally[0], state.tally[_PENALTIES].copy()
        for _ in range(math.ceil(steps / _REPAIR_CHUNK)):
            if tally["best_minutes"] < (math.inf if until_any else tally["minutes"] + MINUTE_NOISE):
                break
            state.tally[[*_PENALTIES, "is_repairing"]] = (*(_REPAIR_FACTOR * p for p in self._first_penalties), True)
            anneal(self.problem, state, self.pool, _REPAIR_CHUNK, self.tuning.cold)
        state.tally[_PENALTIES], state.tally["is_repairing"] = penalties, False
        self._post(state)

    def _post(self, state: State) -> None:
        tally = state.tally[0]
        if tally["best_minutes"] < math.inf:
            self.incumbent.post(
                float(tally["best_minutes"]), float(tally["best_safety"]), state.best[: tally["best_visits"]]
            )

    def anneal(self, start: Records, effort: Effort, hot: float, cold: float, focus: Records | None = None) -> _Member:
        state = self._begin(start)
        if focus is not None:
            state.focus[: len(focus)], state.tally["focus"] = focus, len(focus)
        if not self._has_plan and state.tally[0]["best_minutes"] == math.inf:
            self._repair(state, min(_REPAIR_STEPS, _REPAIR_CHUNK + effort.iterations_left / 4), until_any=True)
        began, seconds, steps = time.monotonic(), effort.seconds_left, effort.iterations_left
        chunk, done = int(min(_CHUNK_STEPS, 1 + steps / 30, 1 + seconds * 2000)), 0
        while done < steps and not _is_over(self.incumbent, effort):
            progress = max(done / steps, (time.monotonic() - began) / seconds)
            anneal(self.problem, state, self.pool, chunk, hot * (cold / hot) ** progress)
            done += chunk
            self._post(state)
        if done:
            self.steps_per_second = done / (time.monotonic() - began)
        self._repair(state, min(_REPAIR_STEPS, done * _CLOSING_REPAIR), until_any=False)
        tally = state.tally[0]
        self._has_plan |= bool(tally["best_minutes"] < math.inf)
        self._penalties = tuple(float(tally[name]) for name in _PENALTIES)
        return _Member(float(tally["best_minutes"]), state.best[: tally["best_visits"]].copy())

    def evolve(self, start: Records, effort: Effort, runs: float) -> None:
        """`runs` is how many full annealing runs the effort is worth."""
        tuning, nothing = self.tuning, np.zeros(0, VISIT)
        size = int(min(tuning.population, runs * SHARES.founders))
        if size < 2:
            self.anneal(start, effort, _hot_for(runs) if len(start) else tuning.hot, tuning.cold)
            return
        founding = effort.take(SHARES.founders)
        members = [
            self.anneal(nothing if i else start, founding.take(1 / (size - i)), tuning.hot, tuning.cold)
            for i in range(size)
        ]
        children = int(tuning.children * size)
        for child in range(children):
            if _is_over(self.incumbent, effort):
                return
            members.sort(key=lambda member: member.minutes)
            # The choice of parents narrows to the best two.
            base, other = self.rng.choice(max(2, round(size * (1 - child / children))), 2, replace=False)
            takes_hint = self.incumbent.hint and self.rng.random() < tuning.hint_chance
            donor = self.incumbent.encoding.encode(self.incumbent.hint) if takes_hint else members[other].visits
            visits = cross(self.problem, members[base].visits, donor, self.rng)
            new = self.anneal(visits, effort.take(1 / (children - child)), tuning.warm, tuning.cold)
            if new.minutes < members[base].minutes and all(abs(new.minutes - m.minutes) > 1e-7 for m in members):
                members[base] = new


def _on_each(threads: Sequence[_Thread], effort: Effort, work: Callable[[_Thread, Effort], object]) -> None:
    shares = effort.split(len(threads), len(threads))
    side_by_side([partial(work, *job) for job in zip(threads, shares, strict=True)], len(threads), effort)


def search(
    incumbent: Incumbent, start: Sequence[Route], effort: Effort, seed: np.random.SeedSequence, workers: int
) -> None:
    """Post the routings found to the incumbent."""
    problem, tuning = incumbent.encoding.problem, incumbent.encoding.problem.tuning
    threads = [_Thread(incumbent, seed) for seed in seed.spawn(workers if effort.is_timed else _UNTIMED_THREADS)]
    n, visits = len(problem.clients), incumbent.encoding.encode(start)
    effort = effort.take(
        1, iterations=len(threads) * (20_000 + 5000 * n**2)
    )  # beyond this a small instance gains nothing

    steps = effort.iterations_left / len(threads)
    if effort.is_timed:
        threads[0].anneal(
            visits, effort.take(SHARES.speed_trial, iterations=2 * _CHUNK_STEPS), tuning.warm, tuning.warm
        )
        steps = min(steps, threads[0].steps_per_second * effort.seconds_left) if effort.seconds_left else 0
    runs = _runs(steps, n)
    if runs < 1:
        _on_each(threads, effort, lambda thread, share: thread.evolve(visits, share, runs))
        return

    _on_each(threads, effort.take(1 - SHARES.closing), lambda thread, share: thread.evolve(visits, share, runs))
    best = incumbent.visits if incumbent.visits is not None else visits
    if not _is_over(incumbent, effort):
        combined = recombine(
            problem, [thread.pool for thread in threads], incumbent.minutes - 1e-6, effort.take(SHARES.recombining)
        )
        best = best if combined is None else combined
    _on_each(threads, effort, lambda thread, share: thread.anneal(best, share, tuning.warm / 2, tuning.cold / 2))


def search_around(
    incumbent: Incumbent, start: Records, focus: Records, effort: Effort, seed: np.random.SeedSequence
) -> None:
    """One annealing run on one thread, which ruins only around the clients in `focus`."""
    steps = min(effort.iterations_left, _STEPS_A_SECOND * effort.seconds_left)
    _Thread(incumbent, seed).anneal(start, effort, _hot_for(_runs(steps, len(focus))), TUNING.cold, focus)
