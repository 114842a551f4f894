"""The records and arrays that the kernels work on.

Times are in minutes. Demands, amounts, loads and capacities are in load units, which are tonnes times `Encoding.scale`.
They are whole numbers held in floats, so adding and removing pickups causes no rounding error.

A node is a row of the time matrix: first the clients, then all facilities, then the depots. A client's index is also
its node, whereas sites and depots are numbered from 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._arrays import Floats, Ints, Records
from optim._jit import inlined
from optim._tuning import Tuning

# A missing route, depot, site or client. Kernels test an index with `>= 0`, which also lets the compiler omit Numba's
# handling of negative indices.
NONE = -1
ABSENT = -1.0  # the amount of a visit that does not exist, since a visit may pick up 0
# A client with more visits is called large. Its many full loads are nearly identical, so the search samples them.
MANY_VISITS = 8


def _dtype(ints: str = "", floats: str = "") -> np.dtype[np.void]:
    """Return a record type with these fields, which Python and the kernels can both read as attributes."""
    fields = [(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def _new_record(dtype: np.dtype[np.void], **values: float) -> Any:
    """Return one mutable record, whose other fields are 0."""
    record = np.zeros(1, dtype)[0]
    for name, value in values.items():
        record[name] = value
    return record


# can_split    whether the demand is enough for two minimum pickups
# demand       load units
# service      minutes at each visit
# round_trip   minutes of driving on the quickest route from a depot for this client alone
# to_site      minutes to the nearest site
# from_site    minutes from the nearest site
# shuttle      minutes of the quickest trip from a site for this client alone, with service and unloading
CLIENT = _dtype("can_split", "demand service round_trip to_site from_site shuttle")

# depot, node  the depot's index and its node
# count        the number of trucks
# trips        the most trips in a day
# capacity     load units
# shift        the most minutes in a day
VEHICLE_TYPE = _dtype("depot node count trips", "capacity shift")

# node         the facility's node
# capacity     load units
# safe_load    the load units above which the safety capacity is used
# safety_rate  the safety penalty per load unit above `safe_load`
# unload       minutes for each load
SITE = _dtype("node", "capacity safe_load safety_rate unload")

# site, minutes  the quickest way from a last stop through a site to a depot, and its driving time
ENDING = _dtype("site", "minutes")

# A route with no stops is a free slot.
# vehicle_type            the type of its truck
# depot, capacity, shift  copies of the vehicle type's fields
# site                    where it unloads
# length                  the number of stops
# previous, following     the adjacent routes of its day, or NONE
# onward                  the node after the site: the first stop of the following route, or else the depot
# load                    load units
# outbound                minutes of driving up to the last stop, from the depot on a day's first trip and from the
#                         first stop on a later one
# tail                    minutes of driving from the last stop through the site to the onward node
# least_tail              the tail through the quickest site, whatever the loads
# service, unload         minutes at all the stops, and at the site
# overtime                minutes by which the day exceeds the shift, on its first trip; 0 on the others
ROUTE = _dtype(
    "vehicle_type depot site length previous following onward",
    "capacity shift load outbound tail least_tail service unload overtime",
)
_FREE_SLOT = _new_record(ROUTE, previous=NONE, following=NONE)

# A solution lists its visits day by day, trip by trip and stop by stop.
# truck, route  numbers that the visits of one day, and of one trip, have in common
# vehicle_type  the row of `Problem.fleet`
# site          where the trip unloads, or NONE in a start that leaves the choice to the search
# client        the client visited
# amount        the load units picked up
VISIT = _dtype("truck route vehicle_type site client", "amount")

# A bucket of the route pool.
# key            the hash of the group's clients, vehicle types and sites
# first, size    the group's range in the pool's visits; a size of 0 marks an empty bucket
# allocated      how many visits the range has room for
# minutes        the group's driving time
# solution_cost  the least penalised cost, in minutes, of a solution that had a group with this key
GROUP = _dtype("key first size allocated", "minutes solution_cost")

# A place where a client could be inserted.
# route                an existing route, or NONE for a new one
# vehicle_type, depot  those of the route
# position             the index of the new stop, or `insertion.TOP_UP`
# previous, following  the trips between which a new route goes, or NONE
# copies               how many such loads the place could take
# donors               a bit set of the routes whose free capacity it needs
# cost                 minutes, penalties included
# amount               the load units that it takes
CANDIDATE = _dtype("route vehicle_type depot position previous following copies donors", "cost amount")

# A node of the breadth-first tree in `rebalance`: a `route`, the index of its `parent` node, and their shared `client`.
TREE_NODE = _dtype("route parent client")

# A `client` that waits for `recreate`, and its sort `key`.
QUEUE_ENTRY = _dtype("client", "key")

# used_slots                  the slots that have ever held a route in this run, which are the first ones
# routes, idle                the routes in use, and the trucks that have none
# touched, queued, tree_size  the entries of the journal, of the queue and of the tree
# is_repairing                whether every step ruins a route that exceeds a limit, if there is one
# steps                       the steps of this run
# overloaded, overfilled, late  the steps of this penalty period that ended with overload, overfill and overtime
COUNTERS = _dtype("used_slots routes idle touched queued tree_size is_repairing steps overloaded overfilled late")

# The solution before the current step: its `minutes` of driving, the load units of `overload` above the trucks'
# capacities, and its minutes of `overtime`.
TOTALS = _dtype(floats="minutes overload overtime")

# The minutes charged per load unit above a truck's capacity (`overload`), per load unit above a site's capacity
# (`overfill`), and per minute beyond a shift (`overtime`).
PENALTIES = _dtype(floats="overload overfill overtime")

# The run's best feasible solution: its number of `visits`, its `idle` trucks, its `minutes` of driving, which are
# infinite until there is one, and its `safety` penalty.
BEST = _dtype("visits idle", "minutes safety")

# The insertion of one client.
# candidates  how many there are
# best_cost   the minutes, penalties included, of the best candidate or pair that takes all the waiting waste
# best        that candidate, or the larger of that pair
# split_cost  the estimated minutes of a split that is left to `split_repair`; infinite if none may be
INSERTION = _dtype("candidates best", "best_cost split_cost")

# The numbers of the current `scan` of routes and of the current breadth-first `traversal`. An item has been seen if its
# mark equals the stamp, so raising a stamp clears all its marks.
STAMPS = _dtype("scan traversal")


class Problem(NamedTuple):
    """The routing problem of one layout. It never changes, and threads share it."""

    time: Floats  # by origin and destination node
    time_into: Floats  # the transpose, so that both directions are read along a row
    clients: Records  # CLIENT
    neighbours: Ints  # by client: itself, then the nearest others from near to far
    fleet: Records  # VEHICLE_TYPE
    sites: Records  # SITE
    endings: Records  # ENDING, by last stop and depot
    first_depot: int  # the node of depot 0
    slots: int  # the most routes in a solution
    quickest_unload: float  # the least unloading time of any site
    min_pickup_share: float  # of the smaller of a client's demand and a truck's capacity
    any_split: bool  # whether some client can be split
    any_trips: bool  # whether some truck may make several trips
    use_all: bool  # whether every truck must be used
    typical_leg: float  # minutes; the scale of temperatures and penalties
    typical_pickup: float  # load units
    tuning: Tuning


class Journal(NamedTuple):
    """The undo log: the routes that the current step has touched, as they were before it."""

    is_touched: NDArray[np.bool_]  # by route
    touched: Ints  # by entry: the route
    routes: Records  # ROUTE, by entry
    stops: Ints  # by entry and position: the client
    amounts: Floats  # by entry and position: the load units picked up


class Scratch(NamedTuple):
    """Working space, because kernels cannot allocate."""

    queue: Records  # QUEUE_ENTRY
    candidates: Records  # CANDIDATE
    tree: Records  # TREE_NODE
    spare: Floats  # by client: the load units that the tree can still pass through it
    type_costs: Floats  # by vehicle type: the change in minutes if a group of routes were reassigned to it
    shortlist: Ints  # the routes of the current scan
    route_list: Ints  # other routes, which a kernel must remember across scans and traversals
    scan_mark: Ints  # by route: the last scan that saw it
    route_mark: Ints  # by route: the last traversal that saw it
    client_mark: Ints  # by client: the same


class State(NamedTuple):
    """The current solution and all else that one thread's kernels change."""

    routes: Records  # ROUTE, by slot
    stops: Ints  # by route and position: the client
    legs: Floats  # by route and position: the minutes into that stop; 0 for the first stop of a later trip
    amount: Floats  # by route and client: the load units picked up, or ABSENT
    visitors: Ints  # by client: the routes that visit it
    visits: Ints  # by client: the number of those routes
    waiting: Floats  # by client: the load units that no route collects yet
    site_load: Floats  # by site: load units
    idle: Ints  # by vehicle type: the trucks that have no route
    focus: Ints  # the clients around which steps ruin
    best_visits: Records  # VISIT, of the best solution
    rng: Ints  # the random generator's one word of state
    journal: Journal
    scratch: Scratch
    counters: Any  # COUNTERS
    totals: Any  # TOTALS
    penalties: Any  # PENALTIES
    best: Any  # BEST
    insertion: Any  # INSERTION
    stamps: Any  # STAMPS


def new_state(problem: Problem, rng: np.random.Generator) -> State:
    """Return a state with no routes, with penalties of 0 and with every client in focus."""
    n = len(problem.clients)
    slots = problem.slots
    journal = Journal(
        is_touched=np.zeros(slots, np.bool_),
        touched=np.zeros(slots, np.int64),
        routes=np.zeros(slots, ROUTE),
        stops=np.zeros((slots, n), np.uint32),
        amounts=np.zeros((slots, n)),
    )
    scratch = Scratch(
        queue=np.zeros(n, QUEUE_ENTRY),
        # A route offers three places (in it, before it and after it), a vehicle type one, and each place two parts.
        candidates=np.zeros(2 * (3 * slots + len(problem.fleet)) + 1, CANDIDATE),
        tree=np.zeros(slots, TREE_NODE),
        spare=np.zeros(n),
        type_costs=np.zeros(len(problem.fleet)),
        shortlist=np.zeros(slots, np.int64),
        route_list=np.zeros(slots, np.int64),
        scan_mark=np.zeros(slots, np.int64),
        route_mark=np.zeros(slots, np.int64),
        client_mark=np.zeros(n, np.int64),
    )
    return State(
        routes=np.full(slots, _FREE_SLOT, ROUTE),
        stops=np.zeros((slots, n), np.uint32),
        legs=np.zeros((slots, n)),
        amount=np.full((slots, n), ABSENT),
        visitors=np.zeros((n, slots), np.uint32),
        focus=np.arange(n),
        best_visits=np.zeros(min(n * slots, 8 * (n + slots) + 100), VISIT),
        rng=rng.integers(2**63, size=1, dtype=np.uint64),
        journal=journal,
        scratch=scratch,
        penalties=_new_record(PENALTIES),
        insertion=_new_record(INSERTION),
        stamps=_new_record(STAMPS),
        **_fields_of_a_run(problem),
    )


def cleared(state: State, problem: Problem) -> State:
    """Return a state with no routes, for any layout of the same instance. It takes over the arrays of `state`."""
    used = state.counters.used_slots
    state.routes[:used] = _FREE_SLOT
    state.amount[:used] = ABSENT
    return state._replace(**_fields_of_a_run(problem))


def _fields_of_a_run(problem: Problem) -> dict[str, Any]:
    """Return the small fields of a state with no routes, which each run allocates again."""
    return {
        "visits": np.zeros(len(problem.clients), np.int64),
        "waiting": problem.clients["demand"].copy(),
        "site_load": np.zeros(len(problem.sites)),
        "idle": problem.fleet["count"].copy(),
        "counters": _new_record(COUNTERS, idle=problem.fleet["count"].sum()),
        "totals": _new_record(TOTALS),
        "best": _new_record(BEST, minutes=np.inf),
    }


@inlined
def add_to_shortlist(s: State, r: int, size: int) -> int:
    """Add a route to the current scan's shortlist, unless it is NONE or already there, and return the new size."""
    if r < 0 or s.scratch.scan_mark[r] == s.stamps.scan:
        return size
    s.scratch.shortlist[size] = r
    s.scratch.scan_mark[r] = s.stamps.scan
    return size + 1


@inlined
def is_full_load(route: Any) -> bool:
    """Return whether the route has one stop, which fills the truck."""
    return bool(route.length == 1 and route.load >= route.capacity)
