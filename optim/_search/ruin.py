"""SISR's adjacent string removal: strings of consecutive stops leave the routes that pass near a seed client."""

from optim._jit import inlined
from optim._search.edit import drop_client, drop_stop, position_of, update_route
from optim._search.penalties import is_infeasible
from optim._search.rng import random_below, uniform
from optim._search.state import Problem, State

_INFEASIBLE_SEED_CHANCE = 0.1  # of taking the seed from a route that exceeds a limit
_LATER_TRIP_CHANCE = 0.6  # of moving on to the next trip of that route's day, and again after each
_WHOLE_SEED_CHANCE = 0.02  # of removing all of the seed's visits, however many it has
_FEW_VISITS = 4  # any other client is removed whole only if it has fewer left


@inlined
def choose_seed(s: State) -> int:
    """Return the client around which to ruin: a random one in focus, or sometimes one on an infeasible route."""
    slots = s.counters.used_slots
    has_excess = s.totals.overload > 0 or s.totals.overtime > 0
    if has_excess and (uniform(s) < _INFEASIBLE_SEED_CHANCE or s.counters.is_repairing):
        first = random_below(s, slots)
        for i in range(slots):
            r = (first + i) % slots
            if is_infeasible(s.routes[r]):
                while s.routes[r].following >= 0 and uniform(s) < _LATER_TRIP_CHANCE:
                    r = s.routes[r].following
                return int(s.stops[r, random_below(s, s.routes[r].length)])
    return int(s.focus[random_below(s, len(s.focus))])


@inlined
def _remove_string(p: Problem, s: State, r: int, client: int, longest: float) -> None:
    """Remove a string of stops around the client from route `r`. A split string keeps some stops in its middle."""
    length = s.routes[r].length
    removed = min(length, 1 + int(uniform(s) * min(length, longest)))
    kept = 0
    if 1 < removed < length and uniform(s) < p.tuning.gap_chance:
        kept = 1
        while removed + kept < length and uniform(s) > p.tuning.gap_end_chance:
            kept += 1
    span = removed + kept
    anchor = position_of(s, r, client)
    earliest = max(0, anchor - span + 1)
    first = earliest + random_below(s, min(anchor, length - span) - earliest + 1)
    first_kept = first + 1 + random_below(s, removed - 1)
    for position in range(first + span - 1, first - 1, -1):
        if not first_kept <= position < first_kept + kept:
            drop_stop(s, r, position)
    update_route(p, s, r)


@inlined
def ruin(p: Problem, s: State, seed: int) -> None:
    """Remove one string each from a random number of routes near the seed, and queue the clients for `recreate`."""
    mean_length = max(1.0, len(p.clients) / max(1, s.counters.routes))
    longest = min(p.tuning.longest_string, mean_length)
    mean_removed = min(p.tuning.most_mean_removed, p.tuning.least_mean_removed + 0.75 * longest)
    strings = 1 + int(uniform(s) * (4 * mean_removed / (1 + longest) - 1))
    s.stamps.scan += 1
    for client in p.neighbours[seed]:
        visits = s.visits[client]
        first = random_below(s, visits)
        for i in range(visits):
            r = s.visitors[client, (first + i) % visits]
            if s.scratch.scan_mark[r] != s.stamps.scan:
                s.scratch.scan_mark[r] = s.stamps.scan
                _remove_string(p, s, r, client, longest + 1)
                strings -= 1
                break
        if strings <= 0:
            break
    if not p.any_split:
        return
    # A split client can change depot only when all of its visits are removed.
    if uniform(s) < p.tuning.whole_client_chance:
        for entry in s.scratch.queue[: s.counters.queued]:
            if 0 < s.visits[entry.client] < _FEW_VISITS:
                drop_client(p, s, entry.client)
    if uniform(s) < _WHOLE_SEED_CHANCE:
        drop_client(p, s, seed)
