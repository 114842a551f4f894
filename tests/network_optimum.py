"""The optimum of a network's file by one integer program, which shares nothing with the solver."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


class Program:
    def __init__(self):
        self.cost, self.upper, self.is_binary, self.rows = [], [], [], []

    def variable(self, cost=0.0, is_binary=False):
        """Add a variable, and return it as a sum of one term."""
        self.cost.append(cost), self.upper.append(1 if is_binary else math.inf), self.is_binary.append(is_binary)
        return [(len(self.cost) - 1, 1.0)]

    def require(self, lower, terms, upper):
        self.rows.append((lower, terms, upper))

    def minimum(self):
        matrix = np.zeros((len(self.rows), len(self.cost)))
        for row, (_, terms, _) in zip(matrix, self.rows, strict=True):
            for column, factor in terms:
                row[column] += factor
        rows = LinearConstraint(matrix, [row[0] for row in self.rows], [row[2] for row in self.rows])
        program = {"integrality": self.is_binary, "bounds": Bounds(0, self.upper), "constraints": rows}
        # HiGHS misses the optimum of about one in a thousand of these, with presolve or without, but not both ways.
        results = [milp(self.cost, **program, options={"mip_rel_gap": 0, "presolve": on}) for on in (False, True)]
        return min(math.inf if result.status == 2 else result.fun for result in results)


def times(factor, terms):
    return [(column, factor * own) for column, own in terms]


def joined(sums):
    return [term for terms in sums for term in terms]


def legs_of(haul):
    if "from" in haul:
        kg = haul.get("emissions") or [0] * len(haul["cost"])
        return zip(haul["from"], haul["to"], haul["cost"], kg, strict=True)
    return [
        (i, j, cost, haul["emissions"][i][j] if "emissions" in haul else 0)
        for i, row in enumerate(haul["cost"])
        for j, cost in enumerate(row)
        if cost is not None
    ]


def openings(program, network, banned):
    """Add the builds and the closures, and return a variable for each unit and year that says whether it is open."""
    years = sorted({period["year"] for period in network["periods"]})
    is_open, spent = {}, []
    for site in network["sites"]:
        built = {}
        for unit, year in itertools.product(site["units"], years):
            may_run = (unit.get("first_year") or 0) <= year <= (unit.get("last_year") or 9999)
            if not unit["existing"] and may_run and year in unit.get("build_years", years) and site["id"] not in banned:
                built[unit["name"], year] = program.variable(is_binary=True)
                spent += times(unit["cost"], built[unit["name"], year])

        def by(names, last, built=built):
            return joined(terms for (name, year), terms in built.items() if name in names and year <= last)

        names = [unit["name"] for unit in site["units"]]
        program.require(0, by(names, 9999), site.get("max_new", 1))
        program.require(bool(site.get("build_by")), by(names, site.get("build_by") or 0), math.inf)
        for unit in site["units"]:
            successors = [other["name"] for other in site["units"] if other.get("replaces") == unit["name"]]
            program.require(0, by(successors if unit["existing"] else [unit["name"]], 9999), 1)
            before = None
            for year in years:
                own = is_open[site["id"], unit["name"], year] = program.variable(is_binary=True)
                if not (unit.get("first_year") or 0) <= year <= (unit.get("last_year") or 9999):
                    program.require(0, own, 0)
                elif unit["existing"]:
                    program.require(not unit.get("may_close"), own + by(successors, year), 1)
                    program.require(-1, own + times(-1, before or own), 0)
                    before = own
                else:
                    program.require(0, own + times(-1, by([unit["name"]], year)), 0)
    if network["rules"]["budget"] is not None:
        program.require(0, spent, network["rules"]["budget"])
    return is_open


def optimum(network, banned=()):  # noqa: C901 - it is the whole model in one place
    """Return the least objective with no new unit at the `banned` sites, which is infinite if there is no plan."""
    program = Program()
    is_open = openings(program, network, banned)
    clients, sites, periods = network["clients"], network["sites"], network["periods"]
    places, carbon = clients + sites, network["rules"]["carbon_price"]
    units = [(site, unit) for site in sites for unit in site["units"]]
    intakes, choices = defaultdict(list), defaultdict(lambda: program.variable(is_binary=True))
    for p, period in enumerate(periods):
        year, weight = period["year"], period["weight"]
        tonnes = {(c["id"], name): amounts[p] for c in clients for name, amounts in c["tonnes"].items()}
        balances, flows = defaultdict(list), []
        for name, haul in network["haul"].items():
            for i, j, cost, kg in legs_of(haul):
                for unit in sites[j]["units"] if i < len(clients) or sites[j]["kind"] != "transfer" else ():
                    if name in unit["accepts"]:
                        price = cost + unit["accepts"][name] + carbon * (kg + unit.get("emissions_per_tonne", 0))
                        flows.append((name, places[i], sites[j], unit, x := program.variable(weight * price)))
                        balances[places[i]["id"], name] += x
                        intakes[sites[j]["id"], unit["name"], p] += x
                        made = {name: 1} if sites[j]["kind"] == "transfer" else unit.get("yields", {}).get(name, {})
                        for output, share in made.items():
                            balances[sites[j]["id"], output] += times(-share, x)
        for key in balances.keys() | tonnes.keys():
            program.require(tonnes.get(key, 0), balances[key], tonnes.get(key, 0))
        for site, unit in units:
            own, intake = is_open[site["id"], unit["name"], year], intakes[site["id"], unit["name"], p]
            program.cost[own[0][0]] += weight * (unit.get("fixed_cost", 0) + carbon * unit.get("emissions", 0))
            most = min(4 * sum(tonnes.values()), (unit.get("capacity") or math.inf) - unit.get("safety", 0))
            program.require(-math.inf, intake + times(-most, own), 0)
            program.require(0, intake + times(-unit.get("min_intake", 0), own), math.inf)
        for area in {client["area"] for client in clients} - {None} if period["max_leaving"] is not None else ():
            untreated = [
                (s, x) for _, o, s, _, x in flows if o.get("area") == area and o.get("kind") in (None, "transfer")
            ]
            produced = sum(amounts[p] for c in clients if c["area"] == area for amounts in c["tonnes"].values())
            program.require(
                0, joined(x for s, x in untreated if s.get("area") != area), period["max_leaving"] * produced
            )
        for limit in (limit for limit in network.get("limits", ()) if limit["max"][p] is not None):
            counted = [
                x
                for name, origin, site, unit, x in flows
                if name in limit.get("fractions", [name]) and unit.get("type") in limit.get("types", [unit.get("type")])
                if "leaving" not in limit
                or (origin.get("area") in limit["leaving"]) > (site.get("area") in limit["leaving"])
            ]
            program.require(0, joined(counted), limit["max"][p])
        for client, name in ((c, name) for c in clients for name in c["tonnes"]):
            most = max(t for t, other in zip(client["tonnes"][name], periods, strict=True) if other["year"] == year)
            if most <= network["rules"].get("split_above", -1):
                options = [choices[client["id"], name, year, site["id"]] for site in sites]
                program.require(0, joined(options), 1)
                for site, option in zip(sites, options, strict=True):
                    sent = joined(x for f, o, s, _, x in flows if f == name and o is client and s is site)
                    program.require(-math.inf, sent + times(-most, option), 0)
    for scenario in {period.get("scenario") for period in periods}:
        course = [p for p, period in enumerate(periods) if period.get("scenario") in (None, scenario)]
        for site, unit in (pair for pair in units if pair[1].get("volume") is not None):
            filled = joined(times(periods[p]["years"], intakes[site["id"], unit["name"], p]) for p in course)
            program.require(0, filled, unit["volume"])
    return program.minimum()
