"""The location program, which chooses sites and sizes. It has no clusters, so it relaxes the strategic stage."""

from collections.abc import Mapping

import numpy as np

from optim._arrays import Bools
from optim._layout.strategic.facility_model import Expression, FacilityModel, SizeOption
from optim._routing.feasibility import shift_overrun
from optim._search.travel_times import travel_times
from optim._solver.mip import Model, ones
from optim.check import exceeds
from optim.instance import Instance, Layout

_MOST_ZONES = 50
_MOST_CLIENTS_FOR_REACH = 1000  # above this, (L10) is left out


class LocationModel(FacilityModel):
    """A capacitated facility location program over the sites j and their allowed sizes h.

    `FacilityModel` defines r, eta, I and C. Client i has demand d[i] with standard deviation sd[i], and z is the
    service level's normal quantile. There are at most K clusters of m facilities. The caller sets the objective.

        sum_h r[j,h] <= 1, with equality if j exists            for each j       (L1), the paper's (3)
        eta[j,h] <= r[j,h]                                      for each j, h    (L2), the paper's (6)
        1 <= sum_jh r[j,h] <= K m                                                (L3), from the paper's (8)
        sum_jh cost[j,h] r[j,h] <= budget                                        (L4), the paper's (7)

    With `covers_demand`, the facilities must also serve the clients. The binary u[j,h] marks the facilities in the
    cluster of the largest client, and R[i] holds the sites through which a truck can serve i within its shift.

        sum_jh C[j,h] r[j,h] >= sum_i d[i] + z sqrt(sum_i sd[i]^2)               (L5)
        sum_jh I[j,h] >= sum_i d[i]                                              (L6), from the paper's (4)
        u[j,h] <= r[j,h]                                        for each j, h    (L7)
        sum_jh u[j,h] <= m                                                       (L8)
        sum_jh C[j,h] u[j,h] >= max_i (d[i] + z sd[i])                           (L9)
        sum_{j in R[i]} sum_h r[j,h] >= 1                       if d[i] > 0      (L10)
    """

    def __init__(self, instance: Instance, covers_demand: bool = True) -> None:
        options = [SizeOption(site.id, size) for site in instance.facilities for size in site.allowed_sizes]
        super().__init__(instance, Model(), options)
        self._demand = np.array([client.demand for client in instance.clients])
        self._options: dict[str, list[SizeOption]] = {}  # by site
        for option in options:
            self._options.setdefault(option.site, []).append(option)
        for site in self._options:
            self.model.between(instance.facility[site].status == "existing", ones(self._open_variables(site)), 1)
        for option, opens in self.opens.items():
            self.model.at_most([(self.used[option], 1), (opens, -1)], 0)
        self.model.between(1, ones(self.opens.values()), most_facilities(instance))
        self.require_budget()
        if covers_demand:
            self._cover_demand()

    def _open_variables(self, site: str) -> list[int]:
        """Return the variables whose sum is 1 if the site is open."""
        return [self.opens[option] for option in self._options[site]]

    def capacity(self) -> Expression:
        """Return the total capacity of the open facilities."""
        return [(opens, option.size.capacity) for option, opens in self.opens.items()]

    def max_load(self) -> Expression:
        """Return the most that routes may bring to the open facilities together."""
        return [(opens, self.instance.max_load(option.size)) for option, opens in self.opens.items()]

    def _cover_demand(self) -> None:
        """Add (L5) to (L10)."""
        instance = self.instance
        model = self.model
        model.at_least(self.capacity(), instance.capacity_needed(instance.clients))
        model.at_least([term for intake in self.intake.values() for term in intake], instance.total_demand)

        with_largest = {option: model.binary() for option in self.opens}
        for option, variable in with_largest.items():
            model.at_most([(variable, 1), (self.opens[option], -1)], 0)
        model.at_most(ones(with_largest.values()), instance.rules.max_facilities_per_cluster)
        capacity = [(variable, option.size.capacity) for option, variable in with_largest.items()]
        model.at_least(capacity, largest_need(instance))

        if len(instance.clients) <= _MOST_CLIENTS_FOR_REACH:
            sites = list(self._options)
            within_shift = shift_overrun(instance, sites, with_shortcuts=True)[self._demand > 0] <= 1e-3
            for row in np.unique(within_shift, axis=0):
                model.at_least(ones(v for j in np.flatnonzero(row) for v in self._open_variables(sites[j])), 1)

    def add_travel_time(self) -> Expression:
        """Add the allocation of waste to open facilities, and return its tonne-minutes (L14).

        The clients are grouped into zones k, and t[k,j] in [0, 1] is the share of a zone's waste that goes to site j.
        A forbidden or big-M leg counts as ten times the longest real leg at most.

            sum_j t[k,j] = 1                                    for each k       (L11)
            t[k,j] <= sum_h r[j,h]                              for each k, j    (L12)
            sum_k sum_{i in k} d[i] t[k,j] <= sum_h I[j,h]      for each j       (L13)
            sum_kj sum_{i in k} d[i] minutes[i,j] t[k,j]                         (L14)
        """
        model = self.model
        demand = self._demand
        n = len(demand)
        times = travel_times(self.instance)
        minutes = np.minimum(times.time[:n, n : n + len(self.instance.facilities)], 10 * times.longest_real_leg)
        zones = self._zones()
        sends = [{site: model.variable(upper=1) for site in self._options} for _ in zones]
        for shares in sends:
            model.equal(ones(shares.values()), 1)
        cost = []
        for zone, shares in zip(zones, sends, strict=True):
            zone_costs = demand[zone] @ minutes[zone]
            for site, share in shares.items():
                model.at_most([(share, 1), *ones(self._open_variables(site), -1)], 0)
                cost.append((share, zone_costs[self.instance.row[site] - n]))
        for site, options in self._options.items():
            intake = [term for option in options for term in self.intake[option]]
            arriving = [(shares[site], -demand[zone].sum()) for zone, shares in zip(zones, sends, strict=True)]
            model.at_least(intake + arriving, 0)
        return cost

    def exclude_dominated(self, layout: Layout) -> None:
        """Exclude a layout, and every layout that opens only its sites at no larger sizes."""
        capacity = {site: size.capacity for site, size in self.instance.sizes(layout).items()}
        larger = [opens for (site, size, _), opens in self.opens.items() if size.capacity > capacity.get(site, -1)]
        self.model.at_least(ones(larger), 1)

    def require_loads(self, loads: Mapping[str, float]) -> None:
        """Require each of these sites to open at a size that holds its load."""
        for site, load in loads.items():
            holding = [
                option for option in self._options[site] if not exceeds(load, self.instance.max_load(option.size))
            ]
            self.model.at_least(ones(self.opens[option] for option in holding), 1)

    def _zones(self) -> list[Bools]:
        """Return each zone as a mask over the clients.

        The centres come from a farthest-first traversal that is weighted towards large demands. Each client belongs to
        the centre with the shortest round trip.
        """
        n = len(self._demand)
        time = travel_times(self.instance).time
        centre = self._demand.argmax()
        zone = np.zeros(n, int)
        to_nearest = np.full(n, np.inf)
        for number in range(min(n, _MOST_ZONES)):
            to_centre = time[centre, :n] + time[:n, centre]
            to_centre[centre] = 0
            zone[to_centre < to_nearest] = number
            to_nearest = np.minimum(to_nearest, to_centre)
            centre = (to_nearest * np.sqrt(self._demand)).argmax()
        return [zone == number for number in np.unique(zone)]


def most_facilities(instance: Instance) -> int:
    """Return the number of facilities that the clusters can hold together."""
    return instance.cluster_limit * instance.rules.max_facilities_per_cluster


def largest_need(instance: Instance) -> float:
    """Return the most capacity that any single client needs at the service level."""
    return max(instance.capacity_needed([client]) for client in instance.clients)


def largest_capacities(instance: Instance) -> list[float]:
    """Return the largest capacity of each site that may open, in descending order."""
    return sorted((site.allowed_sizes[-1].capacity for site in instance.facilities if site.allowed_sizes), reverse=True)
