"""The authority's choice of sites and sizes, as rows and variables of a linear program. Clusters are left out."""

import numpy as np

from optim._bound.common.trip_graph import Floats, Ints, TripGraph
from optim._bound.lagrangian.master import Entries, Ranges, TripMaster
from optim.check import tolerance
from optim.objective import Rates


class Location:
    """`is_open` is by site. `is_chosen`, `sizes`, `site_of` and each of `taken` are by site and allowed size."""

    def __init__(self, network: TripGraph, rows: Ranges, variables: Ranges, entries: Entries) -> None:
        self._network, self._rows, self._variables, self._entries = network, rows, variables, entries
        instance, rules, rates = network.instance, network.instance.rules, Rates(network.instance)
        sites = [instance.facility[site] for site in network.site_ids]
        self.sizes = sizes = [size for site in sites for size in site.allowed_sizes]
        self.site_of = np.repeat(np.arange(len(sites)), [len(site.allowed_sizes) for site in sites])

        self.is_open = variables.add(len(sites), [site.status == "existing" for site in sites], 1, rank=2)
        self.is_chosen = variables.add(len(sizes), 0, 1, rank=4, cost=[rates.opening(size) for size in sizes])
        self._count(self.is_open, self.site_of)
        most_open = min(len(sites), instance.cluster_limit * rules.max_facilities_per_cluster)
        self._count(variables.add(1, 1, most_open, rank=1), np.zeros(len(sizes), int))
        places = np.array([site.sizes.index(size) for site in sites for size in site.allowed_sizes])
        self._count(variables.add(places.max() + 1, 0, most_open, rank=3), places)

        self.room, safety = np.array([(network.room(size.capacity), size.safety) for size in sizes]).T
        per_tonne = np.array([rates.tonne(size) for size in sizes])
        penalty = np.array([rates.safety(site.id) for site in sites])[self.site_of] / np.where(safety, safety, np.inf)
        self._if_chosen: list[Ints] = []
        self.taken = np.array(
            [self._add_room(self.room - safety, per_tonne), self._add_room(safety, per_tonne + penalty)]
        )

        # Clusters need at least as much together as one cluster of everybody would.
        if need := instance.capacity_needed(instance.clients):
            entries.add(rows.add(1, len(sites)), self.is_chosen, len(sites) * np.minimum(1, self.room / need))
        if rules.budget is not None:
            shares = np.array([size.cost for size in sizes]) / (rules.budget + tolerance(rules.budget))
            entries.add(rows.add(1, upper=len(sites)), self.is_chosen, len(sites) * np.minimum(2, shares))

    def _count(self, totals: Ints, counted_in: Ints) -> None:
        rows = self._rows.add(len(totals), 0, 0)
        self._entries.add(rows, totals, -1)
        self._entries.add(rows[counted_in], self.is_chosen)

    def _add_room(self, tonnes: Floats, per_tonne: Floats) -> Ints:
        """Variables for the truckloads that go into one part of each size's capacity."""
        network = self._network
        loads = np.minimum(tonnes, network.demand.sum()) / network.truckload
        taken = self._variables.add(len(loads), 0, loads, cost=per_tonne * network.truckload)
        if_chosen = self._rows.add(len(loads), upper=0)
        self._entries.add(if_chosen, taken)
        self._entries.add(if_chosen, self.is_chosen, -loads)
        self._if_chosen.append(if_chosen)
        return taken

    def guess_duals(self, duals: Floats) -> float:
        """Fill in the duals for a truckload at its cheapest mean cost in any size, and return that cost."""
        costs, loads = self._variables.costs, self._variables.limits[1, self.taken].cumsum(axis=0)
        totals = costs[self.is_chosen] + (costs * self._variables.limits[1])[self.taken].cumsum(axis=0)
        price = float((totals / np.maximum(1e-9, loads)).min()) if loads.any() else 0.0
        for rows, taken in zip(self._if_chosen, self.taken, strict=True):
            duals[rows] = np.minimum(0, costs[taken] - price)
        return price

    def layout(self, values: Floats) -> dict[str, str]:
        chosen = np.flatnonzero(values[self.is_chosen] > 0.5)
        return {self._network.site_ids[self.site_of[i]]: self.sizes[i].name for i in chosen}


def add_location(program: TripMaster) -> Location:
    """Let sites open at any allowed size. No site gets a larger share of a client's waste than it is itself open."""
    network = program.network
    location = Location(network, program.rows, program.variables, program.by_variable)
    program.by_variable.add(program.delivered[location.site_of], location.taken, -1)
    program.is_open, program.linked = location.is_open, program.rows.add((len(network.sites), network.n), upper=0)
    program.by_variable.add(program.linked, location.is_open[:, None], -program.portions)
    program.capacities = np.zeros(len(network.sites))
    np.maximum.at(program.capacities, location.site_of, location.room)
    # A site that no trip visits yet keeps its first dual, which must therefore be sensible.
    program.first_duals = duals = np.zeros(len(program.rows))
    price = location.guess_duals(duals)
    duals[program.delivered] = -price
    program.price_tonnes(price / network.truckload)
    return location
