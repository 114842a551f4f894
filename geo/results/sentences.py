"""What a plan's figures mean, in plain words."""

import math

from optim.instance import Instance
from optim.plan import Plan

_SAFE_HOLD_CHANCE = 0.95


def gap_in_words(plan: Plan) -> str:
    if plan.gap is None:
        return "No bound was proven in the time, so it is not known how much shorter the routes could be."
    if plan.is_optimal:
        return "The routes are optimal: it is proven that none for these facilities take less time."
    return (
        f"It is proven that no routes for these facilities take under {math.floor(plan.lower_bound or 0):,} minutes, "
        f"so better routes could save at most {math.ceil(plan.gap * 1000) / 10:g}% of the driving."
    )


def overflow_warnings(instance: Instance, plan: Plan) -> list[str]:
    """A plan that fits the mean demand may still fail on many days. A service level is the study's own choice."""
    if plan.stress is None or instance.rules.service_level is not None:
        return []
    return [
        f"The cluster of {', '.join(instance.facility[f.id].label for f in plan.facilities if f.cluster == cluster)} "
        f"gets more waste than it can take on {1 - chance:.0%} of days. Set a service level to plan for such days."
        for cluster, chance in plan.stress.cluster_hold_chance.items()
        if chance < _SAFE_HOLD_CHANCE
    ]
