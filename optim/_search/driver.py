"""Spending an effort on annealing runs.

Each thread anneals a few routings from scratch, then anneals children of those at a lower temperature. The less effort
there is for the instance's size, the fewer the routings, down to one long run. A region's best routing is then annealed
again district by district. The groups of routes that all threads met are recombined by an integer program, and the
best routing is polished.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from optim._search.annealer import NOTHING, STEPS_A_SECOND, Annealer, Found, hot_for, runs_in
from optim._search.crossover import cross
from optim._search.encode import repair_visits
from optim._search.incumbent import Incumbent
from optim._search.recombine import recombine
from optim._search.state import Records
from optim._search.visits import Places
from optim.effort import Effort
from optim.parameters import RoutingShares
from optim.plan import Route
from optim.threads import UNTIMED_THREADS, side_by_side

_TRIAL_STEPS = 2000
_LEAST_CLIENTS_FOR_DISTRICTS = 350
_DISTRICT = (30, 120)  # clients
_DISTRICT_STEPS = 100  # for each client
_DISTRICTS_A_ROUND = 4  # for each thread


class _Thread:
    def __init__(self, incumbent: Incumbent, seed: np.random.SeedSequence) -> None:
        self.incumbent, self.problem = incumbent, incumbent.encoding.problem
        self.annealer = Annealer(self.problem, np.random.default_rng(seed), incumbent)

    def anneal(self, start: Records, effort: Effort, hot: float, cold: float, focus: Places | None = None) -> Found:
        return self.annealer.run(self.problem, repair_visits(self.problem, start), effort, hot, cold, focus)

    def evolve(self, start: Records, effort: Effort, steps: float, founders_share: float) -> None:
        """Anneal a population of routings and then their children. `steps` is about how many the effort is worth."""
        problem = self.problem
        tuning = problem.tuning
        rng = self.annealer.rng
        n = len(problem.clients)
        size = int(min(tuning.population, runs_in(problem, steps, n) * founders_share))
        if size < 2:
            self.anneal(start, effort, hot_for(problem, steps, n) if len(start) else tuning.hot, tuning.cold)
            return
        founding = effort.take(founders_share)
        members = [
            self.anneal(NOTHING.visits if i else start, founding.take(1 / (size - i)), tuning.hot, tuning.cold)
            for i in range(size)
        ]
        children = int(tuning.children * size)
        for child in range(children):
            if self.annealer.is_over(effort):
                return
            members.sort(key=lambda member: member.minutes)
            # The choice of parents narrows to the best two.
            base, other = rng.choice(max(2, round(size * (1 - child / children))), 2, replace=False)
            takes_hint = self.incumbent.hint and rng.random() < tuning.hint_chance
            donor = self.incumbent.encoding.encode(self.incumbent.hint) if takes_hint else members[other].visits
            visits = cross(problem, members[base].visits, donor, rng)
            new = self.anneal(visits, effort.take(1 / (children - child)), tuning.warm, tuning.cold)
            new = self.annealer.merged(problem, members[base], new)
            if new.minutes < members[base].minutes and all(abs(new.minutes - m.minutes) > 1e-7 for m in members):
                members[base] = new

    def anneal_districts(self, effort: Effort, best: Found) -> Found:
        """Each around a random client, and the hotter the smaller it is."""
        problem, tuning, rng, n = self.problem, self.problem.tuning, self.annealer.rng, len(self.problem.clients)
        while not self.annealer.is_over(effort):
            centre, size = rng.integers(n), int(np.exp(rng.uniform(*np.log(_DISTRICT))))
            focus = np.argsort(problem.time[centre, :n] + problem.time_into[centre, :n], kind="stable")[:size]
            hot = tuning.hot * rng.uniform(0.5, 1) * math.sqrt(_DISTRICT[0] / size)
            share = effort.take(1, _DISTRICT_STEPS * size)
            best = self.annealer.merged(
                problem, best, self.annealer.run(problem, best.visits, share, hot, tuning.cold, focus)
            )
        return best


def _on_each[T](threads: Sequence[_Thread], effort: Effort, work: Callable[[_Thread, Effort], T]) -> list[T]:
    shares = effort.split(len(threads), len(threads))
    return side_by_side([partial(work, *job) for job in zip(threads, shares, strict=True)], len(threads), effort)


def _anneal_districts(threads: Sequence[_Thread], effort: Effort) -> None:
    """In rounds, after each of which the threads' savings are put together."""
    incumbent, problem, annealer = threads[0].incumbent, threads[0].problem, threads[0].annealer
    steps = _DISTRICTS_A_ROUND * _DISTRICT_STEPS * math.sqrt(math.prod(_DISTRICT)) * len(threads)

    while (known := incumbent.best()) and not annealer.is_over(effort):
        best = Found(*known)
        for found in _on_each(threads, effort.take(1, steps), partial(_Thread.anneal_districts, best=best)):
            best = annealer.merged(problem, best, found)


def search(
    incumbent: Incumbent,
    start: Sequence[Route],
    effort: Effort,
    seed: np.random.SeedSequence,
    workers: int,
    shares: RoutingShares,
) -> None:
    """Search from the routes `start`, which may be empty, and post the routings found to the incumbent."""
    problem = incumbent.encoding.problem
    tuning = problem.tuning
    threads = [_Thread(incumbent, seed) for seed in seed.spawn(workers if effort.is_timed else UNTIMED_THREADS)]
    n = len(problem.clients)
    visits = incumbent.encoding.encode(start)
    effort = effort.take(1, len(threads) * (20_000 + 5000 * n**2))  # beyond this a small instance gains nothing

    def evolve(part: Effort, steps: float) -> None:
        _on_each(threads, part, lambda thread, own: thread.evolve(visits, own, steps, shares.founders))

    steps = effort.iterations_left / len(threads)
    if effort.is_timed:
        if shares.speed_trial:
            threads[0].anneal(visits, effort.take(shares.speed_trial, _TRIAL_STEPS), tuning.warm, tuning.warm)
        steps = min(steps, threads[0].annealer.steps_per_second * effort.seconds_left) if effort.seconds_left else 0
    if runs_in(problem, steps, n) < 1:
        evolve(effort, steps)
        return

    has_districts = shares.districts > 0 and n >= _LEAST_CLIENTS_FOR_DISTRICTS and len(problem.sites) > 1
    closing_share = shares.closing_after_districts if has_districts else shares.closing
    opening = effort.take(1 - closing_share)
    if has_districts:
        whole_region_share = 1 - shares.districts
        evolve(opening.take(whole_region_share), whole_region_share * steps)
        _anneal_districts(threads, opening)
    if not has_districts or incumbent.visits is None:
        evolve(opening, steps)
    if closing_share:
        _recombine_and_polish(threads, visits, effort, shares.recombination)


def _recombine_and_polish(threads: Sequence[_Thread], start: Records, effort: Effort, recombining_share: float) -> None:
    """Recombine the threads' routes, and anneal the best routing at a low temperature, or `start` if there is none."""
    incumbent = threads[0].incumbent
    problem = threads[0].problem
    tuning = problem.tuning
    best = incumbent.visits if incumbent.visits is not None else start
    if recombining_share and not threads[0].annealer.is_over(effort):
        pools = [thread.annealer.pool for thread in threads]
        combined = recombine(problem, pools, incumbent.minutes - 1e-6, effort.take(recombining_share))
        best = best if combined is None else combined
    _on_each(threads, effort, lambda thread, share: thread.anneal(best, share, tuning.warm / 2, tuning.cold / 2))


def search_around(
    incumbent: Incumbent, start: Records, focus: Places, effort: Effort, seed: np.random.SeedSequence
) -> None:
    """One annealing run on one thread, which ruins only around the clients in `focus`."""
    problem, steps = incumbent.encoding.problem, min(effort.iterations_left, STEPS_A_SECOND * effort.seconds_left)
    _Thread(incumbent, seed).anneal(start, effort, hot_for(problem, steps, len(focus)), problem.tuning.cold, focus)
