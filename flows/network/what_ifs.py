"""Answers two questions about a plan: what if nothing is built, and what if carriers go where they like?"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from geo.results.network.checks import CatchmentCheck, FreeCarriers, NetworkChecks, NothingBuilt, Overflow
from optim.check import exceeds
from optim.effort import Effort
from optim.errors import InfeasibleError
from optim.network.check import PlanAudit
from optim.network.model import Network, NetworkSite
from optim.network.plan import NetworkAlternative, NetworkPlan
from optim.network.solve import solve_network
from optim.parameters import Parameters


def checks_of(network: Network, plan: NetworkPlan, period: int, routed: Sequence[CatchmentCheck]) -> NetworkChecks:
    """Return both what-ifs, with the figures of the catchments that were routed for the same period."""
    return NetworkChecks(
        objective=plan.objective,
        period=period,
        catchments=tuple(routed),
        free_carriers=free_carriers(network, plan, period),
        nothing_built=nothing_built(network, plan),
    )


def _solved(network: Network) -> NetworkPlan:
    return solve_network(network, effort=Effort(math.inf), parameters=Parameters().changed({"network.is_brief": True}))


def _without_area_limits(network: Network) -> Network:
    return network.replace(periods=[period.replace(max_leaving=None) for period in network.periods])


def nothing_built(network: Network, plan: NetworkPlan) -> NothingBuilt | None:
    """Return the cost of building nothing, or None if no such plan obeys the rules.

    If that is only impossible because of the limits on what leaves an area, it is costed without them.
    """
    standing = network.without_new_units(*(site.id for site in network.sites if not site.build_by))
    known = next((other for other in plan.alternatives if other.without is None), NetworkAlternative())
    for breaks_area_limits in (False, True)[known.is_infeasible :]:
        try:
            if known.changed_flows is not None:
                nothing = plan.alternative_plan(known)
            else:
                nothing = _solved(_without_area_limits(standing) if breaks_area_limits else standing)
        except InfeasibleError:
            continue
        audit = PlanAudit(network, nothing)
        period_costs = tuple(audit.totals(period).cost for period in range(len(network.periods)))
        return NothingBuilt(objective=nothing.objective, costs=period_costs, breaks_area_limits=breaks_area_limits)
    return None


def free_carriers(network: Network, plan: NetworkPlan, period: int) -> FreeCarriers:
    """Return what happens in a period if carriers minimise their own haulage, and ignore fees, carbon and areas.

    Without capacities, that shows which units they would overfill. With capacities, as in the paper's model, it gives
    the flows that result once full units turn trucks away. Those flows are costed at the real prices.
    """
    audit = PlanAudit(network, plan)
    unlimited = _solved(_carriers_view(audit, period, has_capacities=False))
    limited = _solved(_carriers_view(audit, period, has_capacities=True))
    outcome = PlanAudit(network, plan.replace(flows=[flow.replace(period=period) for flow in limited.flows]))
    cost, emissions = outcome.totals(period)
    return FreeCarriers(
        overflows=tuple(_overflows(audit, period, unlimited)),
        cost=cost,
        emissions=emissions,
        breaks_area_limits=any(outcome.area_faults(period)) or any(outcome.limit_faults(period)),
    )


def _carriers_view(audit: PlanAudit, period: int, has_capacities: bool) -> Network:
    """Return the network of one period with the units that are open in it, in which only haulage costs anything."""
    network = audit.network
    year = network.periods[period].year

    def as_seen(site: NetworkSite) -> NetworkSite:
        units = [
            {"name": unit.name, "existing": True, "accepts": dict.fromkeys(unit.accepts, 0), "yields": unit.yields}
            | ({"capacity": unit.capacity, "safety": unit.safety} if has_capacities else {})
            for unit in site.units
            if (site.id, unit.name) in audit.open_units[year]
        ]
        return site.replace(units=units, build_by=None)

    clients = [
        client.replace(tonnes={fraction: [tonnes[period]] for fraction, tonnes in client.tonnes.items()})
        for client in network.clients
    ]
    sites = list(map(as_seen, network.sites))
    return network.replace(periods=[{"year": year}], clients=clients, sites=sites, rules={}, limits=(), provenance=None)


def _overflows(audit: PlanAudit, period: int, unlimited: NetworkPlan) -> Iterator[Overflow]:
    """Yield the sites that would get more than they can take. A site's units for the same fractions count as one."""
    year = audit.network.periods[period].year
    capacity: dict[tuple[str, tuple[str, ...]], float] = defaultdict(float)
    arriving: dict[tuple[str, tuple[str, ...]], float] = defaultdict(float)
    for (site, _), unit in audit.open_units[year].items():
        capacity[site, tuple(unit.accepts)] += unit.usable_capacity
    for flow in unlimited.flows:
        arriving[flow.to, tuple(audit.units[flow.to, flow.unit].accepts)] += flow.tonnes
    for (site, fractions), limit in capacity.items():
        if exceeds(arriving[site, fractions], limit):
            yield Overflow(site=site, fractions=fractions, tonnes=arriving[site, fractions], capacity=limit)
