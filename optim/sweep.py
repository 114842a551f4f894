"""What-if scenarios of one instance."""

from typing import Literal, NamedTuple

from optim.errors import InputError
from optim.instance import Instance

__all__ = ["Scenario", "scenarios"]

type SweepKind = Literal["capacity", "weights", "budget", "demand", "carbon"]

_FACTORS = [round(0.8 + 0.05 * step, 2) for step in range(9)]
# The paper's Table 10, then each term alone for the ideal point.
_WEIGHTS = [(0.25, 0.25, 0.5), (0.25, 0.5, 0.25), (0.5, 0.25, 0.25), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)]

# For a tonne of CO2e, in euros. 165 and 250 are the European Investment Bank's shadow prices for 2025 and 2030.
_CARBON_PRICES = (0, 80, 165, 250, 500, 1000, 2000)


class Scenario(NamedTuple):
    """A changed instance, named after the change."""

    name: str
    instance: Instance


def scenarios(kind: SweepKind, instance: Instance) -> list[Scenario]:
    """The scenarios of a sweep.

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
        return _carbon_prices(instance)
    if kind == "weights":
        all_weights = dict.fromkeys([instance.rules.weights, *_WEIGHTS])
        return [
            Scenario("_".join(f"{w:g}" for w in weights), _with_rules(instance, weights=weights))
            for weights in all_weights
        ]
    scaled = {"capacity": _scaled_capacity, "budget": _scaled_budget, "demand": _scaled_demand}[kind]
    return [Scenario(f"{factor:.2f}", scaled(instance, factor)) for factor in _FACTORS]


def _with_rules(instance: Instance, **changes: object) -> Instance:
    return instance.replace(rules=instance.rules.replace(**changes))


def _carbon_prices(instance: Instance) -> list[Scenario]:
    """Under the paper's objective money has no weight, so it gets one, and the other two terms keep theirs."""
    if not instance.has_prices:
        raise InputError(f"instance {instance.name!r} has no prices, so there is nothing to weigh carbon against")
    rules, money = instance.rules, instance.rules.cost_weight or 1.0
    own = [round(1000 * rules.weights[0] / money, 6)] if rules.cost_weight else []
    return [
        Scenario(
            f"{price:g}", _with_rules(instance, weights=(money * price / 1000, *rules.weights[1:]), cost_weight=money)
        )
        for price in sorted({*_CARBON_PRICES, *own})
    ]


def _scaled_capacity(instance: Instance, factor: float) -> Instance:
    facilities = [site.model_dump() for site in instance.facilities]
    for size in (size for site in facilities for size in site["sizes"]):
        size.update(capacity=size["capacity"] * factor, safety=size["safety"] * factor)
    return instance.replace(facilities=facilities)


def _scaled_budget(instance: Instance, factor: float) -> Instance:
    if instance.rules.budget is None:
        raise InputError(f"instance {instance.name!r} has no budget to sweep")
    return _with_rules(instance, budget=instance.rules.budget * factor)


def _scaled_demand(instance: Instance, factor: float) -> Instance:
    clients = [
        c.model_copy(update={"demand": c.demand * factor, "demand_sd": c.demand_sd * factor}) for c in instance.clients
    ]
    return instance.replace(clients=clients)
