"""Generates random instances from a seed."""

from collections import Counter

import numpy as np

from optim.instance import Instance

# These are the numbers of facilities, clients, depots and trucks in the paper's Table 1.
TABLE_1 = {"small": (5, 15, 2, 10), "medium": (10, 25, 5, 20), "large": (15, 40, 8, 30)}
_PAYLOADS = (6.0, 8.0, 12.0)  # tonnes
_FLEET_FILL = 0.55  # the total demand, as a fraction of the fleet's capacity


def under_the_papers_rules(instance: Instance) -> Instance:
    """Return the instance with all three switches set to the paper's equations."""
    rules = instance.rules.replace(use_all_vehicles=True, count_return_leg=False, mismatch="literal")
    return instance.replace(rules=rules)


def _sizes(large: float) -> list[dict[str, object]]:
    """Return three sizes up to the capacity `large`, with economies of scale in cost and emissions."""
    capacities = {"small": large / 3, "medium": 0.6 * large, "large": large}
    return [
        {"name": name, "capacity": c, "safety": 0.3 * c, "cost": 0.25 * c**0.79, "emissions": 8 * c**0.79}
        for name, c in capacities.items()
    ]


def table_1(lazio: Instance, size: str, seed: int) -> Instance:
    """Return a sample of Lazio's places and road times, with random demands and trucks, under the paper's rules."""
    rng = np.random.default_rng([list(TABLE_1).index(size), seed])
    *counts, trucks = TABLE_1[size]
    sites, clients, depots = (
        [nodes[i] for i in sorted(rng.choice(len(nodes), count, replace=False))]
        for nodes, count in zip((lazio.facilities, lazio.clients, lazio.depots), counts, strict=True)
    )
    payloads = rng.choice(_PAYLOADS, trucks)
    demands = rng.uniform(1, 6, len(clients))
    demands = (demands * _FLEET_FILL * payloads.sum() / demands.sum()).round(2)
    fleet = Counter((depots[truck % len(depots)].id, payload) for truck, payload in enumerate(payloads))
    rows = [lazio.row[node.id] for node in (*clients, *sites, *depots)]
    assert lazio.emissions is not None
    instance = Instance.model_validate(
        {
            "name": f"{size}-{seed}",
            "clients": [{"id": town.id, "demand": demands[i], "service_time": 15} for i, town in enumerate(clients)],
            "facilities": [{"id": site.id, "penalty": 100, "sizes": _sizes(demands.sum() / 2)} for site in sites],
            "depots": [{"id": depot.id} for depot in depots],
            "vehicles": [
                {
                    "id": f"{depot}-{payload:g}t",
                    "depot": depot,
                    "capacity": payload,
                    "count": count,
                    "max_duration": 480,
                }
                for (depot, payload), count in fleet.items()
            ],
            "duration": lazio.duration[np.ix_(rows, rows)],
            "emissions": lazio.emissions[np.ix_(rows, rows)],
        }
    )
    return under_the_papers_rules(instance)


def synthetic(clients: int, seed: int) -> Instance:
    """Return an instance with towns scattered uniformly over a square. With 3,800 it is ten times the size of Lazio."""
    rng = np.random.default_rng(seed)
    sites = clients // 50
    depots = clients // 25
    points = rng.uniform(0, 7 * clients**0.5, (clients + sites + depots, 2))
    minutes = np.linalg.norm(points[:, None] - points, axis=2) * rng.uniform(1.1, 1.3, (len(points),) * 2)
    demands = rng.lognormal(-0.7, 1.2, clients).clip(max=30).round(3)
    return Instance.model_validate(
        {
            "name": f"synthetic-{clients}",
            "clients": [{"id": f"c{i}", "demand": demand, "service_time": 15} for i, demand in enumerate(demands)],
            "facilities": [
                {"id": f"f{j}", "penalty": 100, "sizes": _sizes(1.6 * demands.sum() / sites)} for j in range(sites)
            ],
            "depots": [{"id": f"d{k}"} for k in range(depots)],
            "vehicles": [
                {"id": f"v{k}", "depot": f"d{k}", "count": 8, "capacity": 8, "max_duration": 420} for k in range(depots)
            ],
            "duration": minutes.round(1),
        }
    )


def with_a_choice_of_sites(instance: Instance, sites: int) -> Instance:
    """Return a synthetic instance with its first sites alone, of which about a quarter are needed, and emissions."""
    dropped = instance.facilities[sites:]
    rows = np.setdiff1d(np.arange(len(instance.nodes)), [instance.row[site.id] for site in dropped])
    sizes = _sizes(6 * instance.total_demand / sites)
    minutes = instance.duration[np.ix_(rows, rows)]
    facilities = [site.replace(sizes=sizes) for site in instance.facilities[:sites]]
    return instance.replace(facilities=facilities, duration=minutes, emissions=minutes)
