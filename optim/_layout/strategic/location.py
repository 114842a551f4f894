"""Which facilities to open and how large, with clusters left out: a relaxation of the strategic stage."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim._routing.feasibility import shift_overrun
from optim._search.travel_times import travel_times
from optim._solver.mip import Model, Solution, ones
from optim.check import exceeds
from optim.instance import Instance, Layout
from optim.objective import Rates

_ZONES = 50
_MOST_CLIENTS_FOR_REACH = 1000

type _Terms = list[tuple[int, float]]


def facility_terms[K: tuple[Any, ...]](
    instance: Instance, model: Model, opens: Mapping[K, int], used: Mapping[K, int]
) -> tuple[dict[K, _Terms], _Terms]:
    """The tonnes that each option takes in, and the reduced objective (46) with the facilities' money.

    An option's key begins with a site and a size.
    """
    rates, intake, objective = Rates(instance), {}, []
    for option in opens:
        site, size = option[:2]
        objective += [(opens[option], rates.opening(size)), (used[option], rates.safety(site))]
        intake[option] = [(opens[option], size.capacity - size.safety), (used[option], size.safety)]
        if rates.tonne(size):
            tonnes = model.variable()
            model.at_least([*intake[option], (tonnes, -1)], 0)
            objective.append((tonnes, rates.tonne(size)))
            intake[option] = [(tonnes, 1.0)]
    return intake, objective


class LocationModel:
    """opens[j, size]  facility j is open at that size
    used[j, size]   the fraction of its safety capacity in use
    sends[z, j]     the share of zone z's waste that goes to j, where a zone is a few neighbouring clients
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.model = instance, Model()
        self.sites = [site for site in instance.facilities if site.allowed_sizes]
        self.opens = {(site.id, size): self.model.binary() for site in self.sites for size in site.allowed_sizes}
        self.used = {option: self.model.variable(upper=1) for option in self.opens}
        self._intake, self._terms = facility_terms(instance, self.model, self.opens, self.used)
        for site in self.sites:
            self.model.between(site.status == "existing", ones(self._is_open(site.id)), 1)
        for option, opens in self.opens.items():
            self.model.at_most([(self.used[option], 1), (opens, -1)], 0)
        rules = instance.rules
        self.model.between(1, ones(self.opens.values()), instance.cluster_limit * rules.max_facilities_per_cluster)
        if rules.budget is not None:
            self.model.at_most([(opens, size.cost) for (_, size), opens in self.opens.items()], rules.budget)

    def _is_open(self, site: str) -> list[int]:
        return [self.opens[site, size] for size in self.instance.facility[site].allowed_sizes]

    def capacity(self) -> list[tuple[int, float]]:
        return [(opens, size.capacity) for (_, size), opens in self.opens.items()]

    def cover_demand(self) -> None:
        instance = self.instance
        self.model.at_least(self.capacity(), instance.capacity_needed(instance.clients))
        self.model.at_least([term for option in self.opens for term in self._intake[option]], instance.total_demand)
        self._fit_the_largest_client()
        if len(instance.clients) <= _MOST_CLIENTS_FOR_REACH:
            self._reach_every_client()

    def _fit_the_largest_client(self) -> None:
        """One cluster's few facilities must hold it."""
        in_its_cluster = {option: self.model.binary() for option in self.opens}
        for option, variable in in_its_cluster.items():
            self.model.at_most([(variable, 1), (self.opens[option], -1)], 0)
        self.model.at_most(ones(in_its_cluster.values()), self.instance.rules.max_facilities_per_cluster)
        need = max(self.instance.capacity_needed([client]) for client in self.instance.clients)
        self.model.at_least([(variable, size.capacity) for (_, size), variable in in_its_cluster.items()], need)

    def _reach_every_client(self) -> None:
        ids = [site.id for site in self.sites]
        within_shift = shift_overrun(self.instance, ids, with_shortcuts=True)[self._demand > 0] <= 1e-3
        for sites in np.unique(within_shift, axis=0):
            self.model.at_least(ones(v for j in np.flatnonzero(sites) for v in self._is_open(ids[j])), 1)

    def reduced_objective(self) -> list[tuple[int, float]]:
        """Equation (46)."""
        return self._terms

    def transport(self, per_tonne: NDArray[np.float64]) -> list[tuple[int, float]]:
        """Send all waste to open facilities, and return its cost. `per_tonne` is by client and any facility."""
        instance, model, zones = self.instance, self.model, list(self._zones())
        sends = {(zone, site.id): model.variable(upper=1) for zone in range(len(zones)) for site in self.sites}
        for zone in range(len(zones)):
            model.equal(ones(sends[zone, site.id] for site in self.sites), 1)
        for (_, destination), share in sends.items():
            model.at_most([(share, 1), *ones(self._is_open(destination), -1)], 0)
        for site in self.sites:
            usable = [term for size in site.allowed_sizes for term in self._intake[site.id, size]]
            arriving = [(sends[zone, site.id], -self._demand[members].sum()) for zone, members in enumerate(zones)]
            model.at_least([*usable, *arriving], 0)
        costs = [self._demand[members] @ per_tonne[members] for members in zones]
        return [(share, costs[zone][instance.row[site] - len(self._demand)]) for (zone, site), share in sends.items()]

    def exclude(self, layout: Layout) -> None:
        chosen = [layout.get(site) == size.name for site, size in self.opens]
        self.model.at_most(zip(self.opens.values(), np.where(chosen, 1.0, -1.0), strict=True), len(layout) - 1)

    def outgrow(self, layout: Layout) -> None:
        """Exclude a layout with all that have only its sites, at no larger sizes."""
        capacity = {site: size.capacity for site, size in self.instance.sizes(layout).items()}
        self.model.at_least(ones(v for (j, size), v in self.opens.items() if size.capacity > capacity.get(j, -1)), 1)

    def require_loads(self, loads: Mapping[str, float]) -> None:
        for site, load in loads.items():
            sizes = self.instance.facility[site].allowed_sizes
            self.model.at_least(ones(self.opens[site, size] for size in sizes if not exceeds(load, size.capacity)), 1)

    def minutes(self) -> list[tuple[int, float]]:
        """`transport` by the time from each client to its facility."""
        n, times = len(self._demand), travel_times(self.instance)
        return self.transport(
            np.minimum(times.time[:n, n : n + len(self.instance.facilities)], 10 * times.longest_real_leg)
        )

    def layout(self, solution: Solution) -> dict[str, str]:
        return {site: size.name for site, size in solution.chosen(self.opens)}

    @cached_property
    def _demand(self) -> NDArray[np.float64]:
        return np.array([client.demand for client in self.instance.clients])

    def _zones(self) -> Iterator[NDArray[np.bool_]]:
        """Group the clients around well-spread centres, with more centres where there is more waste."""
        n, time = len(self._demand), travel_times(self.instance).time
        centre, zone, distance = int(self._demand.argmax()), np.zeros(n, int), np.full(n, np.inf)
        for number in range(min(n, _ZONES)):
            to_centre = time[centre, :n] + time[:n, centre]
            to_centre[centre] = 0
            zone[to_centre < distance], distance = number, np.minimum(distance, to_centre)
            centre = int((distance * np.sqrt(self._demand)).argmax())
        return (zone == number for number in np.unique(zone))
