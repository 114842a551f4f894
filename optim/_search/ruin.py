"""Removing strings of consecutive stops from routes that pass near one client."""

from optim._jit import inlined, kernel
from optim._search.edit import drop_client, drop_stop, finish, position_of
from optim._search.penalties import overload
from optim._search.state import Problem, State, below, uniform

_FEW_VISITS = 4
_FOCUS_CHANCE = 0.1
_LATER_TRIP_CHANCE = 0.6
_UPROOT_CHANCE = 0.02


@inlined
def choose_centre(p: Problem, s: State) -> int:
    """A random client in focus, now and then from a route that exceeds a limit."""
    tally = s.tally[0]
    if (tally.overload > 0 or tally.overtime > 0) and (uniform(s) < _FOCUS_CHANCE or tally.is_repairing):
        first = below(s, tally.slots)
        for i in range(tally.slots):
            r = (first + i) % tally.slots
            route = s.now.routes[r]
            if overload(route) > 0 or route.overtime > 0:
                while route.following >= 0 and uniform(s) < _LATER_TRIP_CHANCE:
                    r, route = route.following, s.now.routes[route.following]
                return int(s.now.stops[r, below(s, route.length)])
    return int(s.focus[below(s, tally.focus)])


@inlined
def _remove_string(p: Problem, s: State, r: int, client: int, longest: float) -> None:
    """Remove stops around the client's, sometimes leaving a gap of stops in the middle."""
    length = s.now.routes[r].length
    removed = min(length, 1 + int(uniform(s) * min(length, longest)))
    kept = 0
    if 1 < removed < length and uniform(s) < p.tuning.gap_chance:
        kept = 1
        while removed + kept < length and uniform(s) > p.tuning.gap_end_chance:
            kept += 1
    span, position = removed + kept, position_of(s, r, client)
    earliest = max(0, position - span + 1)
    first = earliest + below(s, min(position, length - span) - earliest + 1)
    gap = first + 1 + below(s, removed - 1)
    for position in range(first + span - 1, first - 1, -1):
        if not gap <= position < gap + kept:
            drop_stop(s, r, position)
    finish(p, s, r)


@kernel
def ruin(p: Problem, s: State, centre: int) -> None:
    now, tally = s.now, s.tally[0]
    longest = min(p.tuning.longest_string, max(1.0, len(p.clients) / max(1, tally.routes)))
    removed = min(p.tuning.most_mean_removed, p.tuning.least_mean_removed + 0.75 * longest)
    strings = 1 + int(uniform(s) * (4 * removed / (1 + longest) - 1))
    tally.scan += 1
    for rank in range(p.neighbours.shape[1]):
        client = int(p.neighbours[centre, rank])
        first = below(s, now.visits[client])
        for i in range(now.visits[client]):
            r = int(now.visitors[client, (first + i) % now.visits[client]])
            if s.scratch.scan_mark[r] != tally.scan:
                s.scratch.scan_mark[r], strings = tally.scan, strings - 1
                _remove_string(p, s, r, client, longest + 1)
                break
        if strings <= 0:
            break
    if not p.any_split:
        return
    # A split client can change depot only when all of its visits go.
    if uniform(s) < p.tuning.whole_client_chance:
        for i in range(tally.queued):
            if 0 < now.visits[s.scratch.queue[i].client] < _FEW_VISITS:
                drop_client(p, s, s.scratch.queue[i].client)
    if uniform(s) < _UPROOT_CHANCE:
        drop_client(p, s, centre)
