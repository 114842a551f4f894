"""Re-dividing split pickups, which frees room in a truck without any driving."""

from optim._jit import inlined, kernel
from optim._search.edit import collect, least_pickup
from optim._search.state import BUSY, Problem, State, is_full_load

_CITIES_A_SEARCH = 2


@inlined
def spare_pickup(p: Problem, s: State, r: int, client: int) -> float:
    """What a visit could hand to another truck and still be a lawful pickup."""
    return float(s.now.amount[r, client] - least_pickup(p, client, s.now.routes[r].capacity))


@inlined
def total_spare(p: Problem, s: State, client: int) -> float:
    total = 0.0
    for i in range(s.now.visits[client]):
        total += max(0.0, spare_pickup(p, s, s.now.visitors[client, i], client))
    return total


@inlined
def collect_at_least(p: Problem, s: State, r: int, client: int, wanted: float) -> None:
    """Pick up `wanted` more, or the least lawful pickup if that is larger, borrowing from the client's other visits."""
    collect(s, r, client, max(wanted, -spare_pickup(p, s, r, client)))
    for i in range(s.now.visits[client]):
        other = int(s.now.visitors[client, i])
        if other != r and s.now.waiting[client] < 0:
            collect(s, other, client, max(s.now.waiting[client], -spare_pickup(p, s, other, client)))


@inlined
def donor_bit(r: int) -> int:
    """A route's bit in a set of routes. A rare clash only makes the search overlook one combination."""
    return 1 << (r & 63)


@inlined
def _hand_over(p: Problem, s: State, end: int, wanted: float, commit: bool, settled: bool) -> float:
    """Move as much as the chain from the root to link `end` can pass on.

    Unless all waste is `settled`, the room is wanted for more, which must fit the facility too.
    """
    links, spare = s.scratch.links, s.scratch.spare
    route = s.now.routes[links[end].route]
    moved: float = min(wanted, route.capacity - route.load)
    if not settled or route.site != s.now.routes[links[0].route].site:
        moved = min(moved, p.sites[route.site].capacity - s.now.site_load[route.site])
    link = end
    while link and moved > 0:
        moved = min(moved, spare[links[link].client])
        link = links[link].parent
    if moved <= 0:
        return 0.0
    link = end
    while link:
        client, parent = links[link].client, links[link].parent
        spare[client] -= moved
        if commit:
            collect(s, links[parent].route, client, -moved)
            collect(s, links[link].route, client, moved)
        link = parent
    return moved


@inlined
def movable(p: Problem, s: State, root: int, wanted: float, fixed_client: int, commit: bool) -> tuple[float, int]:
    """How much of `wanted` can leave route `root` for trucks with room, through the clients that routes share.

    A breadth-first search for augmenting paths. With `commit`, the waste is moved.
    Also returns the `donor_bit`s of the trucks whose room it counts on.
    """
    now, scratch, tally = s.now, s.scratch, s.tally[0]
    tally.chain += 1
    scratch.links[0].route = root
    scratch.route_mark[root] = tally.chain
    head, size, moved, donors, cities = 0, 1, 0.0, 0, 0
    while head < size:
        r = scratch.links[head].route
        for position in range(now.routes[r].length):
            client = now.stops[r, position]
            if now.visits[client] < 2 or client == fixed_client or scratch.client_mark[client] == tally.chain:
                continue
            is_city = now.visits[client] > BUSY
            cities += is_city
            if is_city and cities > _CITIES_A_SEARCH:
                continue
            scratch.client_mark[client] = tally.chain
            scratch.spare[client] = spare_pickup(p, s, r, client)
            for i in range(now.visits[client]):
                other = now.visitors[client, i]
                if scratch.route_mark[other] == tally.chain or scratch.spare[client] <= 0:
                    continue
                if is_city and is_full_load(s, other):  # a dead end
                    continue
                scratch.route_mark[other] = tally.chain
                link = scratch.links[size]
                link.route, link.parent, link.client = other, head, client
                size += 1
                if now.routes[other].load < now.routes[other].capacity:
                    more = _hand_over(p, s, size - 1, wanted - moved, commit, fixed_client < 0)
                    moved, donors = moved + more, donors | (donor_bit(other) if more > 0 else 0)
                    if moved >= wanted:
                        return moved, donors
        head += 1
    tally.links = size
    return moved, donors


@kernel
def make_room(p: Problem, s: State, r: int, wanted: float, fixed_client: int) -> None:
    movable(p, s, r, wanted, fixed_client, True)
