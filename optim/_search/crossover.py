"""A child of two routings: one parent's trucks around a random client, and the other's elsewhere."""

import numpy as np
from numpy.typing import NDArray

from optim._search.state import Problem, Records

_REGION = (0.1, 0.5)  # as a share of the clients


def _mean_by_day(visits: Records, values: NDArray[np.float64]) -> NDArray[np.float64]:
    means: NDArray[np.float64] = np.bincount(visits["truck"], values) / np.maximum(1, np.bincount(visits["truck"]))
    return means


def cross(problem: Problem, base: Records, donor: Records, rng: np.random.Generator) -> Records:
    n = len(problem.clients)
    centre = rng.integers(n)
    distance = problem.time[centre, :n] + problem.time_into[centre, :n]
    return splice(problem, base, donor, distance <= np.quantile(distance, rng.uniform(*_REGION)))


def splice(problem: Problem, base: Records, donor: Records, in_region: NDArray[np.bool_]) -> Records:
    """The donor's visits first. The result may overlap or leave gaps, which `lawful` and `begin` mend."""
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
