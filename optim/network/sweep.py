"""Makes the what-if cases of a network."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from optim.network.model import Network, NetworkSite, NetworkUnit

type NetworkSweepKind = Literal["prices", "demand", "carbon"]
type Subject = Literal["nothing", "demand", "outlets", "fees", "building", "haulage", "carbon"]

_DEMAND_FACTORS = (0.8, 0.9, 1.1, 1.2)
_PRICE_FACTORS = (0.7, 1.3)
_PRICES: tuple[Subject, ...] = ("outlets", "fees", "building", "haulage")
# These are euros for a tonne of CO2e. 165 and 250 are the European Investment Bank's shadow prices for 2025 and 2030.
_CARBON_PRICES = (0, 80, 165, 250, 500, 1000)


class Case(NamedTuple):
    """A network in which the `subject` is multiplied by a `value`. For carbon, that is the price of a tonne."""

    subject: Subject
    value: float
    network: Network

    @property
    def name(self) -> str:
        if self.subject == "nothing":
            return "planned"
        return f"{self.subject}-{self.value:g}" if self.subject in _PRICES else f"{self.value:g}"


def cases_of(kind: NetworkSweepKind, network: Network, limits_follow_demand: bool) -> list[Case]:
    """Return the cases of a sweep, one of which is the network as it is. A case that changes nothing is left out."""
    own = Case("nothing", 1, network)
    if kind == "carbon":
        prices = sorted({*_CARBON_PRICES, round(1000 * network.rules.carbon_price, 6)})
        return [Case("carbon", p, network.replace(rules=network.rules.replace(carbon_price=p / 1000))) for p in prices]
    if kind == "demand":
        cases = [Case("demand", f, with_demand(network, f, limits_follow_demand)) for f in _DEMAND_FACTORS]
        return sorted([own, *cases], key=lambda case: case.value)
    cases = [Case(subject, f, _with_price(network, subject, f)) for subject in _PRICES for f in _PRICE_FACTORS]
    return [own, *(case for case in cases if case.subject == "haulage" or case.network.sites != network.sites)]


def with_demand(network: Network, factor: float, limits_follow: bool) -> Network:
    """Return the network with every client's tonnes times a factor, and also its limits if those follow the waste."""
    clients = [
        client.replace(tonnes={name: np.multiply(tonnes, factor).tolist() for name, tonnes in client.tonnes.items()})
        for client in network.clients
    ]
    limits = [limit.replace(max=[most and most * factor for most in limit.max]) for limit in network.limits]
    return network.replace(clients=clients, limits=limits if limits_follow else network.limits)


def _with_price(network: Network, subject: Subject, factor: float) -> Network:
    if subject == "haulage":
        return network.replace(
            haul={name: haul.replace(cost=haul.cost * factor) for name, haul in network.haul.items()}
        )

    def dearer(unit: NetworkUnit) -> NetworkUnit:
        """Return the unit with its fees changed by that share. A negative fee is then a smaller payment."""
        return unit.replace(accepts={name: fee + (factor - 1) * abs(fee) for name, fee in unit.accepts.items()})

    change: Callable[[NetworkSite, NetworkUnit], NetworkUnit] = {
        "outlets": lambda site, unit: dearer(unit) if site.kind == "outlet" else unit,
        "fees": lambda site, unit: dearer(unit) if site.kind != "outlet" and unit.existing else unit,
        "building": lambda _, unit: unit if unit.existing else unit.replace(fixed_cost=factor * unit.fixed_cost),
    }[subject]
    return network.replace(sites=[s.replace(units=[change(s, unit) for unit in s.units]) for s in network.sites])
