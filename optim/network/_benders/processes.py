"""Turns a network's flows into arrays. Every cost includes the price of carbon.

A source sends one fraction. It is a producer, which is a client, or else an output of a unit. An arc takes waste from
a source to a process, which is what one unit does with one fraction from one kind of origin. A transfer station's
process yields the fraction that it takes. Each rule on flows is a row, and a process is a column:

    capacity   one for each unit     its intake <= its room, times its share
    least      one for each unit     -its intake <= -its least intake, times its opening
    balance    one for each output   what its unit's processes yield = what it sends
    limit      one for each limit of the network, and for what leaves each area
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from optim._arrays import Bools, Floats, Ints, Ints32
from optim.network.model import Network, NetworkSite, NetworkUnit

_PENALTY_FACTOR = 2


class Processes(NamedTuple):
    """The arrays that the kernels work on. The producers are the first sources."""

    producers: int
    typical_cost: float
    penalty: float  # for an unserved tonne. It is above what serving one is likely to cost.
    # By period
    supply: Floats  # and by source: its tonnes, or the most that an output can be
    room: Floats  # and by unit: the most that it can take, which is finite
    limit: Floats  # and by limit: tonnes, or infinity
    # By unit. Its arcs, its processes and its outputs each end where those of the next begin.
    least: Floats
    has_capacity: Bools  # whether more than its room could arrive
    first_arc: Ints32
    first_process: Ints32
    first_output: Ints32
    downstream_first: Ints32  # the units, with those at the end of a chain first
    # By arc
    source: Ints32
    process: Ints32
    cost: Floats
    # By process: its unit, and its entries in the rows of balance and of limits
    unit: Ints32
    first_entry: Ints32
    entry_row: Ints32
    entry: Floats
    # By source
    floor: Floats  # the least that a tonne can cost from there to its end
    first_onward: Ints32  # into `onward`, which lists each source's arcs
    onward: Ints32


class Names(NamedTuple):
    """What the arrays stand for. Places and fractions are indices into the network's."""

    units: list[tuple[NetworkSite, NetworkUnit]]
    site: Ints  # by unit
    place: Ints  # by source
    fraction: Ints  # by source
    areas: list[str]  # whose limits follow the network's own


def processes_of(network: Network) -> tuple[Processes, Names]:
    """Return a network's flows as arrays."""
    units = [(site, unit) for site in network.sites for unit in site.units]
    site = np.repeat(np.arange(len(network.sites)), [len(site.units) for site in network.sites])
    fractions = {name: index for index, name in enumerate(network.haul)}
    producers = [(i, f) for f in fractions for i, client in enumerate(network.clients) if any(client.tonnes.get(f, ()))]
    outputs = {key: len(producers) + index for index, key in enumerate(_outputs(units, fractions))}
    senders = [*producers, *((len(network.clients) + site[unit], name) for unit, name in outputs)]
    place, fraction = np.array([(place, fractions[name]) for place, name in senders], int).reshape(-1, 2).T
    areas = sorted({client.area for client in network.clients if client.area is not None})
    names = Names(units, site, place, fraction, areas)

    source, unit, cost = _arcs(network, names)
    process, process_unit, entries = _processes(network, names, outputs, source, unit)
    order = np.argsort(process, kind="stable")
    source, process, cost = source[order], process[order], cost[order]
    yields = entries[:, : len(outputs)]
    tonnes = np.array([network.clients[i].tonnes[name] for i, name in producers]).reshape(-1, len(network.periods)).T
    output_unit = np.array([unit for unit, _ in outputs], int)
    graph = _Graph(len(producers), source, process, process_unit, yields, output_unit, len(fractions) + 1)
    supply, reach = graph.most_tonnes(tonnes, np.array([unit.usable_capacity for _, unit in units]))
    room = np.minimum(_room(network, units), reach + 1)
    sizes = np.abs(cost[cost != 0])
    fixed = np.array([unit.fixed_cost + network.rules.carbon_price * unit.emissions for _, unit in units])
    dearest_way = graph.depth * sizes.max(initial=0) + (fixed / np.maximum(room.max(axis=0), 1)).max()
    penalty = _PENALTY_FACTOR * float(dearest_way) or 1.0
    first_process = _firsts(process_unit, len(units))
    arrays = Processes(
        producers=len(producers),
        typical_cost=float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else 1.0,
        penalty=penalty,
        supply=supply,
        room=room,
        limit=_limits(network, names, tonnes),
        least=np.array([unit.min_intake for _, unit in units]),
        has_capacity=(room < reach + 1).any(axis=0) | [unit.volume is not None for _, unit in units],
        first_arc=_firsts(process, len(process_unit))[first_process],
        first_process=first_process,
        first_output=len(producers) + _firsts(output_unit, len(units)),
        downstream_first=np.argsort(graph.levels(len(units)), kind="stable").astype(np.int32),
        source=source.astype(np.int32),
        process=process.astype(np.int32),
        cost=cost,
        unit=process_unit.astype(np.int32),
        first_entry=entries.indptr.astype(np.int32),
        entry_row=entries.indices.astype(np.int32),
        entry=entries.data,
        floor=graph.floors(cost, penalty),
        first_onward=_firsts(source, len(place)),
        onward=np.argsort(source, kind="stable").astype(np.int32),
    )
    return arrays, names


def _firsts(owners: Ints, count: int) -> Ints32:
    """Return where each owner's items begin once they are sorted, and where the last one's end."""
    return np.append(0, np.bincount(owners, minlength=count).cumsum()).astype(np.int32)


def _outputs(units: list[tuple[NetworkSite, NetworkUnit]], fractions: dict[str, int]) -> Iterator[tuple[int, str]]:
    for index, (site, unit) in enumerate(units):
        taken = (name for name in unit.accepts if name in fractions)
        made = {output for name in taken for output, share in site.outputs(unit, name).items() if share}
        yield from ((index, name) for name in fractions if name in made)


def _matches(keys: Ints, owners: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the pairs of indices at which `keys` and `owners` are equal. Both are below `count`."""
    firsts = _firsts(owners, count)
    lengths = np.diff(firsts)[keys]
    left = np.repeat(np.arange(len(keys)), lengths)
    offsets = np.arange(len(left)) - np.repeat(lengths.cumsum() - lengths - firsts[keys], lengths)
    return left, np.argsort(owners, kind="stable")[offsets]


def _arcs(network: Network, names: Names) -> tuple[Ints, Ints, Floats]:
    """Return the source, the unit and the cost of each arc."""
    carbon_price = network.rules.carbon_price
    is_station = np.array([site.kind == "transfer" for site in network.sites])
    kg = np.array([unit.emissions_per_tonne for _, unit in names.units])
    parts = []
    for fraction, (name, haul) in enumerate(network.haul.items()):
        legs = haul.legs
        price = np.array([unit.accepts.get(name, np.inf) for _, unit in names.units]) + carbon_price * kg
        sources, takers = np.flatnonzero(names.fraction == fraction), np.flatnonzero(np.isfinite(price))
        allowed = np.flatnonzero((legs.row < len(network.clients)) | ~is_station[legs.column])
        sent, source = _matches(legs.row[allowed], names.place[sources], len(network.places))
        taken, unit = _matches(legs.column[allowed[sent]], names.site[takers], len(network.sites))
        haulage = (legs.cost + carbon_price * legs.emissions)[allowed[sent[taken]]]
        parts.append((sources[source[taken]], takers[unit], haulage + price[takers[unit]]))
    source, unit, cost = map(np.concatenate, zip(*parts, strict=True))
    return source, unit, cost


def _processes(
    network: Network, names: Names, outputs: dict[tuple[int, str], int], source: Ints, unit: Ints
) -> tuple[Ints, Ints, csr_array]:
    """Return each arc's process, and each process's unit and entries."""
    fractions = list(network.haul)
    has_area_limits = any(period.max_leaving is not None for period in network.periods)
    has_areas = has_area_limits or any(limit.leaving is not None for limit in network.limits)
    kinds: dict[tuple[str, str | None, bool], int] = {}
    kind_of_source = []
    for index, fraction in zip(names.place.tolist(), names.fraction.tolist(), strict=True):
        place = network.places[index]
        is_untreated = not isinstance(place, NetworkSite) or place.kind == "transfer"
        kind = fractions[fraction], place.area if has_areas else None, is_untreated and has_area_limits
        kind_of_source.append(kinds.setdefault(kind, len(kinds)))
    pairs = unit * len(kinds) + np.array(kind_of_source, int)[source]
    process_of_pair = np.zeros(len(names.units) * len(kinds), int)
    first_output = len(names.place) - len(outputs)
    columns: dict[tuple[int, tuple[tuple[int, float], ...]], int] = {}
    listed = list(kinds)
    for pair in np.flatnonzero(np.bincount(pairs)).tolist():
        index, number = divmod(pair, len(kinds))
        (site, taker), (name, area, is_untreated) = names.units[index], listed[number]
        made = site.outputs(taker, name).items()
        entries = [(outputs[index, output] - first_output, share) for output, share in made if share]
        limits = [row for row, limit in enumerate(network.limits) if limit.counts(name, area, site, taker)]
        if is_untreated and area != site.area and area in names.areas:
            limits.append(len(network.limits) + names.areas.index(area))
        entries += [(len(outputs) + row, 1.0) for row in limits]
        process_of_pair[pair] = columns.setdefault((index, tuple(entries)), len(columns))
    cells = [(process, row, entry) for (_, entries), process in columns.items() for row, entry in entries]
    process, row, entry = np.reshape(cells, (-1, 3)).T
    shape = len(columns), len(outputs) + len(network.limits) + len(names.areas)
    matrix = csr_array((entry, (process.astype(int), row.astype(int))), shape=shape)
    return process_of_pair[pairs], np.array([index for index, _ in columns], int), matrix


def _room(network: Network, units: list[tuple[NetworkSite, NetworkUnit]]) -> Floats:
    """Return each unit's usable capacity by period, or less if its volume would not last for that period."""
    years = np.array([[period.years] for period in network.periods])
    volume = np.array([np.inf if unit.volume is None else unit.volume for _, unit in units])
    lasting = np.where(years > 0, volume / np.where(years > 0, years, 1), np.inf)
    return np.asarray(np.minimum(lasting, [unit.usable_capacity for _, unit in units]))


def _limits(network: Network, names: Names, tonnes: Floats) -> Floats:
    area_of = np.array([network.clients[place].area for place in names.place[: tonnes.shape[1]]], object)
    shares = np.array([period.max_leaving for period in network.periods], float)
    columns = [np.array(limit.max, float) for limit in network.limits]
    columns += [shares * tonnes[:, area_of == area].sum(axis=1) for area in names.areas]
    return np.nan_to_num(np.reshape(columns, (-1, len(shares))).T, nan=np.inf).copy(order="C")


class _Graph(NamedTuple):
    """The chains of processes. None is longer than `depth`, so that many passes take a figure to their ends."""

    producers: int
    source: Ints  # by arc
    process: Ints  # by arc
    unit: Ints  # by process
    yields: csr_array  # by process and output
    output_unit: Ints
    depth: int

    def most_tonnes(self, tonnes: Floats, capacity: Floats) -> tuple[Floats, Floats]:
        """Return, by period, the most that each source can send and the most that can reach each unit."""
        sources = self.producers + len(self.output_unit)
        arcs = csr_array((np.ones(len(self.source)), (self.process, self.source)), shape=(len(self.unit), sources))
        best_yield = np.zeros(len(self.output_unit))
        np.maximum.at(best_yield, self.yields.indices, self.yields.data)
        total = tonnes.sum(axis=1, keepdims=True)
        supply = np.hstack([tonnes, np.zeros((len(tonnes), len(self.output_unit)))])
        for _ in range(self.depth):
            made = np.minimum((arcs @ supply.T).T @ self.yields, total)
            supply[:, self.producers :] = np.minimum(
                made, best_yield * np.minimum(capacity[self.output_unit], self.depth * total)
            )
        reach = [np.bincount(self.unit, arcs @ amounts, len(capacity)) for amounts in supply]
        return np.ascontiguousarray(supply), np.minimum(reach, self.depth * total)

    def floors(self, cost: Floats, penalty: float) -> Floats:
        """Return what a tonne from each source costs on its cheapest way, if everything is open."""
        floor = np.zeros(self.producers + len(self.output_unit))
        for _ in range(self.depth + 1):
            whole_way = cost + (self.yields @ floor[self.producers :])[self.process]
            floor = np.full(len(floor), penalty)
            np.minimum.at(floor, self.source, whole_way)
        return floor

    def levels(self, units: int) -> Ints:
        """Return the length of the longest chain that follows each unit."""
        onward = self.source >= self.producers
        sender, taker = self.output_unit[self.source[onward] - self.producers], self.unit[self.process[onward]]
        level = np.zeros(units, int)
        for _ in range(self.depth):
            np.maximum.at(level, sender, level[taker] + 1)
        return level
