"""Estimates the cost of moving a tonne, from the road matrices and without routing.

Collection is a continuous approximation in the manner of Daganzo. In one cycle, a town with n truckloads causes

    trips  = max(n + SPARE_LOAD min(n, 1),  the share of a shift that its visit takes)    round trips to the plant,
    stops  = max(1, n + 1/2)                                                              stops, and
    hops   = 1 - min(trips, 1)                                                            drives to a neighbouring town.

A small town shares its truck, and a large one fills trucks of its own. The trucks are based where they unload.
Waste for an outlet is collected to a loading place, unless it goes through one of the study's transfer stations.
Every run measures the error of the estimate by routing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyproj

from flows.assembly.selection import Selection
from flows.network.long_distance import Crossing, ports
from flows.network.reach import Reach, in_km
from flows.network.site import Site
from flows.network.study import FractionSettings, NetworkStudy
from flows.network.technologies import Shipping
from geo.locations.sites import ClientSite
from geo.regions import region_of
from geo.roads.emissions import Floats
from geo.roads.matrices import Matrices

_SPARE_LOAD = 0.05  # of a truck; loads that are combined never fill it exactly
_ROWS_AT_ONCE = 500  # of the matrix between towns, which for all Italy would take gigabytes
_NEIGHBOURS = 3  # A hop is the mean drive to so many of the nearest towns.
_FORTNIGHT = 14  # days
_LEAST_FILL = 1e-3  # This keeps the price of a few kilograms within reason.
_ROAD_KM_PER_STRAIGHT_KM = 1.3
_MOTORWAY_SPEED = 70.0  # km/h


class HaulRates(NamedTuple):
    """The euros, the kg CO2e and the loaded km of moving one tonne. The cost is infinite where it cannot be moved."""

    cost: Floats
    emissions: Floats
    km: Floats


def loading_places(selection: Selection) -> list[ClientSite]:
    """Return the client with the most waste in each province. No site affects which those are."""
    rising = sorted(selection.clients, key=lambda client: (client.tonnes or 0, client.id))
    largest = {selection.municipality(client.id)[:3]: client for client in rising}
    return [largest[province] for province in sorted(largest)]


@dataclass
class Haulage:
    """The estimates between the selected clients and the `sites`. The matrices have all that are on the roads.

    Legs are stacks of minutes, km and kg CO2e, and rates are stacks of the fields of `HaulRates`.
    """

    study: NetworkStudy
    matrices: Matrices
    selection: Selection
    sites: Sequence[Site]
    ferries: Sequence[Crossing] = ()

    @property
    def clients(self) -> list[ClientSite]:
        return self.selection.clients

    @cached_property
    def _inland(self) -> np.ndarray:
        """The columns of the sites that are on the roads."""
        return np.flatnonzero([site.is_on_roads for site in self.sites])

    @cached_property
    def _ids(self) -> list[str]:
        """The clients, and then those sites."""
        return [*(client.id for client in self.clients), *(self.sites[column].id for column in self._inland)]

    @cached_property
    def _cells(self) -> tuple[np.ndarray, ...]:
        """The rows and the columns of those places in the rates."""
        n = len(self.clients)
        return np.ix_(np.append(np.arange(n), n + self._inland), self._inland)

    @cached_property
    def _regions(self) -> np.ndarray:
        return np.array([region_of(self.selection.municipality(client.id)).number for client in self.clients])

    def _round_trips(self, origins: Sequence[str], places: Sequence[str]) -> Floats:
        return self.matrices.block(origins, places) + self.matrices.block(places, origins).transpose(0, 2, 1)

    @cached_property
    def _site_trips(self) -> Floats:
        """The round trips from each of the `_ids` to each of those sites."""
        return self._round_trips(self._ids, self._ids[len(self.clients) :])

    def rates(self, name: str, tonnes: Floats | None = None) -> HaulRates:
        """Return the rates from each client and then each site to each site, whatever the rules on the longest haul.

        A collected fraction comes from clients with these yearly `tonnes` and from stations, and any other from plants.
        """
        n, fraction, inland = len(self.clients), self.study.shipping[name], self._inland
        outlets = [column for column, site in enumerate(self.sites) if not site.is_on_roads]
        onward = {column: self._to_outlet(fraction, self.sites[column]) for column in outlets}
        rates = np.zeros((3, n + len(self.sites), len(self.sites)))
        rates[0] = np.inf
        rates[:, n + inland[:, None], inland] = self._between_sites(fraction)
        for column in outlets:
            rates[:, n + inland, column] = onward[column][:, n:]
        if isinstance(fraction, FractionSettings) and tonnes is not None:
            rates[:, :n, inland] = self._collection(fraction, tonnes, self._site_trips[:, :n])
            rates[0, :n, [site.is_real_outlet for site in self.sites]] = np.inf
            fill = self._trailer_fill(name, tonnes, np.isfinite(rates[0, :n]) & ~self.is_too_long[:n])
            for column in outlets:
                rates[:, :n, column] = self._by_loading_place(fraction, tonnes, onward[column][:, :n], fill)
            for column in (column for column in inland if self.sites[column].is_loading):
                rates[:2, :n, column] += np.outer(self._shortest_onward(name, rates[:2, n + column]), 1 / fill - 1)
        sender = "plant" if tonnes is None else "transfer"
        rates[0, n:][[site.kind != sender for site in self.sites]] = np.inf
        rates[0, n:][:, [site.kind == "transfer" for site in self.sites]] = np.inf
        # A town's way to an ordinary outlet already has its loading, with the price of a part load.
        rates[0, n:][np.ix_(np.array([site.is_loading for site in self.sites]), outlets)] = np.inf
        return HaulRates(*rates.round(3))

    def _between_sites(self, fraction: Shipping) -> Floats:
        """Return the trailers' rates, by road and ferry.

        A loading place is no free transfer station, so it serves no plant of its own region that a road leads to. With
        `nearest_sites` it does serve the existing ones, since its towns could otherwise reach only other regions'.
        """
        n, sites = len(self.clients), [self.sites[column] for column in self._inland]
        rates = self._by_trailer(fraction, *self._site_trips[1:, n:])
        region = np.array([site.region for site in sites])
        is_local = np.isfinite(rates[0]) & np.equal.outer(region, region)
        is_loading = np.array([site.is_loading for site in sites], bool)
        is_exempt = np.array([site.is_existing and bool(self.study.rules.nearest_sites) for site in sites], bool)
        is_barred = is_local & np.outer(is_loading, ~is_exempt)
        row = {site.id: number for number, site in enumerate(sites)}
        for ends, ferry in self.ferries:
            first, second = (row[port] for port in ends)
            km = np.hypot(
                *np.subtract(*in_km([(sites[port].point.lon, sites[port].point.lat) for port in (first, second)]))
            )
            if ferry.price < rates[0, first, second]:
                rates[:, first, second] = rates[:, second, first] = ferry.price, ferry.emissions_per_tonne, km
        for port in sorted(row[port] for port in ports(self.ferries)):  # This is Floyd and Warshall's algorithm.
            through = rates[:, :, port, None] + rates[:, None, port]
            rates = np.where(through[0] < rates[0], through, rates)
        rates[0][is_barred] = np.inf
        return rates

    def _shortest_onward(self, name: str, onward: Floats) -> Floats:
        """Return the least of a loading place's `onward` rates to an existing site, which prices a part load there."""
        takes = [site.is_existing and site.kind != "transfer" and name in site.accepts for site in self.sites]
        ways = onward[:, takes & np.isfinite(onward[0])]
        return np.asarray(ways[:, ways[0].argmin()] if ways.size else np.zeros(len(onward)))

    @cached_property
    def is_too_long(self) -> np.ndarray:
        """Whether each haul by road is beyond the study's longest."""
        n, rules = len(self.clients), self.study.rules
        limits = np.repeat([rules.max_haul or np.inf, rules.max_trailer_haul or np.inf], [n, len(self._inland)])
        minutes = self.matrices.block(self._ids, self._ids[n:])[0]
        cells = np.zeros((n + len(self.sites), len(self.sites)), bool)
        cells[self._cells] = np.isfinite(minutes) & (minutes > limits[:, None])
        return cells

    def is_out_of_reach(self, name: str) -> np.ndarray:
        """Return whether each haul is to a site that does not take a fraction, or that is not one of the nearest."""
        cells = np.zeros_like(self.is_too_long)
        cells[self._cells] = ~Reach(self.study, self.clients, [self.sites[c] for c in self._inland]).hauls(name)
        return cells

    def _trailer_fill(self, name: str, tonnes: Floats, reaches: np.ndarray) -> Floats:
        """Return the share of a trailer that each client's waste for a distant site is taken to fill.

        A small town pays for a whole trailer each fortnight, since no other may have anything to send with it. That
        does not hold if the region's small towns must export together, because its plants in the town's reach cannot
        take them all.
        """
        study = self.study
        own = tonnes * _FORTNIGHT / study.waste.days_per_year / study.shipping[name].trailer_payload
        is_small = (own > 0) & (own < 1) & study.trucks.prices_part_loads
        lasting = [site.room_for(name) * site.is_always_open(study) for site in self.sites]
        together = np.bincount(self._regions, tonnes * is_small)[self._regions]
        room = (
            reaches & np.equal.outer(self._regions, [site.region or self._regions[0] for site in self.sites])
        ) @ lasting
        return np.where(is_small & (room >= together), np.maximum(own, _LEAST_FILL), 1)

    def _by_loading_place(self, fraction: FractionSettings, tonnes: Floats, onward: Floats, fill: Floats) -> Floats:
        """Return each client's rates through its cheapest loading place, given the trailers' rates from each client.

        A client that reaches none within a shift loads its waste itself.
        """
        n = len(self.clients)
        places = [self._ids.index(place.id) for place in loading_places(self.selection)]
        ways = self._collection(fraction, tonnes, self._round_trips(self._ids[:n], [self._ids[row] for row in places]))
        loads = np.array([fill, fill, np.ones(n)])  # A part load has more euros and emissions for a tonne.
        ways = ways + onward[:, None, places] / loads[:, :, None]
        cheapest = ways[:, np.arange(n), ways[0].argmin(axis=1)]
        at_home = self._collection(fraction, tonnes, np.zeros((3, n, 1)))[:, :, 0] + onward / loads
        loading = [[self.study.transfer.loading_price], [self.study.transfer.emissions_per_tonne], [0]]
        return np.asarray(np.where(np.isfinite(cheapest[0]), cheapest, at_home) + loading)

    def _collection(self, fraction: FractionSettings, tonnes: Floats, round_trip: Floats) -> Floats:
        """Return the rates by client and destination. A trip beyond a shift is infinite."""
        trucks = self.study.trucks
        service = self.study.clients.service_time
        a_cycle = np.where(tonnes > 0, tonnes * fraction.cycle_days / self.study.waste.days_per_year, fraction.payload)
        loads = (a_cycle / fraction.payload)[:, None]
        has_route = np.isfinite(round_trip[0])
        round_trip = np.where(has_route, round_trip, 0)
        hop = np.minimum(self._hops(tonnes > 0)[:, :, None], round_trip)
        spare_minutes = trucks.shift - trucks.unload_time - round_trip[0]
        shift_share = np.minimum(1, (hop[0] + service) / np.maximum(spare_minutes, 1))
        trips = np.maximum(loads + _SPARE_LOAD * np.minimum(loads, 1), shift_share)
        minutes, km, emissions = trips * round_trip + (1 - np.minimum(trips, 1)) * hop
        minutes = minutes + trips * trucks.unload_time + np.maximum(1, loads + 0.5) * service
        cost = trucks.cost_per_km * km + trucks.cost_per_hour * minutes / 60
        cost = np.where(has_route & (spare_minutes >= service), cost, np.inf)
        return np.array([cost / a_cycle[:, None], emissions / a_cycle[:, None], round_trip[1] / 2])

    def _hops(self, has_waste: np.ndarray) -> Floats:
        """Return the mean minutes, km and kg CO2e from each client to its nearest neighbours that have waste."""
        n = len(self.clients)
        count = min(_NEIGHBOURS, int(has_waste.sum()) - 1)
        if count < 1:
            return np.zeros((3, n))
        hops = np.empty((3, n))
        for first in range(0, n, _ROWS_AT_ONCE):
            rows = np.arange(first, min(n, first + _ROWS_AT_ONCE))
            legs = self.matrices.block([self._ids[row] for row in rows], self._ids[:n])
            minutes = np.where(has_waste & (np.arange(n) != rows[:, None]), legs[0], np.inf)
            nearest = minutes.argsort(axis=1, kind="stable")[:, :count]
            hops[:, rows] = legs[:, np.arange(len(rows))[:, None], nearest].mean(axis=2)
        return hops

    def _by_trailer(self, fraction: Shipping, km: Floats, emissions: Floats) -> Floats:
        """Return the rates in full trailers, given a truck's round trip."""
        trucks = self.study.trucks
        has_route = np.isfinite(km)
        km, emissions = np.where(has_route, [km, emissions], 0)
        per_load = (
            np.where(has_route, trucks.trailer_cost_per_km * km, np.inf),
            trucks.trailer_emissions_factor * emissions,
        )
        return np.array([*(figure / fraction.trailer_payload for figure in per_load), km / 2])

    def _to_outlet(self, fraction: Shipping, outlet: Site) -> Floats:
        """Return the trailers' rates to an outlet from each place, by the straight line or else the study's km."""
        towns = [(client.lon, client.lat) for client in self.clients]
        origins = np.array([*towns, *(site.location for site in self.sites if site.is_on_roads)])
        km = np.full(len(origins), fraction.outlet_km)
        if outlet.location:
            metres = pyproj.Geod(ellps="WGS84").inv(*origins.T, *np.tile(outlet.location, (len(origins), 1)).T)[2]
            km = _ROAD_KM_PER_STRAIGHT_KM * np.asarray(metres) / 1000
        return self._by_trailer(fraction, 2 * km, 2 * self.study.roads.energy.kg_co2e(60 * km / _MOTORWAY_SPEED, km))
