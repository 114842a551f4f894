"""Small instances, made by hand or at random."""

import numpy as np

from optim.effort import Effort
from optim.instance import Instance
from optim.plan import Route, Stop


def steps(count=4000):
    return Effort(iterations=count)


def sizes(*capacities, safety=0.3):
    names = ["small", "medium", "large"][: len(capacities)]
    return [
        {"name": name, "capacity": c, "safety": safety * c, "cost": c / 10, "emissions": 10 + c}
        for name, c in zip(names, capacities, strict=True)
    ]


def on_a_line(clients, sites, depots, trucks, capacities=(100,), penalty=50, service=0, sd=0, **rules):
    """`clients` are (position, demand), `sites` and `depots` positions, `trucks` (depot, count, capacity[, shift])."""
    positions = np.array([*(x for x, _ in clients), *sites, *depots], float)
    minutes = abs(positions[:, None] - positions)
    return Instance.model_validate(
        {
            "clients": [
                {"id": f"c{i}", "demand": d, "demand_sd": sd * d, "service_time": service}
                for i, (_, d) in enumerate(clients)
            ],
            "facilities": [{"id": f"f{j}", "penalty": penalty, "sizes": sizes(*capacities)} for j in range(len(sites))],
            "depots": [{"id": f"d{k}"} for k in range(len(depots))],
            "vehicles": [
                {
                    "id": f"v{i}",
                    "depot": f"d{k}",
                    "count": count,
                    "capacity": q,
                    "max_duration": shift[0] if shift else None,
                }
                for i, (k, count, q, *shift) in enumerate(trucks)
            ],
            "duration": minutes,
            "distance": minutes,
            "emissions": minutes,
            "rules": rules,
        }
    )


def with_sites(instance, **changes):
    return instance.replace(facilities=[dict(site) | changes.get(site.id, {}) for site in instance.facilities])


def tour(vehicle, facility, **amounts):
    return Route(vehicle=vehicle, facility=facility, stops=[Stop(client=c, amount=a) for c, a in amounts.items()])


def tiny(seed, **rules):
    """Up to four clients, with times that may be zero and need not be metric, and with limits that often bind."""
    rng = np.random.default_rng(seed)
    n, sites, depots = rng.integers(2, 5), rng.integers(1, 3), rng.integers(1, 3)
    minutes = rng.integers(1, 30, (n + sites + depots,) * 2) * (rng.random((n + sites + depots,) * 2) > 0.15)
    demands = rng.integers(0, 9, n)
    return Instance.model_validate(
        {
            "clients": [{"id": f"c{i}", "demand": d, "service_time": rng.integers(4)} for i, d in enumerate(demands)],
            "facilities": [
                {"id": f"f{j}", "penalty": 9, "sizes": sizes(np.ceil(demands.sum() / sites) + rng.integers(5))}
                for j in range(sites)
            ],
            "depots": [{"id": f"d{k}"} for k in range(depots)],
            "vehicles": [
                {"id": f"v{i}", "depot": f"d{rng.integers(depots)}", "count": rng.integers(1, 3)}
                | {"capacity": rng.integers(5, 14), "max_duration": rng.choice([None, 50, 70])}
                for i in range(2)
            ],
            "duration": minutes,
            "emissions": minutes,
            "rules": rules,
        }
    )


def scattered(seed, clients=12, sites=3, capacities=(15, 30), trucks=4, **rules):
    """Points around Campobasso, with unequal times so that the shortest routing is unique."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 0.5, (clients + sites + 2, 2))
    minutes = 100 * np.linalg.norm(points[:, None] - points, axis=2) * rng.uniform(1, 1.1, (len(points),) * 2)
    nodes = iter({"name": f"Place {i}", "lon": 14.4 + x, "lat": 41.4 + y} for i, (x, y) in enumerate(points))
    demands = rng.uniform(1, 4, clients).round(2)
    return Instance.model_validate(
        {
            "name": "scattered",
            "clients": [
                next(nodes) | {"id": f"c{i}", "demand": d, "demand_sd": d / 4, "service_time": 5}
                for i, d in enumerate(demands)
            ],
            "facilities": [
                next(nodes) | {"id": f"f{j}", "penalty": 40, "sizes": sizes(*capacities)} for j in range(sites)
            ],
            "depots": [next(nodes) | {"id": f"d{k}"} for k in range(2)],
            "vehicles": [{"id": f"v{k}", "depot": f"d{k}", "count": trucks, "capacity": 8} for k in range(2)],
            "duration": minutes,
            "distance": 0.9 * minutes,
            "emissions": 0.8 * minutes,
            "rules": rules,
        }
    )


def with_trucks(instance, **changes):
    return instance.replace(vehicles=[dict(truck) | changes for truck in instance.vehicles])


def priced(instance, **rules):
    """With an objective in money, in which a small size costs 300 and each larger one 100 more."""
    sites = [
        dict(site)
        | {"sizes": [dict(s) | {"fixed_cost": 300 + 100 * i, "cost_per_tonne": 20} for i, s in enumerate(site.sizes)]}
        for site in instance.facilities
    ]
    rules = instance.rules.replace(**{"weights": (0.25, 1, 5), "cost_weight": 1} | rules)
    return with_trucks(instance, cost_per_km=0.5, cost_per_hour=45).replace(facilities=sites, rules=rules)
