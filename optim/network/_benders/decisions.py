"""Numbers what a plan decides, and states the rules on that. A point is a vector with a value for each column.

The first two columns are always 0 and 1, so that every rule and every cut has the form `row @ point >= 0`. Then come
the binaries: whether a new unit has been built by a year, and whether an existing one is still open in a year. Last
come the allowances. Each is the share of its room that a unit with a volume may fill in one period, which lets the
periods be solved apart.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from optim._arrays import Bools, Floats, Sparse
from optim.network._benders.processes import processes_of
from optim.network.model import Network
from optim.network.plan import Build, Closure

ZERO, ONE = 0, 1
TOLERANCE = 1e-9

type Terms = Iterable[tuple[int, float]]


class Decisions:
    """The columns and the rules of a network.

    Attributes:
        years: For each unit, its binary column in each year in which that may change.
        columns: By period, the column of each unit's opening and that of its share.
        cost: The objective's coefficients: the `fixed_cost`, and in the constant the least that the flows can cost.
    """

    def __init__(self, network: Network, has_costs: bool = True) -> None:
        """Take a network. Unless it `has_costs`, a plan may fall short, and its objective is by how much."""
        net, names = processes_of(network)
        if not has_costs:
            net = net._replace(cost=0 * net.cost, floor=0 * net.floor, penalty=1.0, typical_cost=1.0)
        self.network, self.net, self.names, self.has_costs = network, net, names, has_costs
        self.at_site: list[list[int]] = [[] for _ in network.sites]
        for unit, site in enumerate(names.site):
            self.at_site[site].append(unit)
        self.replacers: dict[int, list[int]] = defaultdict(list)
        for units in self.at_site:
            by_name = {names.units[unit][1].name: unit for unit in units}
            for unit in units:
                if (old := names.units[unit][1].replaces) is not None:
                    self.replacers[by_name[old]].append(unit)

        self.size = 2
        self.years = [self._numbered(self._changing_years(unit)) for unit in range(len(names.units))]
        self.binaries = slice(2, self.size)
        openings = {year: [self._opening(unit, year) for unit in range(len(self.years))] for year in network.years}
        self.columns = np.array([[openings[period.year]] * 2 for period in network.periods], np.int32)
        self.volumes = list(self._add_allowances())
        self.rules = self.matrix([*self._unit_rules(), *self._site_rules(), *self._volume_rules()], is_scaled=True)

        self.weight = np.array([period.weight if has_costs else 1.0 for period in network.periods])
        self.least_flow_cost = net.supply[:, : net.producers] @ net.floor[: net.producers]
        fixed = [unit.fixed_cost + network.rules.carbon_price * unit.emissions for _, unit in names.units]
        self.fixed_cost = np.bincount(self.columns[:, 0].ravel(), np.outer(self.weight, fixed).ravel(), self.size)
        self.fixed_cost *= has_costs * (np.arange(self.size) != ZERO)
        self.cost = self.fixed_cost + (np.arange(self.size) == ONE) * (self.weight @ self.least_flow_cost)

    def _numbered(self, keys: Iterable[int]) -> dict[int, int]:
        columns = {key: self.size + index for index, key in enumerate(keys)}
        self.size += len(columns)
        return columns

    def _changing_years(self, index: int) -> list[int]:
        site, unit = self.names.units[index]
        if not unit.existing:
            return list(filter(unit.may_be_built_in, self.network.years)) if site.max_new else []
        replaced = min((y for new in self.replacers.get(index, ()) for y in self._changing_years(new)), default=np.inf)
        return [year for year in self.network.years if unit.may_run_in(year) and (unit.may_close or year >= replaced)]

    def built_by(self, unit: int, year: float = np.inf) -> int:
        """Return the column that says whether a new unit has been built by a year."""
        return max((column for start, column in self.years[unit].items() if start <= year), default=ZERO)

    def _opening(self, index: int, year: int) -> int:
        unit = self.names.units[index][1]
        if not unit.may_run_in(year):
            return ZERO
        return self.years[index].get(year, ONE) if unit.existing else self.built_by(index, year)

    def _add_allowances(self) -> Iterator[tuple[int, float, dict[int, float]]]:
        """Yield each unit and volume that could run out in a scenario, with the tonnes of each whole allowance."""
        years = np.array([period.years for period in self.network.periods])
        for index, (_, unit) in enumerate(self.names.units):
            most = years * self.net.room[:, index] * (self.columns[:, 0, index] != ZERO)
            scenarios = self.network.scenarios.values()
            if unit.volume is not None and (short := [part for part in scenarios if most[part].sum() > unit.volume]):
                columns = self._numbered(sorted({period for part in short for period in part if most[period]}))
                self.columns[list(columns), 1, index] = list(columns.values())
                for part in short:
                    yield index, unit.volume, {columns[period]: most[period] for period in part if most[period]}

    def _unit_rules(self) -> Iterator[Terms]:
        """Yield the rules that a build or a closure is for good, and that a replaced unit closes."""
        for index, (_, unit) in enumerate(self.names.units):
            columns, sign = list(self.years[index].values()), -1 if unit.existing else 1
            yield from ([(later, sign), (later - 1, -sign)] for later in columns[1:])
            if replacers := self.replacers.get(index):
                yield [(ONE, 1), *((self.built_by(new), -1) for new in replacers)]
                for year, column in self.years[index].items():
                    unexplained = [(ONE, 1), (column, -1), *((self.built_by(new, year), -1) for new in replacers)]
                    yield unexplained
                    if not unit.may_close:
                        yield [(term, -factor) for term, factor in unexplained]

    def _site_rules(self) -> Iterator[Terms]:
        for site, units in zip(self.network.sites, self.at_site, strict=True):
            new = [unit for unit in units if self.is_new(unit)]
            if len(new) > site.max_new:
                yield [(ONE, site.max_new), *((self.built_by(unit), -1) for unit in new)]
            if site.build_by:
                yield [(ONE, -1), *((self.built_by(unit, site.build_by), 1) for unit in new)]
        if (budget := self.network.rules.budget) is not None:
            costs = {self.built_by(i): unit.cost for i, (_, unit) in enumerate(self.names.units) if self.is_new(i)}
            yield [(ONE, budget), *((column, -min(cost, 2 * budget + 1)) for column, cost in costs.items())]

    def _volume_rules(self) -> Iterator[Terms]:
        for unit, volume, tonnes in self.volumes:
            yield [(self.built_by(unit) if self.is_new(unit) else ONE, volume), *((c, -t) for c, t in tonnes.items())]
        for share, opening in self.allowances.items():
            yield [(opening, 1), (share, -1)]

    @cached_property
    def allowances(self) -> dict[int, int]:
        """The column of each allowance, with that of its unit's opening in the same period."""
        opening, share = self.columns.transpose(1, 0, 2)
        return dict(sorted(zip(share[share != opening].tolist(), opening[share != opening].tolist(), strict=True)))

    def is_new(self, unit: int) -> bool:
        """Return whether a unit may be built."""
        return bool(self.years[unit]) and not self.names.units[unit][1].existing

    def matrix(self, rows: Iterable[Terms], is_scaled: bool = False) -> Sparse:
        """Return rows over the columns as a matrix. If it `is_scaled`, no coefficient is larger than 1."""
        listed = [[(column, factor) for column, factor in row if column != ZERO] for row in rows]
        sizes = [max((abs(factor) for _, factor in row), default=0) * is_scaled or 1 for row in listed]
        cells = [(i, column, factor / sizes[i]) for i, row in enumerate(listed) for column, factor in row]
        row, column, factor = np.reshape(cells, (-1, 3)).T
        return csr_array((factor, (row.astype(int), column.astype(int))), shape=(len(listed), self.size))

    def is_plan(self, point: Floats) -> bool:
        """Return whether a point's binaries are whole, and it obeys the rules."""
        return not (point[self.binaries] % 1).any() and bool((self.rules @ point >= -10 * TOLERANCE).all())

    @cached_property
    def counts(self) -> Sparse:
        """The sums of binaries that are worth branching on, which include the single ones.

        The relaxation builds parts of large units. If one is forbidden, it builds a part at the next site, so single
        units hardly raise the bound. A count has one year's units of a kind: all of them, or those of one size, and in
        the whole network, in one area or at one site.
        """
        groups: dict[Hashable, list[int]] = defaultdict(list)
        for year in self.network.years:
            for index, (site, unit) in enumerate(self.names.units):
                if (column := self._opening(index, year)) > ONE:
                    kind = year, site.kind == "transfer", unit.existing, unit.type, frozenset(unit.accepts)
                    groups[column] = [column]
                    for size in (None, unit.capacity):
                        for place in (None, ("area", site.area), ("site", site.id)):
                            groups[kind, size, place].append(column)
        distinct = dict.fromkeys(tuple(dict.fromkeys(group)) for group in groups.values())
        return self.matrix([(column, 1) for column in group] for group in distinct)

    def at(self, sites: Iterable[int]) -> Bools:
        """Return which columns build a unit at one of these sites."""
        is_new = np.zeros(self.size, bool)
        units = (unit for site in sites for unit in self.at_site[site] if self.is_new(unit))
        is_new[[column for unit in units for column in self.years[unit].values()]] = True
        return is_new

    def built_sites(self, point: Floats) -> list[int]:
        units = (unit for unit in range(len(self.years)) if self.is_new(unit) and point[self.built_by(unit)])
        return sorted({int(self.names.site[unit]) for unit in units})

    def without(self, point: Floats, sites: Iterable[int]) -> Floats:
        """Return a plan's point without its builds at some sites."""
        point = point.copy()
        for site in sites:
            kept = {unit: np.inf if self.is_new(unit) else year for unit, year in self.changes_at(site, point).items()}
            for column, value in self.site_values(kept):
                point[column] = value
        return self.with_allowances(point)

    def point_of(self, builds: Iterable[Build], closures: Iterable[Closure]) -> Floats:
        """Return the point of some builds and closures, as far as this network has their units and their years."""
        changed = {(change.site, change.unit): change.year for change in (*builds, *closures)}
        point = np.zeros(self.size)
        point[ONE] = 1
        for units in self.at_site:
            keys = {unit: (self.names.units[unit][0].id, self.names.units[unit][1].name) for unit in units}
            for column, value in self.site_values({unit: changed.get(key, np.inf) for unit, key in keys.items()}):
                point[column] = value
        return self.with_allowances(point)

    def site_values(self, changes: Mapping[int, float]) -> Iterator[tuple[int, bool]]:
        """Yield a site's binaries, given the year in which each of its units is built or closed, or infinity."""
        for index, year in changes.items():
            unit = self.names.units[index][1]
            if unit.existing:
                starts = (y for new in self.replacers.get(index, ()) for y in self.years[new] if y >= changes[new])
                year = min([year if unit.may_close else np.inf, *starts])
            yield from ((column, (when >= year) != unit.existing) for when, column in self.years[index].items())

    def changes_at(self, site: int, point: Floats) -> dict[int, float]:
        """Return the year in which each unit of a site is built, or is closed before it is replaced, or infinity."""
        years: dict[int, float] = {}
        for unit in self.at_site[site]:
            changed = (year for year, column in self.years[unit].items() if point[column] == self.is_new(unit))
            years[unit] = min(changed, default=np.inf)
        for unit in years.keys() & self.replacers.keys():
            if any(years[new] <= years[unit] for new in self.replacers[unit]):
                years[unit] = np.inf
        return years

    def with_allowances(self, point: Floats) -> Floats:
        """Return a plan's point with allowances that use up the volumes, in its own proportions where it has any."""
        point = point.copy()
        for unit in dict.fromkeys(unit for unit, _, _ in self.volumes):
            rows = [(volume, tonnes) for index, volume, tonnes in self.volumes if index == unit]
            shares = sorted({share for _, tonnes in rows for share in tonnes})
            openings = point[[self.allowances[share] for share in shares]]
            point[shares] = openings * (point[shares] if point[shares] @ openings else 1)
            fill = max(sum(point[share] * whole for share, whole in tonnes.items()) / most for most, tonnes in rows)
            point[shares] = np.minimum(point[shares] / (fill or 1), 1)
        return point
