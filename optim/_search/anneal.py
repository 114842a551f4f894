"""The simulated annealing loop, and the two kernels that Python calls: `begin` and `anneal`."""

import math

from optim._arrays import Records
from optim._jit import entry, inlined, kernel
from optim._references import by_reference
from optim._search.days import day_slack, first_trip
from optim._search.edit import current_minutes, enqueue, keep_changes, load_visits, touch, undo_changes
from optim._search.local_search import local_search
from optim._search.penalties import MINUTE_TOLERANCE, PENALTY_PERIOD, adapt_penalties, overload, total_overfill
from optim._search.perturbation import dispatch_idle_trucks, perturb
from optim._search.recreate import recreate
from optim._search.rng import uniform
from optim._search.route_pool import RoutePool, add_to_pool, write_day
from optim._search.ruin import choose_seed, ruin
from optim._search.state import Problem, State

_CUTOFF_CHANCE = 0.95  # that a step stops inserting once its driving is too long to be accepted
_BIG_M_RISE = 20  # typical legs; a ruin that adds so much has left a big-M leg, which an insertion may remove
_IDLE_TRUCK_COST = 1e9  # typical legs, if every truck must be used
_POOLING_PERIOD = 32  # steps between two additions of the whole solution to the route pool


@inlined
def _penalised_cost(p: Problem, s: State, minutes: float, total_overload: float, overtime: float) -> float:
    """Return the cost that the annealing minimises: the minutes of driving plus all penalties."""
    cost = minutes + s.penalties.overload * total_overload + s.penalties.overtime * overtime
    cost += s.penalties.overfill * total_overfill(p, s)
    if p.use_all:
        cost += _IDLE_TRUCK_COST * p.typical_leg * s.counters.idle
    return float(cost)


@inlined
def _update_overtime(s: State) -> None:
    """Bring the overtime of every day that this step has touched up to date."""
    for r in s.journal.touched[: s.counters.touched]:
        first = first_trip(s, r)
        overtime = max(0.0, -day_slack(s, first) - MINUTE_TOLERANCE)
        s.routes[r].overtime = 0.0
        if s.routes[first].overtime != overtime:
            touch(s, first)
            s.routes[first].overtime = overtime


@inlined
def _totals_after_step(s: State) -> tuple[float, float, float]:
    """Return the driving, the overload and the overtime, with this step's changes."""
    _update_overtime(s)
    total_overload = s.totals.overload
    overtime = s.totals.overtime
    for i in range(s.counters.touched):
        new, old = s.routes[s.journal.touched[i]], s.journal.routes[i]
        total_overload += overload(new) - overload(old)
        overtime += new.overtime - old.overtime
    return current_minutes(s), total_overload, overtime if overtime > MINUTE_TOLERANCE else 0.0


@inlined
def _recompute_totals(s: State) -> None:
    """Sum the totals over all routes, which removes the rounding error of many incremental updates."""
    totals = s.totals
    totals.minutes = totals.overload = totals.overtime = 0.0
    for route in s.routes[: s.counters.used_slots]:
        totals.minutes += route.outbound + route.tail
        totals.overload += overload(route)
        totals.overtime += route.overtime


@kernel
def _record_if_best(p: Problem, s: State, minutes: float) -> None:
    """Record the solution if it is feasible and the best yet: by driving, then safety penalty, then trucks used.

    The caller has checked that it has no overload and no overtime, and that it is no longer than the best.
    """
    best = s.best
    if total_overfill(p, s) > 0 or (p.use_all and s.counters.idle):
        return
    safety = 0.0
    for site in range(len(p.sites)):
        safety += p.sites[site].safety_rate * max(0.0, s.site_load[site] - p.sites[site].safe_load)
    wins_tie = safety < best.safety or (safety == best.safety and s.counters.idle > best.idle)
    if minutes > best.minutes - MINUTE_TOLERANCE and not wins_tie:
        return
    if s.visits.sum() > len(s.best_visits):
        return
    best.minutes = minutes
    best.safety = safety
    best.idle = s.counters.idle
    best.visits = 0
    for r in range(s.counters.used_slots):
        best.visits = write_day(s, r, s.best_visits, best.visits)


@inlined
def _step(p: Problem, s: State, pool: RoutePool, temperature: float) -> None:
    """Ruin, perturb, recreate and improve the solution, and keep the result if the Metropolis criterion accepts it."""
    totals = s.totals
    before = _penalised_cost(p, s, totals.minutes, totals.overload, totals.overtime)
    threshold = before - temperature * p.typical_leg * math.log(1 - uniform(s))
    pool_margin = p.tuning.pool_margin * p.typical_leg

    seed = choose_seed(s)
    ruin(p, s, seed)
    perturb(p, s, seed)
    # An insertion rarely shortens a route, so most steps may stop as soon as they pass the threshold.
    has_cutoff = uniform(s) < _CUTOFF_CHANCE and current_minutes(s) < totals.minutes + _BIG_M_RISE * p.typical_leg
    if not recreate(p, s, False, threshold + pool_margin if has_cutoff else math.inf):
        undo_changes(p, s)
        return
    local_search(p, s)

    minutes, total_overload, overtime = _totals_after_step(s)
    if total_overload == 0 and overtime == 0 and minutes < s.best.minutes + MINUTE_TOLERANCE:
        _record_if_best(p, s, minutes)
    after = _penalised_cost(p, s, minutes, total_overload, overtime)
    if temperature < 2 * p.tuning.warm and after < before + pool_margin:
        has_reached_best = minutes == s.best.minutes and minutes != totals.minutes
        all_routes = has_reached_best or s.counters.steps % _POOLING_PERIOD == 0
        if all_routes or abs(after - before) > MINUTE_TOLERANCE:
            add_to_pool(s, pool, after, all_routes)
    if after <= threshold:
        totals.minutes = minutes
        totals.overload = total_overload
        totals.overtime = overtime
        keep_changes(s)
    else:
        undo_changes(p, s)


@entry
def anneal(p: Problem, s: State, pool: RoutePool, steps: int, temperature: float) -> None:
    """Take steps at one temperature, which is in typical legs, and adapt the penalties after each period."""
    _anneal(by_reference(p), by_reference(s), by_reference(pool), steps, temperature)


@inlined
def _anneal(p: Problem, s: State, pool: RoutePool, steps: int, temperature: float) -> None:
    counters = s.counters
    for _ in range(steps):
        _step(p, s, pool, temperature)
        counters.steps += 1
        counters.overloaded += s.totals.overload > 0
        counters.overfilled += total_overfill(p, s) > 0
        counters.late += s.totals.overtime > 0
        if counters.steps % PENALTY_PERIOD == 0:
            adapt_penalties(p, s)
            _recompute_totals(s)


@entry
def begin(p: Problem, s: State, start: Records) -> None:
    """Build the initial solution in an empty state: load the given visits, and insert the waste that they leave."""
    _begin(by_reference(p), by_reference(s), start)


@inlined
def _begin(p: Problem, s: State, start: Records) -> None:
    load_visits(p, s, start)
    for client in range(len(p.clients)):
        if s.waiting[client] > 0:
            enqueue(s, client)
    recreate(p, s, True, math.inf)
    if p.use_all:
        dispatch_idle_trucks(p, s)
    _update_overtime(s)
    keep_changes(s)
    _recompute_totals(s)
    if s.totals.overload == 0 and s.totals.overtime == 0:
        _record_if_best(p, s, s.totals.minutes)
