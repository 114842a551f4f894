"""Costs what a plan is compared with: building nothing, other people's proposals, free carriers, and today."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from geo.provenance import NetworkProvenance, ProposalRecord
from geo.results.network.checks import (
    CatchmentCheck,
    FreeCarriers,
    NetworkChecks,
    NothingBuilt,
    Overflow,
    ProposalCheck,
    TodaysCost,
)
from geo.results.network.results import PlanFlows
from geo.results.network.town_costs import town_costs
from optim.check import exceeds
from optim.effort import Effort
from optim.errors import InfeasibleError, InputError, NoPlanFoundError
from optim.network.check import PlanAudit
from optim.network.model import Network, NetworkClient, NetworkSite
from optim.network.plan import NetworkAlternative, NetworkPlan
from optim.network.solve import solve_network
from optim.parameters import Parameters

_PROPOSAL_SECONDS = 120
_LEAST_WEIGHT = 1e-9  # A town that has none of a fraction in the first period may have had some.


def checks_of(network: Network, plan: NetworkPlan, period: int, routed: Sequence[CatchmentCheck]) -> NetworkChecks:
    """Return the what-ifs, with the figures of the catchments that were routed for the same period."""
    record = NetworkProvenance.of(network)
    return NetworkChecks(
        objective=plan.objective,
        period=period,
        catchments=tuple(routed),
        free_carriers=free_carriers(network, plan, period),
        nothing_built=nothing_built(network, plan),
        proposals=tuple(costed(network, proposal) for proposal in record.proposals),
        today=tuple(todays_costs(network, record)),
    )


def _solved(network: Network) -> NetworkPlan:
    return solve_network(network, effort=Effort(math.inf), parameters=Parameters().changed({"network.is_brief": True}))


def costed(network: Network, proposal: ProposalRecord) -> ProposalCheck:
    """Return a proposal's figures with the best flows for it, or the reason why it has none."""
    given = NetworkPlan(objective=0, builds=tuple(proposal.builds), closures=tuple(proposal.closures), flows=())
    try:
        plan = solve_network(network, effort=Effort(_PROPOSAL_SECONDS), builds=given)
    except (InputError, InfeasibleError, NoPlanFoundError) as error:
        return ProposalCheck(name=proposal.name, reason=error.reason or str(error))
    audit = PlanAudit(network, plan)
    costs, emissions = zip(*map(audit.totals, range(len(network.periods))), strict=True)
    figures = {"objective": plan.objective, "capital": audit.capital, "costs": costs, "emissions": emissions}
    return ProposalCheck.model_validate({"name": proposal.name, **figures})


def todays_costs(network: Network, record: NetworkProvenance) -> Iterator[TodaysCost]:
    """Yield each town's cost at its given destinations and fees, or else at the best that the existing sites offer."""
    given = defaultdict(list)
    for delivery in record.today:
        given[delivery.town, delivery.fraction].append(delivery)
    measured = {(town, name): t for town, own in record.towns.items() for name, t in own.tonnes.items() if t}
    estimates = _estimated_costs(network, record) if measured.keys() - given.keys() else {}
    for (town, fraction), tonnes in measured.items():
        sites: dict[str, float] = defaultdict(float)
        for delivery in given[town, fraction]:
            sites[delivery.site] += tonnes * delivery.share
        cost = sum(tonnes * delivery.share * (delivery.haul + delivery.fee) for delivery in given[town, fraction])
        if sites or (town, fraction) in estimates:
            cost = cost if sites else estimates[town, fraction]
            yield TodaysCost(town=town, fraction=fraction, tonnes=tonnes, cost=cost, sites=sites)


def _estimated_costs(network: Network, record: NetworkProvenance) -> dict[tuple[str, str], float]:
    """Return each town's cost by fraction if the measured tonnes take the cheapest ways through the existing sites."""
    year = network.years[0]
    whole: dict[tuple[str, str], float] = defaultdict(float)
    for client in network.clients:
        for name, tonnes in client.tonnes.items():
            whole[record.municipality(client.id), name] += tonnes[0] + _LEAST_WEIGHT

    def measured(client: NetworkClient) -> NetworkClient:
        town = record.municipality(client.id)
        shares = {name: (tonnes[0] + _LEAST_WEIGHT) / whole[town, name] for name, tonnes in client.tonnes.items()}
        return client.replace(
            tonnes={name: [share * record.towns[town].tonnes[name]] for name, share in shares.items()}
        )

    def as_today(site: NetworkSite) -> NetworkSite:
        unbound = {"last_year": None, "volume": None, "min_intake": 0, "may_close": False}
        units = [unit.replace(**unbound) for unit in site.units if unit.existing and (unit.first_year or year) <= year]
        return site.replace(units=units, build_by=None)

    sites, clients = list(map(as_today, network.sites)), list(map(measured, network.clients))
    if not any(site.units for site in sites):
        return {}
    today = network.replace(periods=[{"year": year}], clients=clients, sites=sites, rules={}, limits=())
    try:
        costs = town_costs(PlanFlows(today, _solved(today)), has_islands=False)
    except InfeasibleError:
        return {}
    return dict(zip(zip(costs["id"], costs["fraction"], strict=True), costs["cost_eur_year"], strict=True))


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
        tonne_km = PlanFlows(network, nothing).tonne_km
        return NothingBuilt(
            objective=nothing.objective, costs=period_costs, tonne_km=tonne_km, breaks_area_limits=breaks_area_limits
        )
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
