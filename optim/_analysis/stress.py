"""How a plan stands up to varying demand and to the loss of a facility."""

from collections.abc import Sequence

import numpy as np

from optim._layout.evaluation.rerouting import near
from optim._layout.evaluation.trials import Trial, Trials
from optim.effort import Effort
from optim.errors import NoPlanFoundError
from optim.instance import Instance
from optim.messages import Message
from optim.objective import full_objective
from optim.plan import FacilityRisk, Plan, Stress, truck_days

_DRAWS = 20_000
_DRAWS_AT_ONCE = 1000
_LOSS_STEPS = 1000  # for each client that a loss touches


def simulate(instance: Instance, plan: Plan, seed: int) -> tuple[dict[str, float], dict[int, float]]:
    """Each facility's chance of overflowing and each cluster's of holding, under independent normal demands.

    A client's waste goes to the facilities in the planned shares.
    """
    assert plan.clusters is not None
    sizes, n = instance.sizes(plan.layout), len(instance.clients)
    sites, clusters = list(sizes), sorted({site.cluster for site in plan.facilities if site.cluster is not None})
    mean, deviation = np.array([(client.demand, client.demand_sd) for client in instance.clients]).T
    shares, limits = np.zeros((n, len(sites) + len(clusters))), np.zeros(len(sites) + len(clusters))
    for route in plan.routes:
        for stop in route.stops:
            row = instance.row[stop.client]
            shares[row, sites.index(route.facility)] += stop.amount / (mean[row] or 1)
    for client, cluster in plan.clusters.items():
        shares[instance.row[client], len(sites) + clusters.index(cluster)] = 1
    for site in plan.facilities:
        limits[[sites.index(site.id), len(sites) + clusters.index(site.cluster or 0)]] += sizes[site.id].capacity

    rng, overflows = np.random.default_rng(seed), np.zeros(len(limits))
    for _ in range(_DRAWS // _DRAWS_AT_ONCE):
        demands = np.maximum(0, rng.normal(mean, deviation, (_DRAWS_AT_ONCE, n)))
        overflows += (demands @ shares > limits * (1 + 1e-6)).sum(axis=0)
    chances = (overflows / _DRAWS).tolist()
    holds = [1 - chance for chance in chances[len(sites) :]]
    return dict(zip(sites, chances, strict=False)), dict(zip(clusters, holds, strict=True))


def _spread(values: Sequence[float]) -> float:
    return float(np.std(values) / np.mean(values)) if sum(values) else 0.0


def stress_test(trials: Trials, plan: Plan, effort: Effort, seed: int) -> Stress:
    """Return the plan's chances of overflow, and what the loss of each facility would add to it."""
    instance = trials.instance
    layout = plan.layout
    loads = plan.loads
    overflow, holds = simulate(instance, plan, seed)
    losses = {
        lost: Trial(trials.layouts.changed(layout, (lost, None)), Message.of("close", site=lost)) for lost in layout
    }
    if not effort.is_spent:
        trials.route_each(list(losses.values()), effort, near(trials, plan, _LOSS_STEPS), until=effort)
    before = full_objective(instance, layout, plan.routes, {}).total
    risks = []
    for site, loss in losses.items():
        risk = FacilityRisk(id=site, overflow_chance=overflow[site])
        if loss.routing is None:
            failure = loss.failure or NoPlanFoundError(Message("not_tried"))
            risks.append(risk.replace(loss_note=str(failure), loss_reason=failure.reason))
        else:
            extra_minutes = loss.routing.travel_time - plan.travel_time
            risks.append(risk.replace(loss_objective=loss.total - before, loss_travel_time=extra_minutes))
    return Stress(
        draws=_DRAWS,
        facilities=tuple(risks),
        cluster_hold_chance=holds,
        fill_spread=_spread([loads[site] / (size.capacity or 1) for site, size in instance.sizes(layout).items()]),
        tour_spread=_spread([day.travel_time(instance) for day in truck_days(plan.routes)]),
    )
