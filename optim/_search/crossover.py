"""Two crossover operators: an exchange of the days in a region, and partition crossover."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from optim._arrays import Bools, Floats, Records
from optim._search.penalties import MINUTE_TOLERANCE
from optim._search.state import Problem
from optim._search.visits import is_run_start, legs_of

_REGION_SHARES = (0.1, 0.5)  # the least and the most of the clients in a random region


def round_trips_from(problem: Problem, centre: int) -> Floats:
    """Return the minutes from one client to each client and back."""
    n = len(problem.clients)
    return problem.time[centre, :n] + problem.time_into[centre, :n]


def _mean_by_day(visits: Records, values: Floats | Bools) -> Floats:
    """Return, for each truck number, the mean of the values of its visits."""
    means: Floats = np.bincount(visits["truck"], values) / np.maximum(1, np.bincount(visits["truck"]))
    return means


def splice_at_random(problem: Problem, base: Records, donor: Records, rng: np.random.Generator) -> Records:
    """Return the `splice` for a region of random size around a random client."""
    distance = round_trips_from(problem, int(rng.integers(len(problem.clients))))
    return splice(problem, base, donor, distance <= np.quantile(distance, rng.uniform(*_REGION_SHARES)))


def splice(problem: Problem, base: Records, donor: Records, in_region: Bools) -> Records:
    """Return `base` with the donor's days that lie mostly in a region, in place of as many days that overlap them most.

    The result may serve a client twice or not at all, which `repair_visits` and `begin` correct. The donor's visits
    come first, so they have priority there.
    """
    if not len(base) or not len(donor):
        return base
    given = donor[_mean_by_day(donor, in_region[donor["client"]])[donor["truck"]] > 0.5]
    demands = problem.clients["demand"]
    covered = np.bincount(given["client"], given["amount"], len(demands)) / np.maximum(1, demands)
    overlap = _mean_by_day(base, covered[base["client"]])
    replaced = np.argsort(-overlap, kind="stable")[: len(np.unique(given["truck"]))]
    for field in ("truck", "route"):
        given[field] += base["route"].max() + 1
    return np.concatenate([given, base[~np.isin(base["truck"], replaced)]])


def partition_crossover(problem: Problem, base: Records, other: Records) -> tuple[float, Records]:
    """Return the minutes that a partition crossover saves on `base`, and the child. Both parents must be feasible.

    The union of two similar solutions has several components: sets of clients that each parent serves with trucks that
    go nowhere else. The child takes each component from the parent that drives less there, as far as the trucks and
    sites allow (Whitley, Hains and Howe, 2009, doi:10.1145/1569901.1570026).
    """
    if not len(base) or not len(other):
        return 0.0, base
    both = np.concatenate([base, other])
    for field in ("truck", "route"):
        both[field][len(base) :] += base[field].max() + 1
    n = len(problem.clients)
    size = n + both["truck"].max() + 1
    clients_and_trucks = csr_array((np.ones(len(both)), (both["client"], n + both["truck"])), shape=(size, size))
    _, labels = connected_components(clients_and_trucks, directed=False)
    _, component = np.unique(labels[both["client"]], return_inverse=True)
    sign = np.repeat([-1, 1], [len(base), len(other)])
    legs = legs_of(problem, both)
    changes = np.bincount(component[legs.visit], sign[legs.visit] * problem.time[legs.origins, legs.targets])

    # Each visit uses resources: a truck of its type if it begins a day, capacity at its site, and a slot if it begins
    # a route. The components are taken from `other` in order of their saving, while the resources last.
    types = len(problem.fleet)
    limits = np.concatenate([problem.fleet["count"], problem.sites["capacity"], [problem.slots]])
    usage = np.zeros((len(both), len(limits)))
    usage[np.arange(len(both)), both["vehicle_type"]] = is_run_start(both["truck"])
    usage[np.arange(len(both)), types + both["site"]] = both["amount"]
    usage[:, -1] = is_run_start(both["route"])
    room = limits - usage[: len(base)].sum(axis=0)
    is_taken = np.zeros(len(changes), bool)
    for number in np.argsort(changes, kind="stable")[: np.count_nonzero(changes < -MINUTE_TOLERANCE)]:
        left = room - sign[component == number] @ usage[component == number]
        if (left >= 0).all() and not (problem.use_all and left[:types].any()):
            is_taken[number] = True
            room = left
    if changes.sum() < changes[is_taken].sum() - MINUTE_TOLERANCE:
        return -float(changes.sum()), other
    child = both[is_taken[component] == (sign > 0)]
    for field in ("truck", "route"):
        child[field] = is_run_start(child[field]).cumsum() - 1
    return -float(changes[is_taken].sum()), child
