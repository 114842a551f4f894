"""Children of two routings."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from optim._search.penalties import MINUTE_NOISE
from optim._search.state import NONE, Problem, Records
from optim._search.visits import legs_of

_REGION = (0.1, 0.5)  # as a share of the clients


def _mean_by_day(visits: Records, values: NDArray[np.float64]) -> NDArray[np.float64]:
    means: NDArray[np.float64] = np.bincount(visits["truck"], values) / np.maximum(1, np.bincount(visits["truck"]))
    return means


def cross(problem: Problem, base: Records, donor: Records, rng: np.random.Generator) -> Records:
    """The donor's trucks around a random client, and the base's elsewhere."""
    n = len(problem.clients)
    centre = rng.integers(n)
    distance = problem.time[centre, :n] + problem.time_into[centre, :n]
    return splice(problem, base, donor, distance <= np.quantile(distance, rng.uniform(*_REGION)))


def splice(problem: Problem, base: Records, donor: Records, in_region: NDArray[np.bool_]) -> Records:
    """The donor's visits first. The result may overlap or leave gaps, which `repair_visits` and `begin` mend."""
    n = len(problem.clients)
    if not len(base) or not len(donor):
        return base
    given = donor[_mean_by_day(donor, 1.0 * in_region[donor["client"]])[donor["truck"]] > 0.5]
    covered = np.bincount(given["client"], given["amount"], n) / np.maximum(1, problem.clients["demand"])
    overlap = _mean_by_day(base, covered[base["client"]])
    replaced = np.argsort(-overlap, kind="stable")[: len(np.unique(given["truck"]))]
    for number in ("truck", "route"):
        given[number] += base["route"].max() + 1
    return np.concatenate([given, base[~np.isin(base["truck"], replaced)]])


def best_of_both(problem: Problem, base: Records, other: Records) -> tuple[float, Records]:
    """The minutes that `other` saves, and `base` with those savings. Both must break no limit.

    Two routings that are much alike fall into parts: sets of clients that each serves with trucks of their own.
    Each part can come from either (Whitley, Hains and Howe, 2009, doi:10.1145/1569901.1570026).
    """
    if not len(base) or not len(other):
        return 0.0, base
    both, n = np.concatenate([base, other]), len(problem.clients)
    for number in ("truck", "route"):
        both[number][len(base) :] += base[number].max() + 1
    size = n + both["truck"].max() + 1
    calls = csr_array((np.ones(len(both)), (both["client"], n + both["truck"])), shape=(size, size))
    part = np.unique(connected_components(calls, directed=False)[1][both["client"]], return_inverse=True)[1]
    sign, legs = np.repeat([-1, 1], [len(base), len(other)]), legs_of(problem, both)
    changes = np.bincount(part[legs.visit], sign[legs.visit] * problem.time[legs.origins, legs.targets])

    # What each part would take of the trucks, the facilities and the slots for routes, beyond what it gives back.
    kinds, sites = len(problem.kinds), len(problem.sites)
    needs = np.zeros((len(both), kinds + sites + 1))
    needs[np.arange(len(both)), both["kind"]] = np.diff(both["truck"], prepend=NONE) != 0
    needs[np.arange(len(both)), kinds + both["site"]] = both["amount"]
    needs[:, -1] = np.diff(both["route"], prepend=NONE) != 0
    room = np.concatenate([problem.kinds["count"], problem.sites["capacity"], [problem.slots]])
    room = room - needs[: len(base)].sum(axis=0)
    is_taken = np.zeros(len(changes), bool)
    for number in np.argsort(changes, kind="stable")[: np.count_nonzero(changes < -MINUTE_NOISE)]:
        left = room - sign[part == number] @ needs[part == number]
        if (left >= 0).all() and not (problem.use_all and left[:kinds].any()):
            is_taken[number], room = True, left
    if changes.sum() < changes[is_taken].sum() - MINUTE_NOISE:
        return -float(changes.sum()), other
    child = both[is_taken[part] == (sign > 0)]
    for number in ("truck", "route"):
        child[number] = (np.diff(child[number], prepend=NONE) != 0).cumsum() - 1
    return -float(changes[is_taken].sum()), child
