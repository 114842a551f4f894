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
from flows.network.site import Site
from flows.network.study import FractionSettings, NetworkStudy
from flows.network.technologies import Shipping
from geo.locations.sites import ClientSite
from geo.roads.emissions import Floats
from geo.roads.matrices import Matrices

_SPARE_LOAD = 0.05  # of a truck; loads that are combined never fill it exactly
_NEIGHBOURS = 3  # A hop is the mean drive to so many of the nearest towns.
_FORTNIGHT = 14  # days
_LEAST_FILL = 1e-3  # This keeps the price of a few kilograms within reason.
_ROAD_KM_PER_STRAIGHT_KM = 1.3
_MOTORWAY_SPEED = 70.0  # km/h


class HaulRates(NamedTuple):
    """The euros and the kg CO2e of moving one tonne. The cost is infinite where it cannot be moved."""

    cost: Floats
    emissions: Floats


def loading_places(selection: Selection) -> list[ClientSite]:
    """Return the client with the most waste in each province. No site affects which those are."""
    rising = sorted(selection.clients, key=lambda client: (client.tonnes or 0, client.id))
    largest = {selection.municipality(client.id)[:3]: client for client in rising}
    return [largest[province] for province in sorted(largest)]


@dataclass
class Haulage:
    """The estimates between the selected clients and the `sites`. The matrices have all of them but the outlets."""

    study: NetworkStudy
    matrices: Matrices
    selection: Selection
    sites: Sequence[Site]

    @property
    def clients(self) -> list[ClientSite]:
        return self.selection.clients

    @cached_property
    def _is_outlet(self) -> np.ndarray:
        return np.array([site.kind == "outlet" for site in self.sites])

    @cached_property
    def _legs(self) -> Floats:
        """The minutes, km and kg CO2e of each leg, between the clients and then the sites that are not outlets."""
        ids = [*(client.id for client in self.clients), *(site.id for site in self.sites if site.kind != "outlet")]
        between = self.matrices.between(ids)
        return np.array([between["duration"], between["distance"], between["emissions"]])

    def _round_trips(self, places: Sequence[int]) -> Floats:
        """Return the same for the way from each of those places to each of the given ones and back."""
        return np.asarray(self._legs[:, :, places] + self._legs[:, places].transpose(0, 2, 1))

    def rates(self, name: str, tonnes: Floats | None = None) -> HaulRates:
        """Return the rates from each client and then each site to each site, whatever the rules on the longest haul.

        A collected fraction comes from clients with these yearly `tonnes` and from stations, and any other from plants.
        """
        n, fraction = len(self.clients), self.study.shipping[name]
        inland, outlets = np.flatnonzero(~self._is_outlet), np.flatnonzero(self._is_outlet).tolist()
        round_trips = self._round_trips(range(n, n + len(inland)))
        onward = {column: self._to_outlet(fraction, self.sites[column]) for column in outlets}
        rates = np.zeros((2, n + len(self.sites), len(self.sites)))
        rates[0] = np.inf
        rates[np.ix_([0, 1], n + inland, inland)] = self._by_trailer(fraction, *round_trips[1:, n:])
        for column in outlets:
            rates[:, n + inland, column] = onward[column][:, n:]
        if isinstance(fraction, FractionSettings) and tonnes is not None:
            rates[:, :n, inland] = self._collection(fraction, tonnes, round_trips[:, :n])
            fill = self._trailer_fill(name, tonnes, np.isfinite(rates[0, :n]) & ~self.is_too_long[:n])
            for column in outlets:
                rates[:, :n, column] = self._by_loading_place(fraction, tonnes, onward[column][:, :n], fill)
        sender = "plant" if tonnes is None else "transfer"
        rates[0, n:][[site.kind != sender for site in self.sites]] = np.inf
        rates[0, n:][:, [site.kind == "transfer" for site in self.sites]] = np.inf
        return HaulRates(*rates.round(3))

    @cached_property
    def is_too_long(self) -> np.ndarray:
        """Whether each of those hauls is beyond the study's longest."""
        n, rules, inland = len(self.clients), self.study.rules, np.flatnonzero(~self._is_outlet)
        limits = np.repeat([rules.max_haul or np.inf, rules.max_trailer_haul or np.inf], [n, len(inland)])
        cells = np.zeros((n + len(self.sites), len(self.sites)), bool)
        cells[np.ix_(np.append(np.arange(n), n + inland), inland)] = self._legs[0, :, n:] > limits[:, None]
        return cells

    def _trailer_fill(self, name: str, tonnes: Floats, reaches: np.ndarray) -> Floats:
        """Return the share of a trailer that each client's waste for an outlet is taken to fill.

        A small town pays for a whole trailer each fortnight, since no other may have anything to send with it. That
        does not hold if the small towns must export together, because the existing plants in its reach cannot take
        them all.
        """
        study = self.study
        own = tonnes * _FORTNIGHT / study.waste.days_per_year / study.shipping[name].trailer_payload
        is_small = (own > 0) & (own < 1) & study.trucks.prices_part_loads
        lasting = [site.room_for(name) * site.is_always_open(study) for site in self.sites]
        return np.where(is_small & (reaches @ lasting >= tonnes[is_small].sum()), np.maximum(own, _LEAST_FILL), 1)

    def _by_loading_place(self, fraction: FractionSettings, tonnes: Floats, onward: Floats, fill: Floats) -> Floats:
        """Return each client's rates through its cheapest loading place, given the trailers' rates from each client.

        A client that reaches none within a shift loads its waste itself.
        """
        n = len(self.clients)
        places = [self.clients.index(place) for place in loading_places(self.selection)]
        ways = self._collection(fraction, tonnes, self._round_trips(places)[:, :n])
        ways = ways + onward[:, None, places] / fill[:, None]
        cheapest = ways[:, np.arange(n), ways[0].argmin(axis=1)]
        at_home = self._collection(fraction, tonnes, np.zeros((3, n, 1)))[:, :, 0] + onward / fill
        loading = [[self.study.transfer.loading_price], [self.study.transfer.emissions_per_tonne]]
        return np.asarray(np.where(np.isfinite(cheapest[0]), cheapest, at_home) + loading)

    def _collection(self, fraction: FractionSettings, tonnes: Floats, round_trip: Floats) -> Floats:
        """Return the euros and kg CO2e for a tonne, by client and destination. A trip beyond a shift is infinite."""
        trucks = self.study.trucks
        service = self.study.clients.service_time
        a_cycle = np.where(tonnes > 0, tonnes * fraction.cycle_days / self.study.waste.days_per_year, fraction.payload)
        loads = (a_cycle / fraction.payload)[:, None]
        hop = np.minimum(self._hops(tonnes > 0)[:, :, None], round_trip)
        spare_minutes = trucks.shift - trucks.unload_time - round_trip[0]
        shift_share = np.minimum(1, (hop[0] + service) / np.maximum(spare_minutes, 1))
        trips = np.maximum(loads + _SPARE_LOAD * np.minimum(loads, 1), shift_share)
        minutes, km, emissions = trips * round_trip + (1 - np.minimum(trips, 1)) * hop
        minutes = minutes + trips * trucks.unload_time + np.maximum(1, loads + 0.5) * service
        cost = trucks.cost_per_km * km + trucks.cost_per_hour * minutes / 60
        per_cycle = np.array([np.where(spare_minutes >= service, cost, np.inf), emissions])
        return np.asarray(per_cycle / a_cycle[:, None])

    def _hops(self, has_waste: np.ndarray) -> Floats:
        """Return the mean minutes, km and kg CO2e from each client to its nearest neighbours that have waste."""
        n = len(self.clients)
        count = min(_NEIGHBOURS, int(has_waste.sum()) - 1)
        if count < 1:
            return np.zeros((3, n))
        minutes = np.where(has_waste & ~np.eye(n, dtype=bool), self._legs[0, :n, :n], np.inf)
        nearest = minutes.argsort(axis=1, kind="stable")[:, :count]
        return np.asarray(self._legs[:, np.arange(n)[:, None], nearest].mean(axis=2))

    def _by_trailer(self, fraction: Shipping, km: Floats, emissions: Floats) -> Floats:
        """Return the euros and kg CO2e for a tonne in full trailers, given those of a truck's round trip."""
        trucks = self.study.trucks
        per_load = [trucks.trailer_cost_per_km * km, trucks.trailer_emissions_factor * emissions]
        return np.array(per_load) / fraction.trailer_payload

    def _to_outlet(self, fraction: Shipping, outlet: Site) -> Floats:
        """Return the trailers' rates to an outlet from each place, by the straight line or else the study's km."""
        towns = [(client.lon, client.lat) for client in self.clients]
        origins = np.array([*towns, *(site.location for site in self.sites if site.kind != "outlet")])
        km = np.full(len(origins), fraction.outlet_km)
        if outlet.location:
            metres = pyproj.Geod(ellps="WGS84").inv(*origins.T, *np.tile(outlet.location, (len(origins), 1)).T)[2]
            km = _ROAD_KM_PER_STRAIGHT_KM * np.asarray(metres) / 1000
        return self._by_trailer(fraction, 2 * km, 2 * self.study.roads.energy.kg_co2e(60 * km / _MOTORWAY_SPEED, km))
