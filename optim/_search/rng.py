"""Random draws inside kernels. The generator is part of the state, so each thread has a reproducible stream."""

import numpy as np

from optim._jit import inlined
from optim._search.state import State


@inlined
def uniform(s: State) -> float:
    """Return a number in [0, 1), from the top 53 bits of Knuth's 64-bit linear congruential generator."""
    s.rng[0] = s.rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(s.rng[0] >> np.uint64(11))) / 2.0**53


@inlined
def random_below(s: State, limit: int) -> int:
    """Return a whole number in [0, limit), or 0 if the limit is 0."""
    return int(uniform(s) * limit)


@inlined
def random_touched_route(s: State) -> int:
    """Return one of the routes that the current step has touched. There must be one."""
    return int(s.journal.touched[random_below(s, s.counters.touched)])


@inlined
def scan_start(s: State, most: int) -> int:
    """Return the slot at which a scan of at most `most` routes begins, which is random if it cannot cover them all."""
    return random_below(s, s.counters.used_slots) if s.counters.used_slots > most else 0
