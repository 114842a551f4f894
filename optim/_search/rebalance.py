"""The re-division of split pickups, which makes room in a truck without any driving."""

from optim._jit import inlined, kernel
from optim._search.edit import collect, least_pickup
from optim._search.endings import free_capacity
from optim._search.state import MANY_VISITS, Problem, State, is_full_load

_MOST_LARGE_CLIENTS = 2  # that one traversal expands


@inlined
def spare_pickup(p: Problem, s: State, r: int, client: int) -> float:
    """Return the amount by which a visit exceeds its minimum pickup; negative if it falls short."""
    return float(s.amount[r, client] - least_pickup(p, client, s.routes[r].capacity))


@inlined
def total_spare(p: Problem, s: State, client: int) -> float:
    """Return the amount that a client's visits together could pass to a new one."""
    total = 0.0
    for i in range(s.visits[client]):
        total += max(0.0, spare_pickup(p, s, s.visitors[client, i], client))
    return total


@inlined
def collect_at_least(p: Problem, s: State, r: int, client: int, wanted: float) -> None:
    """Add `wanted` to a visit, or more to reach its minimum pickup. What is not waiting comes from the other visits."""
    collect(s, r, client, max(wanted, -spare_pickup(p, s, r, client)))
    for i in range(s.visits[client]):
        other = s.visitors[client, i]
        if other != r and s.waiting[client] < 0:
            collect(s, other, client, max(s.waiting[client], -spare_pickup(p, s, other, client)))


@inlined
def donor_bit(r: int) -> int:
    """Return a route's bit in a 64-bit set of routes. A collision only makes the search miss one combination."""
    return 1 << (r & 63)


@inlined
def _augment(p: Problem, s: State, end: int, wanted: float, commit: bool, is_inserting: bool) -> float:
    """Return how much of `wanted` the path from the tree's root to node `end` can carry, and with `commit` move it.

    The amount must fit the last route's site too, unless the root unloads there and is not refilled by an insertion.
    """
    tree = s.scratch.tree
    route = s.routes[tree[end].route]
    moved: float = min(wanted, route.capacity - route.load)
    if is_inserting or route.site != s.routes[tree[0].route].site:
        moved = min(moved, free_capacity(p, s, route.site))
    index = end
    while index and moved > 0:
        moved = min(moved, s.scratch.spare[tree[index].client])
        index = tree[index].parent
    if moved <= 0:
        return 0.0
    index = end
    while index:
        node = tree[index]
        s.scratch.spare[node.client] -= moved
        if commit:
            collect(s, tree[node.parent].route, node.client, -moved)
            collect(s, node.route, node.client, moved)
        index = node.parent
    return moved


@inlined
def _expand(
    p: Problem, s: State, head: int, client: int, wanted: float, commit: bool, is_inserting: bool
) -> tuple[float, int]:
    """Add the unseen routes of a client to the tree below node `head`, and augment the path to each that has room.

    Return the amount moved, which is at most `wanted`, and the `donor_bit`s of the routes that take it.
    """
    scratch = s.scratch
    moved = 0.0
    donors = 0
    for i in range(s.visits[client]):
        other = s.visitors[client, i]
        if scratch.route_mark[other] == s.stamps.traversal or scratch.spare[client] <= 0:
            continue
        if s.visits[client] > MANY_VISITS and is_full_load(s.routes[other]):  # no path continues from it
            continue
        scratch.route_mark[other] = s.stamps.traversal
        end = s.counters.tree_size
        s.counters.tree_size += 1
        node = scratch.tree[end]
        node.route = other
        node.parent = head
        node.client = client
        if s.routes[other].load < s.routes[other].capacity:
            amount = _augment(p, s, end, wanted - moved, commit, is_inserting)
            if amount > 0:
                moved += amount
                donors |= donor_bit(other)
            if moved >= wanted:
                break
    return moved, donors


@inlined
def movable_load(p: Problem, s: State, root: int, wanted: float, inserted: int, commit: bool) -> tuple[float, int]:
    """Return how much of `wanted` can leave route `root` for trucks with room, and the `donor_bit`s of those trucks.

    This is a breadth-first search for augmenting paths, on which adjacent routes share a client. With `commit`, the
    waste is moved. `inserted` is the client for which the room is made, whose pickups stay as they are, or NONE.
    """
    scratch = s.scratch
    s.stamps.traversal += 1
    s.counters.tree_size = 1
    scratch.tree[0].route = root
    scratch.route_mark[root] = s.stamps.traversal
    moved = 0.0
    head = donors = large_clients = 0
    while head < s.counters.tree_size:
        r = scratch.tree[head].route
        for position in range(s.routes[r].length):
            client = s.stops[r, position]
            if s.visits[client] < 2 or client == inserted or scratch.client_mark[client] == s.stamps.traversal:
                continue
            if s.visits[client] > MANY_VISITS:
                large_clients += 1
                if large_clients > _MOST_LARGE_CLIENTS:
                    continue
            scratch.client_mark[client] = s.stamps.traversal
            scratch.spare[client] = spare_pickup(p, s, r, client)
            amount, new_donors = _expand(p, s, head, client, wanted - moved, commit, inserted >= 0)
            moved += amount
            donors |= new_donors
            if moved >= wanted:
                return moved, donors
        head += 1
    return moved, donors


@kernel
def make_room(p: Problem, s: State, r: int, wanted: float, inserted: int) -> None:
    """Move up to `wanted` load units from route `r` to other trucks, as `movable_load` describes."""
    movable_load(p, s, r, wanted, inserted, True)
