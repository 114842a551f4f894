"""The entry point of the search, which divides an effort between annealing runs.

1. Each thread anneals an initial population, and then children of its members at a lower temperature. The less effort
   there is for the size of the instance, the smaller the population, down to one long run.
2. On a large instance with several sites, the best solution is decomposed into districts, which are annealed in turn.
3. A set-partitioning program recombines the route pools of all threads.
4. A last run at a low temperature polishes the best solution.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from optim._arrays import Ints, Records
from optim._routes import Route
from optim._search.annealer import NO_SOLUTION, Annealer, Found, full_runs_in, warm_start_temperature
from optim._search.crossover import round_trips_from, splice_at_random
from optim._search.encode import repair_visits
from optim._search.incumbent import Incumbent
from optim._search.penalties import MINUTE_TOLERANCE
from optim._search.recombine import recombine
from optim._search.state import NONE
from optim.effort import Effort
from optim.parameters import RoutingShares
from optim.threads import UNTIMED_THREADS, in_parallel

_SPEED_TRIAL_STEPS = 2000
_LEAST_CLIENTS_FOR_DISTRICTS = 350
_DISTRICT_SIZES = (30, 120)  # the least and the most clients
_DISTRICT_STEPS = 100  # per client
_DISTRICTS_A_ROUND = 4  # per thread


class _Thread:
    """One thread's part of the search, with its own annealer and random generator."""

    def __init__(self, incumbent: Incumbent, seed: np.random.SeedSequence) -> None:
        self.incumbent = incumbent
        self.problem = incumbent.encoding.problem
        self.rng = np.random.default_rng(seed)
        self.annealer = Annealer(self.problem, self.rng, incumbent)

    def anneal(self, start: Records, effort: Effort, hot: float, cold: float, focus: Ints | None = None) -> Found:
        """Apply `repair_visits` to `start`, and return the result of one run from there."""
        return self.annealer.run(self.problem, repair_visits(self.problem, start), effort, hot, cold, focus)

    def evolve(self, start: Records, effort: Effort, steps: float, initial_share: float) -> None:
        """Anneal an initial population and then its children. `steps` estimates how many the effort allows."""
        problem = self.problem
        tuning = problem.tuning
        n = len(problem.clients)
        size = int(min(tuning.population, full_runs_in(problem, steps, n) * initial_share))
        if size < 2:
            self.anneal(
                start, effort, warm_start_temperature(problem, steps, n) if len(start) else tuning.hot, tuning.cold
            )
            return
        initial = effort.take(initial_share)
        population = [
            self.anneal(NO_SOLUTION.visits if i else start, initial.take(1 / (size - i)), tuning.hot, tuning.cold)
            for i in range(size)
        ]
        children = int(tuning.children * size)
        for number in range(children):
            if self.annealer.should_stop(effort):
                return
            population.sort(key=lambda member: member.minutes)
            # The parents come from an elite, which shrinks from the whole population to the best two.
            elite = max(2, round(size * (1 - number / children)))
            base, other = self.rng.choice(elite, 2, replace=False)
            donor = population[other].visits
            if self.incumbent.hint and self.rng.random() < tuning.hint_chance:
                donor = self.incumbent.encoding.encode(self.incumbent.hint)
            visits = splice_at_random(problem, population[base].visits, donor, self.rng)
            child = self.anneal(visits, effort.take(1 / (children - number)), tuning.warm, tuning.cold)
            child = self.annealer.combine(problem, population[base], child)
            is_clone = any(abs(child.minutes - member.minutes) <= MINUTE_TOLERANCE for member in population)
            if child.minutes < population[base].minutes and not is_clone:
                population[base] = child

    def anneal_districts(self, effort: Effort, best: Found) -> Found:
        """Improve `best` in one district after another, and return the result.

        A district is the clients nearest to a random one. The smaller it is, the higher its initial temperature.
        """
        problem = self.problem
        while not self.annealer.should_stop(effort):
            centre = int(self.rng.integers(len(problem.clients)))
            size = int(np.exp(self.rng.uniform(*np.log(_DISTRICT_SIZES))))
            focus = np.argsort(round_trips_from(problem, centre), kind="stable")[:size]
            hot = problem.tuning.hot * self.rng.uniform(0.5, 1) * math.sqrt(_DISTRICT_SIZES[0] / size)
            part = effort.take(1, _DISTRICT_STEPS * size)
            found = self.annealer.run(problem, best.visits, part, hot, problem.tuning.cold, focus)
            best = self.annealer.combine(problem, best, found)
        return best


def _on_each[T](threads: Sequence[_Thread], effort: Effort, work: Callable[[_Thread, Effort], T]) -> list[T]:
    """Run `work` on all threads at once, each with an equal part of the effort, and return the results."""
    parts = effort.split(len(threads), len(threads))
    return in_parallel([partial(work, *job) for job in zip(threads, parts, strict=True)], len(threads), effort)


def _anneal_districts(threads: Sequence[_Thread], effort: Effort) -> None:
    """Anneal districts of the incumbent in rounds, and combine the threads' improvements after each round."""
    main = threads[0]
    steps = _DISTRICTS_A_ROUND * _DISTRICT_STEPS * math.sqrt(math.prod(_DISTRICT_SIZES)) * len(threads)
    while (known := main.incumbent.best()) and not main.annealer.should_stop(effort):
        best = Found(*known)
        for found in _on_each(threads, effort.take(1, steps), partial(_Thread.anneal_districts, best=best)):
            best = main.annealer.combine(main.problem, best, found)


def _recombine_and_polish(threads: Sequence[_Thread], start: Records, effort: Effort, recombining_share: float) -> None:
    """Recombine the route pools, and anneal the best solution at a low temperature, or `start` if there is none."""
    main = threads[0]
    tuning = main.problem.tuning
    best = start if main.incumbent.visits is None else main.incumbent.visits
    if recombining_share and not main.annealer.should_stop(effort):
        pools = [thread.annealer.pool for thread in threads]
        combined = recombine(main.problem, pools, main.incumbent.minutes - 1e-6, effort.take(recombining_share))
        if combined is not None:
            best = combined
    _on_each(threads, effort, lambda thread, part: thread.anneal(best, part, tuning.warm / 2, tuning.cold / 2))


def search(
    incumbent: Incumbent,
    start: Sequence[Route],
    effort: Effort,
    seed: np.random.SeedSequence,
    workers: int,
    shares: RoutingShares,
    focus: Ints | None = None,
) -> None:
    """Search from the routes `start`, which may be empty, and offer the solutions found to the incumbent.

    If the effort is less than one full run, it is all spent around the clients in `focus`.
    """
    problem = incumbent.encoding.problem
    threads = [_Thread(incumbent, seed) for seed in seed.spawn(workers if effort.is_timed else UNTIMED_THREADS)]
    n = len(problem.clients)
    visits = incumbent.encoding.encode(start)
    effort = effort.take(1, len(threads) * (20_000 + 5000 * n**2))  # a small instance gains nothing from more steps

    def evolve(part: Effort, steps: float) -> None:
        _on_each(threads, part, lambda thread, own: thread.evolve(visits, own, steps, shares.initial_population))

    steps = effort.iterations_left / len(threads)
    if effort.is_timed:
        if shares.speed_trial:
            warm = problem.tuning.warm
            threads[0].anneal(visits, effort.take(shares.speed_trial, _SPEED_TRIAL_STEPS), warm, warm)
        steps = min(steps, threads[0].annealer.steps_per_second * effort.seconds_left) if effort.seconds_left else 0
    if full_runs_in(problem, steps, n) < 1:
        if focus is None:
            evolve(effort, steps)
        else:
            hot = warm_start_temperature(problem, steps, len(focus))
            # Without a site, a route takes the quickest that has room.
            visits["site"][np.isin(visits["route"], visits["route"][np.isin(visits["client"], focus)])] = NONE
            _on_each(threads, effort, lambda thread, own: thread.anneal(visits, own, hot, problem.tuning.cold, focus))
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
