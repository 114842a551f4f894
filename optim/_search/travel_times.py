"""The driving times as the search sees them, which all layouts of an instance share."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optim.instance import Instance

type Floats = NDArray[np.float64]

_NEIGHBOURS = 100
_STAND_IN_GAP = 3  # powers of two in which no leg lies, between the real legs and those that stand for "never"


class TravelTimes(NamedTuple):
    """All times are finite. A leg that nobody may drive takes twice `longest_day`, so that it shows as overtime."""

    time: Floats
    time_into: Floats
    neighbours: NDArray[np.uint32]
    longest_real_leg: float
    longest_day: float


@lru_cache(maxsize=2)
def travel_times(instance: Instance) -> TravelTimes:
    time, n = instance.drivable_duration, len(instance.clients)
    longest_real, longest_day = _longest_real_leg(time), np.inf
    if time.max() > longest_real:
        # Huge values keep their order, but shrink to where sums of them do not drown the real minutes in rounding.
        legs = 4 * (len(time) + instance.total_demand / min(truck.capacity for truck in instance.fleet))
        limits = [truck.max_duration or 0 for truck in instance.fleet]
        standing = max(client.service_time for client in instance.clients)
        standing += max(site.unload_time for site in instance.facilities)
        huge = max(legs * (longest_real + standing), 2 * max(limits), 1e6)
        time = np.where(time > huge, huge * (1 + np.log(np.maximum(time, huge) / huge)), time)
        if np.isinf(time).any():
            longest_day = max(huge, legs * (time[np.isfinite(time)].max(initial=0) + standing))
            time = np.minimum(time, 2 * longest_day)
    time_into = np.ascontiguousarray(time.T)
    neighbours = np.empty((n, min(n, _NEIGHBOURS)), np.uint32)
    for client in range(n):
        there, back = time[client, :n], time_into[client, :n]
        # Clients that are near in the one direction that may be driven are neighbours too.
        round_trip = np.where(np.maximum(there, back) > longest_real, 2 * np.minimum(there, back), there + back)
        round_trip[client] = -1
        neighbours[client] = np.argsort(round_trip, kind="stable")[:_NEIGHBOURS]
    return TravelTimes(time, time_into, neighbours, longest_real, longest_day)


def _longest_real_leg(time: Floats) -> float:
    """The longest leg below the first wide gap in the times that lies well above most nodes' shortest leg."""
    sample = time[:: 1 + len(time) // 500]
    is_real = np.isfinite(sample) & (sample > 0)
    if not is_real.any():
        return 1.0
    shortest = np.where(is_real, sample, np.inf).min(axis=1)
    powers = np.unique(np.frexp(sample[is_real])[1])
    powers = powers[powers >= np.frexp(np.median(shortest[np.isfinite(shortest)]))[1]]
    gaps = powers[:-1][np.diff(powers) > _STAND_IN_GAP]
    return float(time.max(initial=0, where=time < (2.0 ** gaps[0] if len(gaps) else np.inf)))
