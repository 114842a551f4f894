"""The arrays that the kernels work on.

Tonnes are scaled to whole numbers, held in floats, so that adding and removing pickups never drifts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim._jit import inlined
from optim._tuning import Tuning

type Records = NDArray[Any]


def _record(ints: str = "", floats: str = "") -> np.dtype[np.void]:
    return np.dtype([(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()], align=True)


# `shuttle` is the minutes of the quickest trip from a facility for this client alone.
CLIENT = _record("can_split", "demand service remoteness to_site from_site shuttle")
KIND = _record("depot node count trips", "capacity shift")  # alike trucks at one depot
SITE = _record("node", "capacity safe_load safety_rate unload")  # an open facility
ENDING = _record("site", "minutes")  # the quickest way from a last stop through a facility to a depot

# One trip. `outbound` is the driving up to the last stop, and `tail` the driving from there through the facility to the
# `onward` node: the depot, or the first stop of the `following` trip, whose own `outbound` then starts at that stop.
# `quickest` is the least that the tail could be. A day's `overtime` is kept on its first trip.
# A route with no stops is a free slot.
ROUTE = _record(
    "kind depot site length previous following onward",
    "capacity shift load outbound tail quickest service unload overtime",
)
VISIT = _record("truck route kind site client", "amount")  # listed day by day, trip by trip
GROUP = _record("key first size space", "minutes context")
CANDIDATE = _record("route kind depot position previous following copies donors", "cost room")
LINK = _record("route parent client")
PENDING = _record("client", "key")
TALLY = _record(
    "slots routes idle "  # route slots ever used, those in use, and trucks at home
    "touched queued candidates links best_visits focus "  # how much of each array is filled
    "chosen scan chain best_idle is_repairing "
    "steps overloaded overfilled late",  # all steps, and those of this penalty period that exceeded each limit
    "minutes overload overtime "  # totals before the current step
    "overload_penalty overfill_penalty overtime_penalty "
    "ceiling split_cost best_minutes best_safety",
)

ABSENT = -1.0
BUSY = 8  # a client with more visits is a city, whose many full loads are too alike to look at one by one
NONE = -1  # in place of a route


class Problem(NamedTuple):
    """The routing problem of one layout. It never changes, and threads share it."""

    time: NDArray[np.float64]
    time_into: NDArray[np.float64]  # the transpose, so that both directions are read along a row
    clients: Records
    neighbours: NDArray[np.uint32]  # by client: itself, then the others from near to far
    kinds: Records
    sites: Records
    endings: Records  # by client and depot
    first_depot: int  # as a node
    slots: int  # the most routes at once
    quickest_unload: float
    min_share: float
    any_split: bool
    any_trips: bool
    use_all: bool
    leg: float  # a typical leg's minutes, which scales temperatures and penalties
    tonne: float  # a typical pickup
    tuning: Tuning


class Routing(NamedTuple):
    """The routes being changed."""

    routes: Records
    stops: NDArray[np.uint32]  # by route and position
    legs: NDArray[np.float64]  # the minutes into each stop
    amount: NDArray[np.float64]  # by route and client; ABSENT without a visit
    visitors: NDArray[np.uint32]  # by client: the routes that visit it
    visits: NDArray[np.int64]
    waiting: NDArray[np.float64]  # by client: what no route collects yet
    site_load: NDArray[np.float64]
    idle: NDArray[np.int64]  # by kind


class Journal(NamedTuple):
    """The routes that this step has touched, as they were before it."""

    is_touched: NDArray[np.bool_]
    touched: NDArray[np.int64]
    routes: Records
    stops: NDArray[np.uint32]
    amounts: NDArray[np.float64]


class Scratch(NamedTuple):
    """Working space. A mark equal to the tally's `scan` or `chain` means seen in the current one."""

    queue: Records
    candidates: Records
    links: Records
    spare: NDArray[np.float64]
    by_kind: NDArray[np.float64]
    shortlist: NDArray[np.int64]
    sources: NDArray[np.int64]
    scan_mark: NDArray[np.int64]
    route_mark: NDArray[np.int64]
    client_mark: NDArray[np.int64]


class State(NamedTuple):
    now: Routing
    journal: Journal
    scratch: Scratch
    focus: NDArray[np.int64]  # the clients around which steps ruin
    best: Records
    tally: Records
    rng: NDArray[np.uint64]


def new_state(problem: Problem, rng: np.random.Generator) -> State:
    """A state with no routes, and every client in focus."""
    n, slots = len(problem.clients), problem.slots
    now = Routing(
        routes=np.zeros(slots, ROUTE),
        stops=np.zeros((slots, n), np.uint32),
        legs=np.zeros((slots, n)),
        amount=np.full((slots, n), ABSENT),
        visitors=np.zeros((n, slots), np.uint32),
        visits=np.zeros(n, np.int64),
        waiting=problem.clients["demand"].copy(),
        site_load=np.zeros(len(problem.sites)),
        idle=problem.kinds["count"].copy(),
    )
    now.routes[["previous", "following"]] = NONE, NONE
    journal = Journal(
        is_touched=np.zeros(slots, np.bool_),
        touched=np.zeros(slots, np.int64),
        routes=np.zeros(slots, ROUTE),
        stops=np.zeros((slots, n), np.uint32),
        amounts=np.zeros((slots, n)),
    )
    scratch = Scratch(
        queue=np.zeros(n, PENDING),
        candidates=np.zeros(2 * (3 * slots + len(problem.kinds)) + 1, CANDIDATE),
        links=np.zeros(slots, LINK),
        spare=np.zeros(n),
        by_kind=np.zeros(len(problem.kinds)),
        shortlist=np.zeros(slots, np.int64),
        sources=np.zeros(slots, np.int64),
        scan_mark=np.zeros(slots, np.int64),
        route_mark=np.zeros(slots, np.int64),
        client_mark=np.zeros(n, np.int64),
    )
    tally = np.zeros(1, TALLY)
    tally["idle"], tally["focus"] = now.idle.sum(), n
    tally["best_minutes"] = np.inf
    best = np.zeros(min(n * slots, 8 * (n + slots) + 100), VISIT)
    return State(now, journal, scratch, np.arange(n), best, tally, rng.integers(2**63, size=1, dtype=np.uint64))


@inlined
def uniform(s: State) -> float:
    """A number in [0, 1) from the top bits of Knuth's 64-bit congruential generator."""
    s.rng[0] = s.rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(s.rng[0] >> np.uint64(11))) / 2.0**53


@inlined
def below(s: State, limit: int) -> int:
    return int(uniform(s) * limit)


@inlined
def enlist(s: State, r: int, size: int) -> int:
    """Add a route to the shortlist of the current scan, unless it is NONE or there already. Returns the new size."""
    if r < 0 or s.scratch.scan_mark[r] == s.tally[0].scan:
        return size
    s.scratch.shortlist[size], s.scratch.scan_mark[r] = r, s.tally[0].scan
    return size + 1


@inlined
def is_full_load(s: State, r: int) -> bool:
    """Whether one stop fills the truck."""
    route = s.now.routes[r]
    return bool(route.length == 1 and route.load >= route.capacity)


@inlined
def first_slot(s: State, most: int) -> int:
    """Where a scan of at most `most` routes begins."""
    return below(s, s.tally[0].slots) if s.tally[0].slots > most else 0
