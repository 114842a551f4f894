"""A small fixed plan that uses everything the outputs can show, and whose figures can be checked on paper.

All places lie on one road, where each step takes a minute and is a kilometre: d0 is at 0, c0 at 10, f0 at 20, c1 at 30,
c2 at 40, f1 at 50, c3 at 60, f2 at 70, f3 at 80 and f4 at 90. The clients c1 and c2 are districts of one city, and c3's
demand includes an island's waste.
"""

import geopandas as gpd
import numpy as np
import shapely

from geo.provenance import Provenance
from geo.results.maps.geometry import Backdrop
from geo.results.paper.present import present
from geo.results.paper.tables import PaperTables
from optim._routes import travel_time
from optim.instance import Instance
from optim.objective import costs, full_objective
from optim.plan import Alternative, Iteration, Plan, Route, Stop, truck_days

# Every output must escape these site names.
NAMES = ["Sant'Elia", "<b>x</b>", "=1+1", "</script><script>alert(1)</script> $a^$"]
CYCLES = 52  # in a year of 312 working days
PLACES = {"c0": 10, "c1": 30, "c2": 40, "c3": 60, "f0": 20, "f1": 50, "f2": 70, "f3": 80, "f4": 90, "d0": 0}
PROVENANCE = Provenance(
    days_per_year=312,
    cost_unit="EUR million",
    money={"objective": "euros", "lifetime": 20, "interest": 0, "euros_per_cost_unit": 1e6, "carbon_price": 250},
    tonnes_in=28 * CYCLES + 7,
    left_out=[{"id": "x", "name": "Scoglio", "tonnes_per_year": 7, "reason": "not among the 4 selected"}],
    remarks=[{"id": "c0", "name": "Borgo", "text": "a remark"}],
    handed_over=[{"id": "isle", "name": "Isola", "tonnes_per_year": CYCLES, "to": "c3"}],
    districts={c: {"municipality": "city", "municipality_name": "Città", "is_estimated": True} for c in ("c1", "c2")},
)


def _node(node, name):
    return {"id": node, "name": name, "lon": 14 + PLACES[node] / 100, "lat": 41.5 + PLACES[node] % 30 / 200}


def road(site_names=(*NAMES, "Spare"), **changes):
    """Return the instance, with `changes` in place of its fields."""
    steps = np.array(list(PLACES.values()), float)
    minutes = abs(steps[:, None] - steps)
    minutes[3, 0] = np.inf  # Nobody may drive from c3 to c0.
    size = {"safety": 0, "emissions": 60, "cost_per_tonne": 10}
    sizes = [
        size | {"name": "small", "capacity": 18, "cost": 0.1, "fixed_cost": 600},
        size | {"name": "large", "capacity": 36, "cost": 0.15, "fixed_cost": 1000},
    ]
    towns = {"c0": ("Borgo", 4), "c1": ("Città Nord", 12), "c2": ("Città Sud", 8), "c3": ("Porto", 4)}
    parts = {
        "name": NAMES[1],
        "days": 6,
        "clients": [_node(c, name) | {"demand": t, "service_time": 5} for c, (name, t) in towns.items()],
        "facilities": [
            _node(f"f{j}", name) | {"penalty": 0, "sizes": sizes, "unload_time": 10}
            for j, name in enumerate(site_names)
        ],
        "depots": [_node("d0", "Rimessa")],
        "vehicles": [
            {"id": "v", "depot": "d0", "count": 12, "capacity": 8, "max_trips": None}
            | {"cost_per_km": 1, "cost_per_hour": 60}
        ],
        "rules": {"weights": [0.25, 1, 0], "cost_weight": 1},
        "provenance": PROVENANCE.model_dump(mode="json"),
    }
    return Instance.model_validate(parts | dict.fromkeys(("duration", "distance", "emissions"), minutes) | changes)


def _routes(first, second):
    """Return two trips for each of two trucks, which unload at `first` and `second`. Their routes alternate."""
    loads = [(0, first, {"c0": 4, "c1": 4}), (1, second, {"c2": 8}), (0, first, {"c1": 8}), (1, second, {"c3": 4})]
    return [
        Route(vehicle="v", truck=truck, facility=site, stops=[Stop(client=c, amount=t) for c, t in stops.items()])
        for truck, site, stops in loads
    ]


def _alternative(instance, layout, **why):
    first, second = min(layout), max(layout)
    routes = _routes(first, second)
    return Alternative(
        layout=layout,
        objective=full_objective(instance, layout, routes, {}),
        travel_time=travel_time(instance, routes),
        costs=costs(instance, layout, routes),
        trucks=len(truck_days(routes)),
        destinations={"c0": first, "c1": first, "c2": second, "c3": second},
        **why,
    )


def planned(instance=None, language="en", **changes):
    """Return the tables of the plan that opens f0 and f1, with `changes` in place of the plan's fields."""
    instance = instance or road()
    layout = {"f0": "small", "f1": "small"}
    routes = _routes("f0", "f1")
    clusters = {"c0": 0, "c1": 0, "c2": 1, "c3": 1}
    figures = {"objective": full_objective(instance, layout, routes, clusters)}
    figures["travel_time"] = travel_time(instance, routes)
    step = Iteration(method="paper", move="open f1 small, close f2", kept=True, layout=layout, **figures)
    parts = {
        "facilities": [{"id": site, "size": "small", "cluster": int(site[1])} for site in layout],
        "clusters": clusters,
        "routes": routes,
        "solver": "HiGHS",
        "paper_seconds": 12.4,
        "iterations": [step, step],
        "comparison": {"paper_first": step, "paper_best": step, "search": step},
        "alternatives": [
            _alternative(instance, {"f1": "small", "f2": "small"}, without=["f0"]),
            _alternative(instance, {"f0": "small", "f2": "small"}, without=["f1"]),
        ],
        "baseline": _alternative(instance, {"f3": "large"}),
    }
    return PaperTables(instance, Plan.model_validate(parts | figures | changes), language=language)


def mapped(results, paths=None):
    """Return the results' presentation, with rectangular municipalities and one main road."""
    spans = {"c0": (0, 25), "city": (25, 50), "c3": (50, 75), "x": (75, 95)}
    areas = gpd.GeoDataFrame(
        {"id": list(spans), "name": ["Borgo", "Città", "Porto", "Scoglio"], "tonnes_per_year": 1.0, "role": "client"},
        geometry=[shapely.box(14 + west / 100, 41.4, 14 + east / 100, 41.7) for west, east in spans.values()],
        crs=4326,
    )
    highway = shapely.LineString([(14, 41.45), (14.9, 41.45)])
    roads = gpd.GeoDataFrame({"road_class": ["motorway"]}, geometry=[highway], crs=4326)
    return present(results, Backdrop(areas, paths, roads))
