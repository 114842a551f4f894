"""The driving times in the form that the search needs, which all layouts of an instance share.

A big-M leg has a huge time, such as 999999, which the data uses to discourage it. A forbidden leg has no time at all.
All other legs are called real.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optim._arrays import Floats, Ints
from optim.instance import Instance

_NEIGHBOURS = 100  # per client
_BIG_M_GAP = 3  # a jump of more than this in the times' binary exponents separates real legs from big-M legs


class TravelTimes(NamedTuple):
    """Finite times in minutes. A forbidden leg takes twice `longest_day`, so driving it always causes overtime."""

    time: Floats  # by origin and destination node
    time_into: Floats  # the transpose
    neighbours: Ints  # by client: itself, then the nearest others from near to far
    longest_real_leg: float
    longest_day: float  # a limit on every shift, which is infinite if no leg is forbidden


@lru_cache(maxsize=2)
def travel_times(instance: Instance) -> TravelTimes:
    time = instance.drivable_duration
    longest_real = _longest_real_leg(time)
    longest_day = np.inf
    if time.max() > longest_real:
        most_legs = 4 * (len(time) + instance.total_demand / min(truck.capacity for truck in instance.fleet))
        longest_shift = max(truck.max_duration or 0 for truck in instance.fleet)
        standing = max(client.service_time for client in instance.clients)
        standing += max(site.unload_time for site in instance.facilities)
        # Larger times keep their order, but are compressed so that their sums do not lose the real minutes to rounding.
        big_m = max(most_legs * (longest_real + standing), 2 * longest_shift, 1e6)
        time = np.where(time > big_m, big_m * (1 + np.log(np.maximum(time, big_m) / big_m)), time)
        if np.isinf(time).any():
            longest_day = max(big_m, most_legs * (time[np.isfinite(time)].max(initial=0) + standing))
            time = np.minimum(time, 2 * longest_day)
    time.flags.writeable = False  # Like the instance's own matrix, or Numba would compile the search a second time.
    time_into = np.ascontiguousarray(time.T)
    n = len(instance.clients)
    neighbours = np.empty((n, min(n, _NEIGHBOURS)), np.uint32)
    for client in range(n):
        there, back = time[client, :n], time_into[client, :n]
        # If only one direction is a real leg, that direction alone says how near two clients are.
        round_trip = np.where(np.maximum(there, back) > longest_real, 2 * np.minimum(there, back), there + back)
        round_trip[client] = -1
        neighbours[client] = np.argsort(round_trip, kind="stable")[:_NEIGHBOURS]
    return TravelTimes(time, time_into, neighbours, longest_real, longest_day)


def _longest_real_leg(time: Floats) -> float:
    """Return the longest leg below the first wide gap in the times, above the median of the nodes' shortest legs."""
    sample = time[:: 1 + len(time) // 500]
    is_usable = np.isfinite(sample) & (sample > 0)
    if not is_usable.any():
        return 1.0
    shortest = np.where(is_usable, sample, np.inf).min(axis=1)
    exponents = np.unique(np.frexp(sample[is_usable])[1])
    exponents = exponents[exponents >= np.frexp(np.median(shortest[np.isfinite(shortest)]))[1]]
    before_gaps = exponents[:-1][np.diff(exponents) > _BIG_M_GAP]
    limit = 2.0 ** before_gaps[0] if len(before_gaps) else np.inf
    return float(time.max(initial=0, where=time < limit))
