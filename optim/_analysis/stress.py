"""The stress test: how a plan performs under random demand, and after the loss of a facility."""

from collections.abc import Sequence

import numpy as np

from optim._layout.evaluation.evaluator import Evaluator
from optim._layout.evaluation.layouts import without_site
from optim._layout.evaluation.trial import Trial
from optim._routes import truck_days
from optim.effort import Effort
from optim.errors import NoPlanFoundError
from optim.instance import Instance
from optim.messages import Message
from optim.plan import FacilityRisk, Plan, Stress

_DRAWS = 20_000
_DRAWS_AT_ONCE = 1000


def _overflow_chances(instance: Instance, plan: Plan, seed: int) -> dict[str | int, float]:
    """Return the chance of overflow for each facility, by its id, and for each cluster, by its number.

    Demands are independent and normal, and a negative draw counts as 0. A client's waste goes to the facilities in the
    planned shares. A cluster has its own clients' waste or, with `service_at_facilities`, what arrives at its sites.
    """
    assert plan.clusters is not None
    sizes = instance.sizes(plan.layout)
    clusters = sorted({site.cluster or 0 for site in plan.facilities})
    keys: list[str | int] = [*sizes, *clusters]  # one for each column
    mean, deviation = np.array([(client.demand, client.demand_sd) for client in instance.clients]).T
    shares = np.zeros((len(mean), len(keys)))
    for route in plan.routes:
        for stop in route.stops:
            row = instance.row[stop.client]
            shares[row, keys.index(route.facility)] += stop.amount / (mean[row] or 1)
    if instance.rules.service_at_facilities:
        for site in plan.facilities:
            shares[:, keys.index(site.cluster or 0)] += shares[:, keys.index(site.id)]
    else:
        for client, cluster in plan.clusters.items():
            shares[instance.row[client], keys.index(cluster)] = 1
    capacity = np.zeros(len(keys))
    for site in plan.facilities:
        capacity[[keys.index(site.id), keys.index(site.cluster or 0)]] += sizes[site.id].capacity

    rng = np.random.default_rng(seed)
    overflows = np.zeros(len(keys))
    for _ in range(_DRAWS // _DRAWS_AT_ONCE):
        demands = np.maximum(0, rng.normal(mean, deviation, (_DRAWS_AT_ONCE, len(mean))))
        overflows += (demands @ shares > capacity * (1 + 1e-6)).sum(axis=0)
    return dict(zip(keys, (overflows / _DRAWS).tolist(), strict=True))


def _spread(values: Sequence[float]) -> float:
    """Return the coefficient of variation, or 0 if all the values are 0."""
    return float(np.std(values) / np.mean(values)) if sum(values) else 0.0


def add_stress_test(evaluator: Evaluator, winner: Trial, effort: Effort, seed: int) -> None:
    """Give the winner's plan its final clusters, and then its stress test."""
    evaluator.final_clusters(winner, effort.take(evaluator.shares.evaluation.final_clusters))
    winner.plans[0] = winner.plan.replace(stress=stress_test(evaluator, winner.plan, effort, seed))


def stress_test(evaluator: Evaluator, plan: Plan, effort: Effort, seed: int) -> Stress:
    """Return the plan's chances of overflow, and what the loss of each facility would add to it."""
    instance = evaluator.instance
    layout = plan.layout
    loads = plan.loads
    overflow = _overflow_chances(instance, plan, seed)
    jobs = [(without_site(layout, site), plan) for site in layout]
    losses = [None] * len(jobs) if effort.is_spent else evaluator.route(jobs, effort)
    # The reduced layouts get no clusters, so the plan too is scored without its crossings.
    before = evaluator.score_without_crossings(plan)
    risks = []
    for site, loss in zip(layout, losses, strict=True):
        risk = FacilityRisk(id=site, overflow_chance=overflow[site])
        if isinstance(loss, Plan):
            change = evaluator.score_without_crossings(loss) - before
            risks.append(risk.replace(loss_objective=change, loss_travel_time=loss.travel_time - plan.travel_time))
        else:
            failure = loss or NoPlanFoundError(Message("not_tried"))
            risks.append(risk.replace(loss_note=str(failure), loss_reason=failure.reason))
    return Stress(
        draws=_DRAWS,
        facilities=tuple(risks),
        cluster_hold_chance={key: 1 - chance for key, chance in overflow.items() if isinstance(key, int)},
        fill_spread=_spread([loads[site] / (size.capacity or 1) for site, size in instance.sizes(layout).items()]),
        tour_spread=_spread([day.travel_time(instance) for day in truck_days(plan.routes)]),
    )
