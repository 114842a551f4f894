"""Folds into the prices each output that goes to units without any limit, since its cheapest way is known beforehand.

Every output of every unit is a row of each period's program, so this makes a national network several times smaller.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optim.network.model import Network, NetworkSite, NetworkUnit
from optim.network.plan import Flow, NetworkAlternative, NetworkPlan


class _End(NamedTuple):
    """The unit to which a site sends an output, and what a tonne then adds to the objective in a year."""

    price: float
    site: str
    unit: str


class FreeEnds:
    """A `network`, and the `reduced` one with the same plans and objectives but for the flows to free ends."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._units = {(site.id, unit.name): unit for site in network.sites for unit in site.units}
        self._ends = {name: ends for name in network.haul if (ends := self._cheapest_ends(name))}
        self.reduced = network.replace(sites=list(map(self._folded, network.sites))) if self._ends else network

    def _is_free(self, site: NetworkSite, unit: NetworkUnit, fraction: str) -> bool:
        network = self.network
        is_lasting = unit.existing and not unit.may_close and all(map(unit.may_run_in, network.years))
        is_bound = unit.capacity is not None or unit.volume is not None or unit.min_intake
        is_replaceable = any(other.replaces == unit.name for other in site.units)
        is_counted = any(fraction in (limit.fractions or [fraction]) for limit in network.limits)
        return is_lasting and not (is_bound or is_replaceable or is_counted or site.outputs(unit, fraction))

    def _cheapest_ends(self, fraction: str) -> dict[str, _End]:
        """Return the end for each site that makes a fraction, or none unless each has one and all are free."""
        network, carbon = self.network, self.network.rules.carbon_price
        takers = [(n, s, u) for n, s in enumerate(network.sites) for u in s.units if fraction in u.accepts]
        is_collected = any(fraction in client.tonnes for client in network.clients)
        if is_collected or not all(self._is_free(site, unit, fraction) for _, site, unit in takers):
            return {}
        ends = {}
        for row, maker in enumerate(network.sites, len(network.clients)):
            if any(fraction in shares for unit in maker.units for shares in unit.yields.values()):
                legs = ((network.haul[fraction].leg(row, column), site, unit) for column, site, unit in takers)
                options = (
                    _End(cost + unit.accepts[fraction] + carbon * (kg + unit.emissions_per_tonne), site.id, unit.name)
                    for (cost, kg), site, unit in legs
                )
                ends[maker.id] = min(options, default=_End(np.inf, "", ""))
        return ends if all(end.price < np.inf for end in ends.values()) else {}

    def _folded(self, site: NetworkSite) -> NetworkSite:
        def folded(unit: NetworkUnit) -> NetworkUnit:
            accepts, yields = dict(unit.accepts), {}
            for fraction, shares in unit.yields.items():
                free = shares.keys() & self._ends.keys()
                accepts[fraction] += sum(shares[name] * self._ends[name][site.id].price for name in sorted(free))
                yields[fraction] = {name: share for name, share in shares.items() if name not in free}
            return unit.replace(accepts=accepts, yields=yields)

        return site.replace(units=[folded(unit) if unit.yields else unit for unit in site.units])

    def restored(self, plan: NetworkPlan) -> NetworkPlan:
        """Return a plan of the reduced network as one of the whole."""
        if not self._ends:
            return plan
        own = self._outputs(plan.flows)

        def with_outputs(other: NetworkAlternative) -> NetworkAlternative:
            if other.changed_flows is None:
                return other
            theirs = self._outputs(plan.alternative_plan(other).flows)
            changed = {key: theirs.get(key, 0.0) for key in own | theirs if own.get(key) != theirs.get(key)}
            return other.replace(changed_flows=(*other.changed_flows, *self._flows(changed)))

        flows = sorted([*plan.flows, *self._flows(own)], key=lambda flow: flow.period)
        return plan.replace(flows=flows, alternatives=list(map(with_outputs, plan.alternatives)))

    def _outputs(self, flows: Sequence[Flow]) -> dict[tuple[int, str, str], float]:
        """Return the tonnes for the free ends, by period, fraction and the site that makes them."""
        made: dict[tuple[int, str, str], float] = defaultdict(float)
        for flow in flows:
            for name, share in self._units[flow.to, flow.unit].yields.get(flow.fraction, {}).items():
                if name in self._ends and share:
                    made[flow.period, name, flow.to] += share * flow.tonnes
        return made

    def _flows(self, made: dict[tuple[int, str, str], float]) -> Iterator[Flow]:
        for (period, fraction, origin), tonnes in made.items():
            _, site, unit = self._ends[fraction][origin]
            yield Flow(period=period, fraction=fraction, from_=origin, to=site, unit=unit, tonnes=tonnes)
