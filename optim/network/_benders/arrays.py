"""Turns a network into the arrays on which the solver works."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats, Ints
from optim.network.model import Haul, Network

NONE = -1
"""The index of no area, or of no source."""
_PENALTY_FACTOR = 2
_MAX_BATCH = 12  # periods


@dataclass(frozen=True, eq=False)
class NetworkArrays:
    """A network's figures. Every cost includes the price of carbon.

    A source sends one fraction. The first sources are the producers: the clients that have tonnes of that fraction.
    The rest are the units of transfer stations that accept it. An arc goes from a source to a unit. Clients with the
    same area and the same haul costs are one producer, which loses nothing.
    """

    # By period
    year: Ints  # an index into `Network.years`
    weight: Floats
    tonnes: Floats  # and by producer
    may_leave: Floats  # and by area: tonnes, or infinity
    # By unit
    site: Ints
    unit_area: Ints
    is_station: Bools
    capacity: Floats  # usable, and finite
    fixed_cost: Floats
    building_cost: Floats
    # By year and unit
    standing: Bools  # whether the unit exists and is open
    buildable: Bools  # whether it is new, and may be open
    may_start: Bools  # whether it may be built in that very year
    # By source
    members: list[Ints]  # indices into `Network.places`
    fraction: Ints
    area: Ints
    cost: Floats  # and by unit: of a tonne on that arc, or infinity if there is no arc
    leaves: Bools  # and by unit: whether that arc leaves the source's area
    # Others
    station: Ints  # the unit of each source that is not a producer
    max_new: Ints  # by site
    budget: float

    @property
    def producers(self) -> int:
        """The number of producers."""
        return int(self.tonnes.shape[1])

    @cached_property
    def may_open(self) -> Bools:
        """Whether a unit stands or may have been built, by year and unit."""
        return self.standing | self.buildable

    @cached_property
    def has_arc(self) -> Bools:
        return np.isfinite(self.cost)

    @cached_property
    def onward(self) -> Ints:
        """The source that sends on what a station's unit receives, by fraction and unit. It is NONE for a plant's."""
        onward = np.full((self.fraction.max(initial=0) + 1, len(self.site)), NONE)
        onward[self.fraction[self.producers :], self.station] = np.arange(self.producers, len(self.fraction))
        return onward

    @cached_property
    def fixed_costs(self) -> Floats:
        """The objective's coefficients of a point, by year and unit."""
        return np.outer(np.bincount(self.year, self.weight), self.fixed_cost)

    @cached_property
    def least_flow_cost(self) -> Floats:
        """A lower bound on the cost of each period's flows: every tonne takes its cheapest way, whatever is open."""
        onward_cost = np.append(self.cost.min(axis=1, initial=np.inf), 0)  # The index NONE selects the last item.
        whole_way = (self.cost + onward_cost[self.onward][self.fraction])[: self.producers]
        cheapest = whole_way.min(axis=1, initial=np.inf)
        return np.asarray((self.tonnes * np.where(np.isfinite(cheapest), cheapest, 0)).sum(axis=1))

    @cached_property
    def penalty(self) -> float:
        """A price for an unserved tonne, above what serving one is likely to cost."""
        fixed_per_tonne = self.fixed_cost / np.maximum(self.capacity, 1)
        return float(
            _PENALTY_FACTOR * (np.abs(self.cost[self.has_arc]).max(initial=0) + fixed_per_tonne.max(initial=0))
        )

    @cached_property
    def free(self) -> "NetworkArrays":
        """The same network with no costs in its objective."""
        return replace(self, cost=np.where(self.has_arc, 0, np.inf), fixed_cost=np.zeros(len(self.site)))

    @cached_property
    def batches(self) -> list[tuple[int, ...]]:
        """The periods that are solved one after another, each from the last one's basis: a year's, by their tonnes.

        A year with many has several batches, which can be solved side by side. The longest batches come first.
        """
        order = np.argsort(self.tonnes.sum(axis=1), kind="stable")
        years = [order[self.year[order] == year] for year in range(len(self.standing))]
        parts = [part for periods in years for part in np.array_split(periods, -(-len(periods) // _MAX_BATCH))]
        return sorted((tuple(part.tolist()) for part in parts), key=len, reverse=True)

    def objective(self, y: Floats | Bools, flow_costs: Floats) -> float:
        """Return the objective of a point, given the cost of each period's flows."""
        return float((self.fixed_costs * y).sum() + (self.weight * flow_costs).sum())

    def supply(self, period: int) -> Floats:
        """Return the most that each source can send in a period."""
        return np.concatenate([self.tonnes[period], self.capacity[self.station]])


def to_arrays(network: Network) -> NetworkArrays:
    """Return a network as arrays."""
    carbon_price = network.rules.carbon_price
    units = [unit for site in network.sites for unit in site.units]
    site = np.repeat(np.arange(len(network.sites)), [len(site.units) for site in network.sites])
    unit_place = len(network.clients) + site
    is_station = np.array([site.kind == "transfer" for site in network.sites])[site]
    max_new = np.array([min(site.max_new, len(site.units)) for site in network.sites])
    exists = np.array([unit.existing for unit in units], bool)
    may_run = np.array([[unit.may_run_in(year) for unit in units] for year in network.years], bool)
    may_start = np.array([[unit.may_be_built_in(year) for unit in units] for year in network.years], bool)
    may_start &= max_new[site] > 0
    price = np.array([[unit.accepts.get(name, np.inf) for unit in units] for name in network.haul], float)
    price += carbon_price * np.array([unit.emissions_per_tonne for unit in units])
    haul = np.array([_haul_cost(haul, carbon_price) for haul in network.haul.values()])
    place_area = _area_of_places(network)

    producers = _producers(network, haul, place_area)
    tonnes = np.array([producer.tonnes for producer in producers]).reshape(len(producers), len(network.periods)).T
    station_fraction, station = np.nonzero(np.isfinite(price) & is_station)
    fraction = np.array([*(producer.fraction for producer in producers), *station_fraction], int)
    members = [*(producer.clients for producer in producers), *unit_place[station, None]]
    place = np.array([places[0] for places in members], int)
    area = place_area[place]
    cost = haul[fraction, place][:, site] + price[fraction]
    cost[len(producers) :, is_station] = np.inf

    # No unit can get more than all the waste. The extra tonne keeps a unit without a limit from ever being full.
    most = tonnes.sum(axis=1).max() + 1
    return NetworkArrays(
        year=np.array([network.years.index(period.year) for period in network.periods]),
        weight=np.array([period.weight for period in network.periods]),
        tonnes=tonnes,
        may_leave=_may_leave(network, tonnes, area[: len(producers)], place_area.max() + 1),
        site=site,
        unit_area=place_area[unit_place],
        is_station=is_station,
        capacity=np.minimum([unit.usable_capacity for unit in units], most),
        fixed_cost=np.array([unit.fixed_cost + carbon_price * unit.emissions for unit in units]),
        building_cost=np.array([unit.cost for unit in units]),
        standing=may_run & exists,
        buildable=may_run & np.logical_or.accumulate(may_start),
        may_start=may_start,
        members=members,
        fraction=fraction,
        area=area,
        cost=cost,
        leaves=(area[:, None] != place_area[unit_place]) & (area[:, None] != NONE),
        station=station,
        max_new=max_new,
        budget=np.inf if network.rules.budget is None else network.rules.budget,
    )


class _Producer(NamedTuple):
    fraction: int
    clients: Ints
    tonnes: Floats  # by period


def _producers(network: Network, haul: Floats, place_area: Ints) -> list[_Producer]:
    producers = []
    for fraction, name in enumerate(network.haul):
        alike = defaultdict(list)
        for index, client in enumerate(network.clients):
            if any(client.tonnes.get(name, ())):
                alike[place_area[index], haul[fraction, index].tobytes()].append(index)
        for clients in alike.values():
            tonnes = np.sum([network.clients[index].tonnes[name] for index in clients], axis=0)
            producers.append(_Producer(fraction, np.array(clients), tonnes))
    return producers


def _area_of_places(network: Network) -> Ints:
    """Return each place's area. An area without clients counts as none, since it has no limit on what leaves it."""
    names = sorted({client.area for client in network.clients if client.area is not None})
    areas: dict[str | None, int] = {name: index for index, name in enumerate(names)}
    return np.array([areas.get(place.area, NONE) for place in network.places])


def _may_leave(network: Network, tonnes: Floats, producer_area: Ints, areas: int) -> Floats:
    may_leave = np.full((len(network.periods), areas), np.inf)
    for index, period in enumerate(network.periods):
        if period.max_leaving is not None:
            may_leave[index] = [
                period.max_leaving * tonnes[index, producer_area == area].sum() for area in range(areas)
            ]
    return may_leave


def _haul_cost(haul: Haul, carbon_price: float) -> Floats:
    if haul.emissions is None:
        return haul.cost
    return haul.cost + carbon_price * np.nan_to_num(haul.emissions, posinf=0)
