"""What-if scenarios of one instance."""

from typing import Literal, NamedTuple

from optim.errors import InputError
from optim.instance import Instance

__all__ = ["Scenario", "scenarios"]

type SweepKind = Literal["capacity", "weights", "budget", "demand"]

_FACTORS = [round(0.8 + 0.05 * step, 2) for step in range(9)]
# The paper's Table 10, then each term alone for the ideal point.
_WEIGHTS = [(0.25, 0.25, 0.5), (0.25, 0.5, 0.25), (0.5, 0.25, 0.25), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)]


class Scenario(NamedTuple):
    name: str
    instance: Instance


def scenarios(kind: SweepKind, instance: Instance) -> list[Scenario]:
    """Capacities, the budget or demands from 0.8 to 1.2 times their own, or a set of weights."""
    if kind == "weights":
        all_weights = dict.fromkeys([instance.rules.weights, *_WEIGHTS])
        return [
            Scenario("_".join(f"{w:g}" for w in weights), _with_rules(instance, weights=weights))
            for weights in all_weights
        ]
    scaled = {"capacity": _scaled_capacity, "budget": _scaled_budget, "demand": _scaled_demand}[kind]
    return [Scenario(f"{factor:.2f}", scaled(instance, factor)) for factor in _FACTORS]


def _with_rules(instance: Instance, **changes: object) -> Instance:
    return instance.replace(rules=instance.rules.model_copy(update=changes))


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
