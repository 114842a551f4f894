"""The authority's choice of sites and sizes, as part of the master program. Clusters are left out."""

import numpy as np

from optim._bound.network import Floats
from optim._bound.program import Program
from optim.check import tolerance
from optim.objective import Rates


def add_location(program: Program) -> None:
    """Let sites open at any allowed size. No site gets a larger share of a client's waste than it is itself open."""
    network, rows, variables, entries = program.network, program.rows, program.variables, program.by_variable
    instance, rules, rates = network.instance, network.instance.rules, Rates(network.instance)
    sites = [instance.facility[site] for site in network.site_ids]
    options = [(j, site.sizes.index(size), size) for j, site in enumerate(sites) for size in site.allowed_sizes]
    site_of, place_of = np.array([option[:2] for option in options]).T
    sizes = [size for _, _, size in options]

    is_open = variables.add(len(sites), [site.status == "existing" for site in sites], 1, rank=2)
    is_chosen = variables.add(len(sizes), 0, 1, rank=3, cost=[rates.opening(size) for size in sizes])
    one_size = rows.add(len(sites), 0, 0)
    entries.add(one_size, is_open, -1)
    entries.add(one_size[site_of], is_chosen)
    entries.add(rows.add(1, 1, instance.cluster_limit * rules.max_facilities_per_cluster, rank=1), is_open)
    entries.add(rows.add(place_of.max() + 1, rank=1)[place_of], is_chosen)

    def add_room(tonnes: Floats, per_tonne: Floats) -> None:
        loads = np.minimum(tonnes, network.demand.sum()) / network.truckload
        taken, if_chosen = (
            variables.add(len(sizes), 0, loads, cost=per_tonne * network.truckload),
            rows.add(len(sizes), upper=0),
        )
        entries.add(program.delivered[site_of], taken, -1)
        entries.add(if_chosen, taken)
        entries.add(if_chosen, is_chosen, -loads)

    room, safety = np.array([(network.room(size.capacity), size.safety) for size in sizes]).T
    per_tonne, penalty = np.array([(rates.tonne(size), rates.safety(sites[j].id)) for j, _, size in options]).T
    add_room(room - safety, per_tonne)
    add_room(safety, per_tonne + penalty / np.where(safety > 0, safety, np.inf))

    # Clusters need at least as much together as one cluster of everybody would.
    if need := instance.capacity_needed(instance.clients):
        entries.add(rows.add(1, len(sites)), is_chosen, len(sites) * np.minimum(1, room / need))
    if rules.budget is not None:
        shares = np.array([size.cost for size in sizes]) / (rules.budget + tolerance(rules.budget))
        entries.add(rows.add(1, upper=len(sites)), is_chosen, len(sites) * np.minimum(2, shares))

    program.is_open, program.linked = is_open, rows.add((len(sites), network.n), upper=0)
    program.capacities = np.array([network.room(site.allowed_sizes[-1].capacity) for site in sites])
    entries.add(program.linked, is_open[:, None], -program.portions)
