"""States how much capacity a plan needs, and rounds those rules to cuts.

The master would learn such rules from the flows, but only as sums over all areas. A rule for one area can be rounded
to say that it needs, for instance, three plants and not 2.4.
"""

from collections.abc import Iterator

import numpy as np

from optim._arrays import Bools, Floats
from optim.network._benders.decisions import ONE, TOLERANCE, ZERO, Decisions

_LEAST_VIOLATION = 1e-3
_LEAST_REMAINDER = 1e-4


def covers_of(decisions: Decisions) -> list[Floats]:
    """Return the rules that the units which can take some waste have room for it, as rows."""
    net = decisions.net
    rows: dict[bytes, tuple[float, Floats]] = {}
    for is_taker, tonnes in _needs(decisions):
        for period, columns in enumerate(decisions.columns[:, 0]):
            row = np.bincount(columns, net.room[period] * is_taker, decisions.size)
            need = tonnes[period] * (1 - TOLERANCE) - row[ONE] - TOLERANCE
            key = np.where(is_taker, columns, ZERO).tobytes() + (net.room[period] * is_taker).tobytes()
            if need > (rows[key][0] if key in rows else 0):
                row = np.minimum(row / need, 1)
                row[[ZERO, ONE]] = 0, -1
                rows[key] = need, row
    return [row for _, row in rows.values()]


def _needs(decisions: Decisions) -> Iterator[tuple[Bools, Floats]]:
    """Yield sets of units, each with the tonnes that it must take in each period."""
    network, net, names = decisions.network, decisions.net, decisions.names
    fractions = list(network.haul)
    takes, collects = np.zeros((2, len(fractions), len(names.units)), bool)
    is_collection = net.source < net.producers
    takes[names.fraction[net.source], net.unit[net.process]] = True
    collects[names.fraction[net.source[is_collection]], net.unit[net.process[is_collection]]] = True
    is_plant = np.array([site.kind != "transfer" for site, _ in names.units])
    produced = collects.any(axis=1)
    fences = [(limit.leaving, limit.fractions) if limit.types is None else (None, None) for limit in network.limits]
    fences += [((area,), None) for area in names.areas]
    for kinds in np.unique(np.vstack([np.eye(len(fractions), dtype=bool), takes.T, produced]) & produced, axis=0):
        tonnes = net.supply[:, : net.producers] * kinds[names.fraction[: net.producers]]
        plants = takes[kinds].any(axis=0) & is_plant
        yield plants, tonnes.sum(axis=1)
        yield collects[kinds].any(axis=0), tonnes.sum(axis=1)
        for column, (areas, counted) in enumerate(fences):
            if areas and (counted is None or all(fractions[kind] in counted for kind in np.flatnonzero(kinds))):
                is_inside = np.array([place.area in areas for place in network.places])
                own = plants & is_inside[len(network.clients) + names.site]
                yield own, tonnes @ is_inside[names.place[: net.producers]] - net.limit[:, column]


def rounded(cover: Floats, point: Floats) -> Floats | None:
    """Return the mixed-integer rounding of a cover that a point violates most, if there is any."""
    columns = np.flatnonzero(cover > 0)
    sizes, values = cover[columns], point[columns]
    divisors = np.unique(sizes[values % 1 > 0])[:, None]
    best, worst = None, _LEAST_VIOLATION
    for is_complemented in (values > 1, values >= 1, values > 0.5) if len(divisors) else ():
        signs = np.where(is_complemented, -1, 1)
        need = (1 - sizes @ is_complemented) / divisors - TOLERANCE
        scaled = signs * sizes / divisors
        factors = signs * (np.floor(scaled) + np.minimum(1, scaled % 1 / np.maximum(need % 1, _LEAST_REMAINDER)))
        needs = np.ceil(need[:, 0]) + factors @ is_complemented
        violations = (needs - factors @ values) / np.maximum(np.linalg.norm(factors, axis=1), 1)
        violations[need[:, 0] % 1 < _LEAST_REMAINDER] = 0
        if violations[choice := violations.argmax()] > worst:
            best, worst = np.zeros(len(cover)), violations[choice]
            best[columns], best[ONE] = factors[choice], TOLERANCE - needs[choice]
    return best
