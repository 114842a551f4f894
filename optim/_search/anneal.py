"""The annealing loop, and the kernels through which Python starts it."""

import math

from optim._jit import entry, inlined, kernel, merged
from optim._search.days import day_slack, first_trip
from optim._search.edit import (
    add_stop,
    attach,
    collect,
    finish,
    keep_changes,
    minutes_now,
    set_site,
    start_route,
    touch,
    undo_changes,
)
from optim._search.local_search import local_search
from optim._search.penalties import MINUTE_NOISE, PENALTY_PERIOD, adapt_penalties, overfill, overload
from optim._search.perturbation import dispatch_idle_trucks, force_visit, move_trip, swap_truck
from optim._search.recreate import recreate
from optim._search.route_pool import RoutePool, add_to_pool, write_day
from optim._search.ruin import choose_centre, ruin
from optim._search.state import NONE, Problem, Records, State, uniform

_BROKEN_ROUTE_LEGS = 20  # a ruin that adds so much has left a leg that nobody would drive
_IDLE_TRUCK_LEGS = 1e9
_POOLING_PERIOD = 32


@inlined
def _cost(p: Problem, s: State, minutes: float, tonnes_over: float, minutes_over: float) -> float:
    tally = s.tally[0]
    cost: float = minutes + tally.overload_penalty * tonnes_over + tally.overtime_penalty * minutes_over
    cost += tally.overfill_penalty * overfill(p, s)
    return float(cost + (_IDLE_TRUCK_LEGS * p.leg * tally.idle if p.use_all else 0.0))


@inlined
def settle_overtime(s: State) -> None:
    """Bring the overtime of every day that this step has touched up to date."""
    for r in s.journal.touched[: s.tally[0].touched]:
        first = first_trip(s, r)
        overtime = max(0.0, -day_slack(s, first) - MINUTE_NOISE)
        s.now.routes[r].overtime = 0.0
        if s.now.routes[first].overtime != overtime:
            touch(s, first)
            s.now.routes[first].overtime = overtime


@inlined
def _totals_after_step(s: State) -> tuple[float, float, float]:
    tally = s.tally[0]
    settle_overtime(s)
    tonnes_over, minutes_over = tally.overload, tally.overtime
    for i in range(tally.touched):
        new, old = s.now.routes[s.journal.touched[i]], s.journal.routes[i]
        tonnes_over += overload(new) - overload(old)
        minutes_over += new.overtime - old.overtime
    return minutes_now(s), tonnes_over, minutes_over if minutes_over > MINUTE_NOISE else 0.0


@inlined
def _recount(s: State) -> None:
    """Sum the totals afresh, which clears the rounding of many small updates."""
    tally = s.tally[0]
    tally.minutes = tally.overload = tally.overtime = 0.0
    for r in range(tally.slots):
        route = s.now.routes[r]
        tally.minutes += route.outbound + route.tail
        tally.overload += overload(route)
        tally.overtime += route.overtime


@kernel
def _remember_if_best(p: Problem, s: State, minutes: float) -> None:
    """Keep routes that break no limit if they are the shortest yet, or as short with less safety penalty, or
    else with fewer trucks."""
    now, tally = s.now, s.tally[0]
    if overfill(p, s) > 0 or (p.use_all and tally.idle):
        return
    safety = 0.0
    for site in range(len(p.sites)):
        safety += p.sites[site].safety_rate * max(0.0, now.site_load[site] - p.sites[site].safe_load)
    is_kinder = safety < tally.best_safety or (safety == tally.best_safety and tally.idle > tally.best_idle)
    if minutes > tally.best_minutes - MINUTE_NOISE and not is_kinder:
        return
    if now.visits.sum() > len(s.best):
        return
    tally.best_minutes, tally.best_safety, tally.best_idle, tally.best_visits = minutes, safety, tally.idle, 0
    for r in range(tally.slots):
        tally.best_visits = write_day(s, r, s.best, tally.best_visits)


@merged
def _ruin_and_perturb(p: Problem, s: State) -> None:
    centre = choose_centre(p, s)
    ruin(p, s, centre)
    if len(p.kinds) > 1 and uniform(s) < p.tuning.swap_truck_chance:
        swap_truck(p, s, centre)
    if p.any_trips and uniform(s) < p.tuning.move_trip_chance:
        move_trip(p, s, centre)
    while uniform(s) < max(p.tuning.force_chance, 1 / (1 + len(p.clients))):
        force_visit(p, s, centre)
    if p.use_all and s.tally[0].idle:
        dispatch_idle_trucks(p, s)


@merged
def _step(p: Problem, s: State, pool: RoutePool, temperature: float) -> None:
    tally = s.tally[0]
    before = _cost(p, s, tally.minutes, tally.overload, tally.overtime)
    threshold = before - temperature * p.leg * math.log(1 - uniform(s))
    _ruin_and_perturb(p, s)
    # More stops rarely shorten a route, so most steps may give up early.
    may_give_up = uniform(s) < 0.95 and minutes_now(s) < tally.minutes + _BROKEN_ROUTE_LEGS * p.leg
    if not recreate(p, s, False, threshold + p.tuning.pool_margin * p.leg if may_give_up else math.inf):
        undo_changes(p, s)
        return
    local_search(p, s)
    minutes, tonnes_over, minutes_over = _totals_after_step(s)
    if tonnes_over == 0 and minutes_over == 0 and minutes < tally.best_minutes + MINUTE_NOISE:
        _remember_if_best(p, s, minutes)
    after = _cost(p, s, minutes, tonnes_over, minutes_over)
    if temperature < 2 * p.tuning.warm and after < before + p.tuning.pool_margin * p.leg:
        everything = tally.steps % _POOLING_PERIOD == 0 or minutes == tally.best_minutes != tally.minutes
        if everything or abs(after - before) > MINUTE_NOISE:
            add_to_pool(s, pool, after, everything)
    if after <= threshold:
        tally.minutes, tally.overload, tally.overtime = minutes, tonnes_over, minutes_over
        keep_changes(s)
    else:
        undo_changes(p, s)


@entry
def anneal(p: Problem, s: State, pool: RoutePool, steps: int, temperature: float) -> None:
    """Take steps at one temperature, which is a fraction of a typical leg."""
    tally = s.tally[0]
    for _ in range(steps):
        _step(p, s, pool, temperature)
        tally.steps += 1
        tally.overloaded += tally.overload > 0
        tally.overfilled += overfill(p, s) > 0
        tally.late += tally.overtime > 0
        if tally.steps % PENALTY_PERIOD == 0:
            adapt_penalties(p, s)
            _recount(s)


@merged
def _lay_out(p: Problem, s: State, start: Records) -> None:
    r = previous = NONE
    for i in range(len(start)):
        visit = start[i]
        is_new = i == 0 or visit.route != start[i - 1].route
        if is_new:
            previous, r = r if i and visit.truck == start[i - 1].truck else NONE, start_route(p, s, visit.kind)
        add_stop(s, r, s.now.routes[r].length, visit.client)
        collect(s, r, visit.client, visit.amount)
        if is_new and previous >= 0:
            attach(p, s, r, previous, NONE)
            if start[i - 1].site >= 0:
                set_site(p, s, previous, start[i - 1].site)
        finish(p, s, r)
        if visit.site >= 0:
            set_site(p, s, r, visit.site)


@entry
def begin(p: Problem, s: State, start: Records) -> None:
    """Fill an empty state with the given visits, and place whatever they leave."""
    tally = s.tally[0]
    _lay_out(p, s, start)
    for client in range(len(p.clients)):
        if s.now.waiting[client] > 0:
            s.scratch.queue[tally.queued].client = client
            tally.queued += 1
    recreate(p, s, True, math.inf)
    if p.use_all:
        dispatch_idle_trucks(p, s)
    settle_overtime(s)
    keep_changes(s)
    _recount(s)
    if tally.overload == 0 and tally.overtime == 0:
        _remember_if_best(p, s, tally.minutes)
