"""Makes the what-if scenarios of an instance."""

from typing import Literal, NamedTuple

from optim.arguments import checked
from optim.errors import InputError
from optim.instance import Instance

__all__ = ["Scenario", "scenarios"]

type SweepKind = Literal["capacity", "weights", "budget", "demand", "carbon"]

_FACTORS = (0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2)
# The first three are from the paper's Table 10. The others weigh one term alone, and so give the ideal point.
_WEIGHTS = [(0.25, 0.25, 0.5), (0.25, 0.5, 0.25), (0.5, 0.25, 0.25), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)]

# These are euros for a tonne of CO2e. 165 and 250 are the European Investment Bank's shadow prices for 2025 and 2030.
_CARBON_PRICES = (0, 80, 165, 250, 500, 1000, 2000)


class Scenario(NamedTuple):
    """A changed instance, named after the change."""

    name: str
    instance: Instance


@checked
def scenarios(kind: SweepKind, instance: Instance) -> list[Scenario]:
    """Return the scenarios of a sweep.

    Args:
        kind: `capacity`, `budget` or `demand` go from 0.8 to 1.2 times the instance's own. `weights` are its own, the
            paper's, and each term alone. `carbon` minimises money at several prices for a tonne of CO2e.
        instance: What to vary.

    Returns:
        The scenarios, in order.

    Raises:
        InputError: The instance has no budget, or no prices, to sweep.

    Example:
        >>> [scenario.name for scenario in scenarios("demand", instance)][:3]
        ['0.80', '0.85', '0.90']
    """
    if kind == "carbon":
        return _carbon_scenarios(instance)
    if kind == "weights":
        return [
            Scenario("_".join(f"{weight:g}" for weight in weights), _with_rules(instance, weights=weights))
            for weights in dict.fromkeys([instance.rules.weights, *_WEIGHTS])
        ]
    scaled = {"capacity": _scaled_capacity, "budget": _scaled_budget, "demand": _scaled_demand}[kind]
    return [Scenario(f"{factor:.2f}", scaled(instance, factor)) for factor in _FACTORS]


def _with_rules(instance: Instance, **changes: object) -> Instance:
    return instance.replace(rules=instance.rules.replace(**changes))


def _carbon_scenarios(instance: Instance) -> list[Scenario]:
    """Return a scenario for each price of a tonne of CO2e, including the instance's own if it minimises money.

    If money has no weight, as in the paper's objective, it gets a weight of 1. Safety and mismatch keep their weights.
    """
    if not instance.has_prices:
        raise InputError(f"instance {instance.name!r} has no prices, so there is nothing to weigh carbon against")
    per_kg, *others = instance.rules.weights
    money = instance.rules.cost_weight or 1.0
    own = [round(1000 * per_kg / money, 6)] if instance.rules.cost_weight else []
    return [
        Scenario(f"{price:g}", _with_rules(instance, weights=(money * price / 1000, *others), cost_weight=money))
        for price in sorted({*_CARBON_PRICES, *own})
    ]


def _scaled_capacity(instance: Instance, factor: float) -> Instance:
    facilities = [site.model_dump() for site in instance.facilities]
    for site in facilities:
        for size in site["sizes"]:
            size["capacity"] *= factor
            size["safety"] *= factor
    return instance.replace(facilities=facilities)


def _scaled_budget(instance: Instance, factor: float) -> Instance:
    if instance.rules.budget is None:
        raise InputError(f"instance {instance.name!r} has no budget to sweep")
    return _with_rules(instance, budget=instance.rules.budget * factor)


def _scaled_demand(instance: Instance, factor: float) -> Instance:
    clients = [
        client.model_copy(update={"demand": client.demand * factor, "demand_sd": client.demand_sd * factor})
        for client in instance.clients
    ]
    return instance.replace(clients=clients)
