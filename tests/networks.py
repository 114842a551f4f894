"""Tiny random networks over every rule, and their optimum by enumerating the builds."""

import itertools
import math
import random
from functools import cache

import numpy as np
from scipy.optimize import linprog

from optim.network.model import Network

HUGE = 1e5


def tiny_network(seed, penalty=999_999):
    """Return a network's file as a dictionary. It has at most five new units."""
    draw = random.Random(seed)
    fractions = ["organic", "paper"][: draw.randint(1, 2)]
    years = sorted(draw.choices([2026, 2030, 2035], k=draw.randint(1, 3)))
    areas = ["north", "north", "south", "south", None]
    scale = draw.choice([1, 1, 0.01, 1000])
    periods = [
        {"year": year, "weight": draw.choice([0, 0.5, 1, 1, 4]), "max_leaving": draw.choice([None] * 5 + [0, 0.5, 0.9])}
        for year in years
    ]
    draw.shuffle(periods)

    def tonnes():
        return [scale * draw.choice([0, *range(1, 20)]) for _ in years]

    clients = [
        {"id": f"c{i}", "area": draw.choice(areas), "tonnes": {f: tonnes() for f in fractions if draw.random() < 0.85}}
        for i in range(draw.randint(1, 5))
    ]
    new_units = itertools.count()

    def unit(name, kind):
        capacity = draw.choice([None, 10, 20, 30, 60])
        return {
            "name": name,
            "existing": draw.random() < 0.25 or next(new_units) >= 5,
            "capacity": capacity and scale * capacity,
            "safety": scale * draw.choice([0, 0, 2, 10]),
            "accepts": {f: draw.randint(-5, 3 if kind == "transfer" else 20) for f in fractions if draw.random() < 0.9},
            "cost": draw.randint(0, 10),
            "fixed_cost": scale * draw.choice([0, *range(10, 200, 10)]),
            "emissions": scale * draw.randint(0, 30),
            "emissions_per_tonne": draw.randint(-3, 5),
        } | draw.choice([{}] * 5 + [{"first_year": 2028}, {"last_year": 2032}, {"first_year": 2030, "last_year": 2030}])

    kinds = ["plant", *draw.choices(["plant", "transfer", "transfer", "outlet"], k=draw.randint(1, 3))]
    sites = [
        {
            "id": f"s{j}",
            "kind": kind,
            "area": draw.choice(areas),
            "max_new": draw.choice([0, 1, 1, 1, 2, 2]),
            "units": [unit(f"u{k}", kind) for k in range(draw.randint(1, 3))],
        }
        for j, kind in enumerate(kinds)
    ]
    timing = random.Random(-seed)
    for new in (unit for site in sites for unit in site["units"] if timing.random() < 0.3):
        new["build_years"] = timing.sample([2026, 2030, 2035], timing.randint(1, 2))
    if draw.random() < 0.6:
        price = draw.choice([60, 60, penalty])
        contract = {"name": "contract", "existing": True, "accepts": dict.fromkeys(fractions, price)}
        sites.append({"id": "export", "kind": "outlet", "units": [contract]})

    def haul():
        cost = [
            [None if draw.random() < 0.1 else draw.randint(0, 8 if place in sites else 30) for _ in sites]
            for place in clients + sites
        ]
        if draw.random() < 0.3:
            cost[0] = cost[len(clients) - 1]  # Such clients tie everywhere.
        emissions = [[draw.randint(0, 9) for _ in sites] for _ in cost]
        return {"cost": cost, "emissions": emissions} if draw.random() < 0.5 else {"cost": cost}

    return {
        "format": "cernita-network",
        "version": 1,
        "periods": periods,
        "clients": clients,
        "sites": sites,
        "haul": {fraction: haul() for fraction in fractions},
        "rules": {"budget": draw.choice([None, None, 0, 6, 12]), "carbon_price": draw.choice([0, 0.25, 2])},
    }


def tiny_chain(seed):
    """Return a tiny network that may also use each rule of version 2, apart from whole clients."""
    network = tiny_network(seed, penalty=90) | {"version": 2}
    draw = random.Random(f"chain {seed}")
    periods, sites, haul = network["periods"], network["sites"], network["haul"]
    scale = max([1e-2, *(t for client in network["clients"] for row in client["tonnes"].values() for t in row)]) / 20
    for period in periods:
        period |= {"years": draw.choice([0, 1, 1, 2.5, 4]), "scenario": draw.choice([None, None, "low", "high"])}
    for name in ("fuel", "ash")[: draw.randint(0, 2)]:
        places = len(network["clients"]) + len(sites)
        haul[name] = {"cost": [[draw.choice([None, *range(12)]) for _ in sites] for _ in range(places)]}
    chain = list(haul)
    for site in sites:
        existing = [unit["name"] for unit in site["units"] if unit["existing"]]
        site["build_by"] = draw.choice([None] * 14 + [2030, 2040])
        for unit in site["units"]:
            unit["type"] = draw.choice([None, "landfill", "burner"])
            price = 90 if site["id"] == "export" else draw.randint(-8, 25)
            unit["accepts"] |= {name: price for name in chain if name in ("fuel", "ash") and draw.random() < 0.8}
            if site["id"] == "export":
                continue
            unit["volume"] = draw.choice([None, None, None, scale * draw.choice([0, 15, 40, 100])])
            unit["min_intake"] = draw.choice([0] * 5 + [scale * draw.choice([1, 5, 15])])
            if unit["existing"]:
                unit["may_close"] = draw.random() < 0.6
            elif existing and draw.random() < 0.6:
                unit["replaces"] = draw.choice(existing)
            if site["kind"] != "transfer":
                unit["yields"] = {
                    name: {
                        out: draw.choice([0, 0.1, 0.3]) for out in chain[chain.index(name) + 1 :] if draw.random() < 0.6
                    }
                    for name in unit["accepts"]
                }
    filters = {"fractions": chain, "types": ["landfill", "burner"], "leaving": ["north", "south"]}
    network["limits"] = [
        {"name": f"limit {number}", "max": [draw.choice([None, 0, 8 * scale, 25 * scale]) for _ in periods]}
        | {
            key: draw.sample(names, draw.randint(1, min(2, len(names))))
            for key, names in filters.items()
            if draw.random() < 0.7
        }
        for number in range(draw.choice([0, 1, 1, 2]))
    ]
    for name in (name for name in chain if draw.random() < 0.5):
        legs = [(i, j) for i, row in enumerate(haul[name]["cost"]) for j, cost in enumerate(row) if cost is not None]
        draw.shuffle(legs)
        haul[name] = {key: [matrix[i][j] for i, j in legs] for key, matrix in haul[name].items()}
        haul[name] |= {"from": [i for i, _ in legs], "to": [j for _, j in legs]}
    return network


def with_free_outlets(seed):
    """Return a tiny chain whose plants also make rejects, which two outlets take without any limit."""
    network, draw = tiny_chain(seed), random.Random(f"free {seed}")
    sites, places = network["sites"], len(network["clients"]) + len(network["sites"])
    for limit in network["limits"]:
        limit.setdefault("fractions", list(network["haul"]))
    for unit in (unit for site in sites for unit in site["units"]):
        for shares in unit.get("yields", {}).values():
            shares["rejects"] = draw.choice([0, 0.05, 0.1])
    for haul in (haul for haul in network["haul"].values() if "from" not in haul):
        for key, matrix in haul.items():
            haul[key] = [[*row, None, None] for row in matrix] + [[None] * (len(sites) + 2)] * 2
    legs = [(row, len(sites) + outlet) for row in range(places - len(sites), places) for outlet in (0, 1)]
    network["haul"]["rejects"] = {key: [draw.randrange(20) for _ in legs] for key in ("cost", "emissions")}
    network["haul"]["rejects"] |= {"from": [row for row, _ in legs], "to": [column for _, column in legs]}
    for name in ("near", "far"):
        unit = {"name": "contract", "existing": True, "accepts": {"rejects": draw.randint(-5, 40)}}
        sites.append({"id": name, "kind": "outlet", "units": [unit | {"emissions_per_tonne": draw.randrange(90)}]})
    return network


def with_whole_clients(seed):
    network = tiny_chain(seed)
    tonnes = [t for client in network["clients"] for row in client["tonnes"].values() for t in row]
    network["rules"]["split_above"] = random.Random(seed).choice([0, 1e9, 1e9, *tonnes])
    return network


def with_one_huge_price(seed):
    """Return a tiny network in which one gate price, haul or fixed cost is between 1e5 and 1e12."""
    draw = random.Random(f"huge {seed}")
    price = round(10 ** draw.uniform(5, 12))
    network = tiny_network(seed, penalty=60)
    unit = draw.choice([unit for site in network["sites"] for unit in site["units"]])
    kind = draw.choice(["penalty", "penalty", "gate", "haul", "fixed"])
    if kind == "penalty":  # This is how planners express waste that should never be left over.
        unit = network["sites"][-1]["units"][-1]
    if kind == "haul":
        row = draw.choice(draw.choice(list(network["haul"].values()))["cost"])
        row[draw.randrange(len(row))] = price
    elif kind == "fixed":
        unit["fixed_cost"] = price
    else:
        unit["accepts"] = dict.fromkeys(unit["accepts"], price)
    return network


def all_plans(network: Network):
    """Return the objective of every allowed choice of builds that serves all the waste, by the sites that it uses."""
    units = {(site.id, unit.name): unit for site in network.sites for unit in site.units}
    new = [key for key, unit in units.items() if not unit.existing]
    choices = [[None, *filter(units[key].may_be_built_in, network.years)] for key in new]
    period_cost = cache(lambda period, open_units: yearly_cost(network, period, open_units))
    plans = []
    for years in itertools.product(*choices):
        built = {key: year for key, year in zip(new, years, strict=True) if year}
        is_allowed = all(sum(key[0] == site.id for key in built) <= site.max_new for site in network.sites)
        budget = network.rules.budget
        if is_allowed and (budget is None or sum(units[key].cost for key in built) <= budget):
            costs = [period_cost(p, open_in(network, period.year, built)) for p, period in enumerate(network.periods)]
            if max(costs) < math.inf:
                objective = sum(period.weight * cost for period, cost in zip(network.periods, costs, strict=True))
                plans.append((objective, {site for site, _ in built}))
    return plans


def open_in(network, year, built):
    return tuple(
        (site.id, unit.name)
        for site in network.sites
        for unit in site.units
        if unit.may_run_in(year) and (unit.existing or built.get((site.id, unit.name), math.inf) <= year)
    )


def yearly_cost(network, period, open_units, larger=None):
    """Return a period's least cost with these units open. The unit `larger` has one more tonne of capacity."""
    carbon = network.rules.carbon_price
    opened = [
        (j, site, unit)
        for j, site in enumerate(network.sites)
        for unit in site.units
        if (site.id, unit.name) in open_units
    ]
    stations = [site for site in network.sites if site.kind == "transfer"]
    arcs, costs = [], []
    for (fraction, haul), (i, origin), (j, site, unit) in itertools.product(
        network.haul.items(), enumerate(network.places), opened
    ):
        may_send = i < len(network.clients) or (origin.kind == "transfer" and site.kind != "transfer")
        if may_send and fraction in unit.accepts and math.isfinite(haul.cost[i, j]):
            kg = unit.emissions_per_tonne + (0 if haul.emissions is None else haul.emissions[i, j])
            arcs.append((fraction, origin, site, unit))
            costs.append(haul.cost[i, j] + unit.accepts[fraction] + carbon * kg)

    def row(coefficient):
        return [
            *(float(coefficient(*arc)) for arc in arcs),
            0.0,
        ]  # The last variable keeps the program from being empty.

    def produced(place, fraction):
        return place.tonnes[fraction][period] if fraction in getattr(place, "tonnes", ()) else 0

    balances = [
        (
            row(lambda f, o, s, u, place=place, name=name: (f == name) * ((o is place) - (s is place))),
            produced(place, name),
        )
        for place in [*network.clients, *stations]
        for name in network.haul
    ]
    limits = [(row(lambda *_: 0), 0)] + [
        (row(lambda f, o, s, u, unit=unit: u is unit), unit.capacity - unit.safety + ((site.id, unit.name) == larger))
        for _, site, unit in opened
        if unit.capacity is not None
    ]
    if (share := network.periods[period].max_leaving) is not None:
        for area in {client.area for client in network.clients} - {None}:
            tonnes = sum(produced(c, name) for c in network.clients if c.area == area for name in network.haul)
            limits.append((row(lambda f, o, s, u, area=area: o.area == area and s.area != area), share * tonnes))
    # A huge price would spoil the program. Its tonnes are minimised first, which is the same above any other cost.
    costs = np.array([*costs, 0], float)
    huge = costs[costs >= HUGE / 2].min(initial=np.inf)
    is_dear = (costs >= huge).astype(float)
    equations = [np.array(part) for part in zip(*balances, strict=True)]
    first = linprog(is_dear, *map(np.array, zip(*limits, strict=True)), *equations)
    if first.status:
        return math.inf
    dear_tonnes = round(first.fun, 7)
    limits.append((is_dear, dear_tonnes))
    result = linprog(np.where(is_dear, costs - huge, costs), *map(np.array, zip(*limits, strict=True)), *equations)
    fixed = sum(unit.fixed_cost + carbon * unit.emissions for _, _, unit in opened)
    return (dear_tonnes and dear_tonnes * huge) + result.fun + fixed
