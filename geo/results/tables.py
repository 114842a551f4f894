"""A plan as tables. Every output takes its numbers from here, so they agree."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from itertools import pairwise
from typing import Any

import pandas as pd

from geo.provenance import Provenance
from geo.results.sweeps import Sweep
from optim.instance import Instance
from optim.plan import ANSWERS, Iteration, Plan

_PACKAGES = ("cernita", "numba", "highspy", "gurobipy", "osrm-bindings", "prefect", "pyogrio")
_UNSTATED_CREDIT = "as in the instance file; for Italy, usually ISPRA, ISTAT and © OpenStreetMap contributors"
_COLUMN_TYPES = {"cluster": "Int64", "route": "Int64", "stops": "Int64", "order": "Int64", "iteration": "Int64"}


def _frame(rows: Sequence[dict[str, Any]], text: str, numbers: str) -> pd.DataFrame:
    """Columns keep their type even where there are no rows or no values."""
    frame = pd.DataFrame(rows, columns=[*text.split(), *numbers.split()])
    types = dict.fromkeys(text.split(), "str") | {name: _COLUMN_TYPES.get(name, "float64") for name in numbers.split()}
    return frame.astype(types | {name: "bool" for name in ("open", "kept") if name in frame})


@dataclass
class Results:
    """A full plan with its instance. `notice` is a warning that every output must carry."""

    instance: Instance
    plan: Plan
    sweeps: Sequence[Sweep] = field(default_factory=list)
    notice: str | None = None
    language: str = "en"

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.of(self.instance)

    @cached_property
    def cluster_of(self) -> dict[str, int | None]:
        """By client or open facility."""
        return {**(self.plan.clusters or {}), **{site.id: site.cluster for site in self.plan.facilities}}

    def name(self, node: str) -> str:
        return self.instance.nodes[self.instance.row[node]].name or node

    @cached_property
    def clients(self) -> pd.DataFrame:
        depot = {c: self.instance.vehicle[route.vehicle].depot for route in self.plan.routes for c in route.clients}
        rows = [
            {"id": c.id, "name": self.name(c.id), "depot": depot.get(c.id), "cluster": self.cluster_of[c.id]}
            | {"demand_t_day": c.demand, "demand_sd_t_day": c.demand_sd}
            for c in self.instance.clients
        ]
        return _frame(rows, "id name depot", "cluster demand_t_day demand_sd_t_day")

    @cached_property
    def facilities(self) -> pd.DataFrame:
        sizes, loads, rows = self.instance.sizes(self.plan.layout), self.plan.loads, []
        for site in self.instance.facilities:
            row: dict[str, Any] = {"id": site.id, "name": self.name(site.id), "status": site.status, "open": False}
            if size := sizes.get(site.id):
                load = loads[site.id]
                row |= {"open": True, "size": size.name, "cluster": self.cluster_of[site.id], "load_t_day": load}
                row |= {"capacity_t_day": size.capacity, "safety_t_day": size.safety, "cost": size.cost}
                row |= {"capacity_used_pct": 100 * load / (size.capacity or 1), "co2e_kg_day": size.emissions}
                row |= {"safety_used_pct": 100 * size.safety_used(load)}
            rows.append(row)
        numbers = (
            "open cluster capacity_t_day safety_t_day load_t_day capacity_used_pct safety_used_pct cost co2e_kg_day"
        )
        return _frame(rows, "id name status size", numbers)

    @cached_property
    def open_facilities(self) -> pd.DataFrame:
        return self.facilities[self.facilities["open"]]

    @cached_property
    def depots(self) -> pd.DataFrame:
        rows = [
            {
                "id": depot.id,
                "name": self.name(depot.id),
                "vehicles_owned": sum(truck.count for truck in self.instance.vehicles if truck.depot == depot.id),
                "vehicles_used": int((self.routes["depot"] == depot.id).sum()),
            }
            for depot in self.instance.depots
        ]
        return pd.DataFrame(rows)

    @cached_property
    def clusters(self) -> pd.DataFrame:
        holds = self.plan.stress.cluster_hold_chance if self.plan.stress else {}
        names_differ = self.open_facilities["name"].is_unique
        rows = [
            {
                "cluster": cluster,
                "name": " + ".join(
                    sites["name"] if names_differ else (self.instance.facility[site].label for site in sites["id"])
                ),
                "demand_t_day": self.clients.loc[self.clients["cluster"] == cluster, "demand_t_day"].sum(),
                "capacity_t_day": sites["capacity_t_day"].sum(),
                "hold_chance_pct": 100 * holds[cluster] if cluster in holds else None,
            }
            for cluster, sites in self.open_facilities.groupby("cluster")
        ]
        return _frame(rows, "name", "cluster demand_t_day capacity_t_day hold_chance_pct")

    @cached_property
    def routes(self) -> pd.DataFrame:
        instance, rows = self.instance, []
        for number, route in enumerate(self.plan.routes, 1):
            km = None if instance.distance is None else instance.along(instance.distance, route.tour(instance))
            rows.append(
                {"route": number, "vehicle": route.vehicle, "depot": instance.vehicle[route.vehicle].depot}
                | {"facility": route.facility, "cluster": self.cluster_of[route.facility], "stops": len(route.stops)}
                | {"load_t": route.load, "travel_min": route.travel_time(instance), "shift_min": route.shift(instance)}
                | {"distance_km": km, "co2e_kg": route.emissions(instance)}
            )
        return _frame(
            rows, "vehicle depot facility", "route cluster stops load_t travel_min shift_min distance_km co2e_kg"
        )

    @cached_property
    def stops(self) -> pd.DataFrame:
        instance, rows = self.instance, []
        for number, route in enumerate(self.plan.routes, 1):
            minute = 0.0
            for order, (leg, stop) in enumerate(zip(pairwise(route.tour(instance)), route.stops, strict=False), 1):
                minute += instance.along(instance.duration, leg)
                rows.append(
                    {"route": number, "order": order, "vehicle": route.vehicle, "client": stop.client}
                    | {"name": self.name(stop.client), "facility": route.facility, "pickup_t": stop.amount}
                    | {"arrival_min": minute, "cluster": self.cluster_of[stop.client]}
                )
                minute += instance.client[stop.client].service_time
        return _frame(rows, "vehicle client name facility", "route order cluster pickup_t arrival_min")

    @cached_property
    def flows(self) -> pd.DataFrame:
        flows = self.stops.groupby(["client", "facility"], as_index=False).agg(flow_t_day=("pickup_t", "sum"))
        return flows.assign(cluster=flows["facility"].map(self.cluster_of).astype("Int64"))

    def _iteration(self, step: Iteration) -> dict[str, Any]:
        row: dict[str, Any] = {"method": step.method, "move": step.move, "kept": step.kept}
        row |= {"layout": ", ".join(f"{site} {size}" for site, size in step.layout.items())}
        row |= {"travel_min": step.travel_time, "lower_bound_min": step.lower_bound}
        terms = ("co2e_kg_day", "safety_penalty", "mismatch_legs", "objective")
        return row | (
            dict(zip(terms, (*step.objective.terms, step.objective.total), strict=True)) if step.objective else {}
        )

    @cached_property
    def iterations(self) -> pd.DataFrame:
        rows = [{"iteration": i} | self._iteration(step) for i, step in enumerate(self.plan.iterations or ())]
        numbers = "iteration kept objective co2e_kg_day safety_penalty mismatch_legs travel_min lower_bound_min"
        return _frame(rows, "method move layout", numbers)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        rows = [{"answer": ANSWERS[key]} | self._iteration(step) for key, step in (self.plan.comparison or {}).items()]
        return _frame(rows, "answer layout", "objective co2e_kg_day safety_penalty mismatch_legs travel_min")

    @cached_property
    def stress(self) -> pd.DataFrame:
        rows = [
            {"id": risk.id, "name": self.name(risk.id), "overflow_chance_pct": 100 * risk.overflow_chance}
            | {"if_lost": risk.loss_note or "the others can take its waste"}
            | {"extra_travel_min": risk.loss_travel_time, "objective_change": risk.loss_objective}
            for risk in (self.plan.stress.facilities if self.plan.stress else ())
        ]
        return _frame(rows, "id name if_lost", "overflow_chance_pct extra_travel_min objective_change")

    @cached_property
    def left_out(self) -> pd.DataFrame:
        return _frame([entry.model_dump() for entry in self.provenance.left_out], "id name reason", "tonnes_per_year")

    @cached_property
    def totals(self) -> dict[str, float]:
        objective, days = self.plan.objective, self.provenance.days_per_year
        assert objective is not None
        totals = {
            "objective": objective.total,
            "co2e_kg_day": objective.emissions,
            "co2e_t_year": objective.emissions * days / 1000,
            "safety_penalty": objective.safety,
            "mismatch_legs": objective.mismatch,
            "cost": float(self.facilities["cost"].sum()),
            "collected_t_day": float(self.routes["load_t"].sum()),
            "travel_min": self.plan.travel_time,
            "lower_bound_min": self.plan.lower_bound,
            "distance_km": None if self.instance.distance is None else float(self.routes["distance_km"].sum()),
            "trucks": len(self.routes),
            "in_t_year": self.provenance.tonnes_in,
            "planned_t_year": self.instance.total_demand * days,
            "left_out_t_year": float(self.left_out["tonnes_per_year"].sum()),
        }
        return {name: value for name, value in totals.items() if value is not None}

    @cached_property
    def facts(self) -> pd.DataFrame:
        """What a reader needs to trace or repeat the run."""
        facts: dict[str, list[tuple[str, Any]]] = defaultdict(list)
        facts["notice"] += [("notice", self.notice)] * bool(self.notice)
        facts["run"] += [("name", self.instance.name), ("method", self.plan.method), ("seed", self.plan.seed)]
        facts["version"] += [("results format", 1), *((package, version(package)) for package in _PACKAGES)]
        facts["total"] += self.totals.items()
        facts["rule"] += self.instance.rules
        facts["setting"] += self.provenance.settings.items()
        for source in self.provenance.sources:
            facts["source"] += [(f"{source.file}: {key}", value) for key, value in source if key != "file"]
        for topic in ("measured", "assumed", "notes"):
            facts[topic] += [(topic, line) for line in getattr(self.provenance, topic)]
        facts["left out"] += [
            (f"{e.name} {e.id}", f"{e.reason}; t a year: {e.tonnes_per_year}") for e in self.provenance.left_out
        ]
        rows = [(topic, key, str(value)) for topic, entries in facts.items() for key, value in entries]
        return pd.DataFrame(rows, columns=["topic", "key", "value"])

    @property
    def credit(self) -> str:
        credits = dict.fromkeys(source.credit for source in self.provenance.sources if source.credit)
        return "Data: " + ("; ".join(credits) or _UNSTATED_CREDIT)

    @property
    def gain(self) -> float | None:
        """By what fraction the objective is below the best of the paper's method."""
        answers = self.plan.comparison or {}
        if "search" not in answers or not (papers := answers["paper_best"].objective) or not papers.total:
            return None
        return 1 - self.totals["objective"] / papers.total
