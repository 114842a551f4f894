"""Presents a plan as tables. Every output takes its numbers from these, so the outputs agree with each other."""

from functools import cached_property

import pandas as pd

from geo.results.frames import Row, frame
from geo.results.paper import options
from geo.results.paper.client_shares import ClientShares, facility_burden
from geo.results.paper.translated import TranslatedPlan
from geo.results.paper.trips import PICK_UP, Timetable
from geo.results.paper.wording import comparisons, sentences
from geo.results.tables import Facts
from geo.translation.language import ENGLISH, N_, Language
from optim.instance import Size
from optim.plan import Iteration

LUCKY_STEP = N_("One provisional routing, which happened to score low. It is not a better plan.")
SEEMING_GAIN = N_("Not a saving: the routing is provisional, and the clusters and the service level are not checked.")
_ITERATION_FIGURES = "objective co2e_kg_day safety_penalty mismatch_legs travel_min"


class PaperTables(TranslatedPlan):
    """The tables of a full plan and its sweeps."""

    @cached_property
    def timetable(self) -> Timetable:
        return Timetable(self.decision)

    @cached_property
    def _shares(self) -> ClientShares:
        return ClientShares(self.timetable)

    @cached_property
    def cluster_of(self) -> dict[str, int | None]:
        """The cluster of each client and of each open facility, by id."""
        return (self.plan.clusters or {}) | {site.id: site.cluster for site in self.plan.facilities}

    def name(self, node: str) -> str:
        return self.decision.names[node]

    def _daily(self, total: float | None) -> float | None:
        return None if total is None else self.decision.calendar.per_day(total)

    @cached_property
    def clients(self) -> pd.DataFrame:
        """A row for each client, with its demand and its share of the costs and emissions."""
        vehicles = self.instance.vehicle
        depot = {client: vehicles[route.vehicle].depot for route in self.plan.routes for client in route.clients}
        rows = [
            {
                "id": client.id,
                "name": self.name(client.id),
                "depot": depot.get(client.id),
                "cluster": self.cluster_of[client.id],
                "demand_t_day": self._daily(client.demand),
                "demand_sd_t_day": self._daily(client.demand_sd),
            }
            for client in self.instance.clients
        ]
        table = frame(rows, "id name depot", "cluster demand_t_day demand_sd_t_day")
        table["municipality"] = table["id"].map(self.provenance.municipality)
        return table.join(self._shares.clients.drop(columns=["id", "name", "districts"]))

    @property
    def shares(self) -> pd.DataFrame:
        """A row for each municipality, with its share of the costs and emissions."""
        return self._shares.municipalities

    def _facility_figures(self, site: str, size: Size) -> Row:
        """Return the columns that only an open site has."""
        per_year = self.decision.calendar.per_year
        load = self.plan.loads[site]
        row: Row = {
            "size": size.name,
            "cluster": self.cluster_of[site],
            "cost": size.cost,
            "capacity_t_day": self._daily(size.capacity),
            "capacity_t_year": per_year(size.capacity),
            "capacity_used_pct": 100 * load / (size.capacity or 1),
            "load_t_day": self._daily(load),
            "load_t_year": per_year(load),
            "safety_t_day": self._daily(size.safety),
            "safety_used_pct": 100 * size.safety_used(load),
            "co2e_kg_day": self._daily(size.emissions),
        }
        if self.instance.has_prices:
            row |= facility_burden(self.decision, site)
            row["cost_eur_year"] = row["fixed_eur_year"] + row["processing_eur_year"]
            row["cost_eur_t"] = row["cost_eur_year"] / per_year(load) if load else None
        return row

    @cached_property
    def facilities(self) -> pd.DataFrame:
        """A row for each site, whether it is open or closed."""
        sizes = self.instance.sizes(self.plan.layout)
        rows = [
            {"id": site.id, "name": self.name(site.id), "status": site.status, "open": site.id in sizes}
            | (self._facility_figures(site.id, sizes[site.id]) if site.id in sizes else {})
            for site in self.instance.facilities
        ]
        numbers = (
            "open cluster capacity_t_day safety_t_day load_t_day capacity_used_pct safety_used_pct cost co2e_kg_day "
            "capacity_t_year load_t_year cost_eur_year cost_eur_t fixed_eur_year processing_eur_year"
        )
        table = frame(rows, "id name status size", numbers)
        return table.assign(work=table["id"].map(self.decision.works).astype("str"))

    @cached_property
    def open_facilities(self) -> pd.DataFrame:
        return self.facilities[self.facilities["open"]]

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """A row for each distinct size that a site may have, from the smallest."""
        per_year = self.decision.calendar.per_year
        sizes = {size for site in self.instance.facilities for size in site.allowed_sizes}
        rows = [
            {
                "size": size.name,
                "capacity_t_year": per_year(size.capacity),
                "cost": size.cost,
                "fixed_eur_year": per_year(size.fixed_cost) if self.instance.has_prices else None,
                "processing_eur_t": size.cost_per_tonne if self.instance.has_prices else None,
                "co2e_t_year": per_year(size.emissions) / 1000,
            }
            for size in sizes
        ]
        table = frame(rows, "size", "capacity_t_year cost fixed_eur_year processing_eur_t co2e_t_year")
        return table.sort_values([*table.columns[1:], "size"], ignore_index=True)

    @cached_property
    def depots(self) -> pd.DataFrame:
        """A row for each depot, with the trucks that it has and those that the plan needs."""
        rows = []
        for depot in self.instance.depots:
            fleet = [truck for truck in self.instance.vehicles if truck.depot == depot.id]
            owned = sum(self.decision.calendar.trucks(truck.count) for truck in fleet)
            used = sum(self.decision.trucks.get(truck.id, 0) for truck in fleet)
            rows.append({"id": depot.id, "name": self.name(depot.id), "vehicles_owned": owned, "vehicles_used": used})
        return pd.DataFrame(rows)

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """A row for each cluster, which is named after its facilities."""
        holds = self.plan.stress.cluster_hold_chance if self.plan.stress else {}
        demands = self.clients.groupby("cluster")["demand_t_day"].sum()
        rows = [
            {
                "cluster": cluster,
                "name": " + ".join(sites["name"]),
                "demand_t_day": demands.get(cluster, 0.0),
                "capacity_t_day": sites["capacity_t_day"].sum(),
                "hold_chance_pct": 100 * holds[cluster] if cluster in holds else None,
            }
            for cluster, sites in self.open_facilities.groupby("cluster")
        ]
        return frame(rows, "name", "cluster demand_t_day capacity_t_day hold_chance_pct")

    @property
    def routes(self) -> pd.DataFrame:
        return self.timetable.routes

    @property
    def trucks(self) -> pd.DataFrame:
        return self.timetable.trucks

    @cached_property
    def stops(self) -> pd.DataFrame:
        """A row for each pickup, in the order of the plan's routes."""
        calls = self.timetable.calls
        stops = calls[calls["task"] == PICK_UP].rename(columns={"id": "client"}).sort_values(["route", "order"])
        stops["cluster"] = stops["client"].map(self.cluster_of).astype("Int64")
        columns = "vehicle client name facility route order cluster pickup_t arrival_min truck trip"
        return stops[columns.split()].reset_index(drop=True)

    @cached_property
    def flows(self) -> pd.DataFrame:
        """A row for each client and each facility that gets some of its waste. The cluster is the facility's."""
        rows = [
            {"client": client, "facility": site, "cluster": self.cluster_of[site], "flow_t_day": self._daily(tonnes)}
            for client, sent in sorted(self.decision.deliveries.items())
            for site, tonnes in sorted(sent.items())
        ]
        return frame(rows, "client facility", "flow_t_day cluster")

    @cached_property
    def costs(self) -> pd.DataFrame:
        """A row for each part of the plan's cost, and one for the total."""
        return frame(options.cost_rows(self.decision), "part", "cost_eur_year cost_eur_t cost_pct")

    def alternatives(self, language: Language = ENGLISH) -> pd.DataFrame:
        """Return a row for the plan, for each alternative and for the baseline, with texts in `language`."""
        numbers = (
            f"facilities objective objective_change_pct ties cost {' '.join(options.MONEY_COLUMNS)} co2e_t_year "
            "avoided_eur_t avoided_cost_t_year safety_penalty travel_min trucks_out_day"
        )
        rows = options.option_rows(self.decision, language)
        return frame(rows, "option why layout changes", numbers).join(frame(rows, "verdict", ""))

    def _iteration_figures(self, step: Iteration) -> Row:
        """Return a day's figures of a layout that was tried. They are missing if it could not be routed."""
        row = {"travel_min": self._daily(step.travel_time), "lower_bound_min": self._daily(step.lower_bound)}
        if step.objective is None:
            return row
        assert self.plan.objective is not None
        note = LUCKY_STEP if step.objective.total < self.plan.objective.total * (1 - 1e-6) else None
        return row | options.daily_terms(self.decision, step.objective) | {"note": note}

    @cached_property
    def iterations(self) -> pd.DataFrame:
        """A row for each layout that the methods recorded, numbered from 0."""
        rows = []
        for number, step in enumerate(self.plan.iterations or ()):
            layout = ", ".join(f"{site} {size}" for site, size in step.layout.items())
            row = {"iteration": number, "method": step.method, "move": step.move, "kept": step.kept, "layout": layout}
            rows.append(row | self._iteration_figures(step))
        numbers = f"iteration kept {_ITERATION_FIGURES} lower_bound_min cost_eur_year"
        return frame(rows, "method move layout", numbers).join(frame(rows, "note", ""))

    @property
    def comparison(self) -> pd.DataFrame:
        """A row for each method's answer. Only people read this table, so it is in their language."""
        names = comparisons.answer_names(self.plan, self.words)
        rows = []
        for key, step in (self.plan.comparison or {}).items():
            layout = ", ".join(sentences.sites_with_sizes(self.decision, step.layout, self.words))
            rows.append({"answer": names.get(key, key), "layout": layout, **self._iteration_figures(step)})
        return frame(rows, "answer layout", f"{_ITERATION_FIGURES} cost_eur_year").join(frame(rows, "note", ""))

    @cached_property
    def stress(self) -> pd.DataFrame:
        """A row for each open facility, with its chance of overflow and the effect of losing it."""
        rows = [
            {
                "id": risk.id,
                "name": self.name(risk.id),
                "if_lost": self._if_lost(risk),
                "overflow_chance_pct": 100 * risk.overflow_chance,
                "extra_travel_min": self._daily(risk.loss_travel_time),
                "objective_change": self._daily(risk.loss_objective),
                "note": SEEMING_GAIN if min(risk.loss_objective or 0, risk.loss_travel_time or 0) < 0 else None,
            }
            for risk in self._risks
        ]
        numbers = "overflow_chance_pct extra_travel_min objective_change"
        return frame(rows, "id name if_lost", numbers).join(frame(rows, "note", ""))

    @property
    def tours(self) -> list[list[tuple[float, float]]]:
        """Each route's points. It starts where its truck last stopped, and a truck's last ends at the depot."""
        position = {node.id: (node.lon or 0.0, node.lat or 0.0) for node in self.instance.nodes}
        return [[position[node] for node in trip.nodes] for trip in self.timetable.trips]

    @cached_property
    def totals(self) -> dict[str, float]:
        """The whole plan's daily and yearly figures, by column. Those that are unknown are left out."""
        decision = self.decision
        chosen = decision.chosen
        assert self.plan.objective is not None
        km = None if self.instance.distance is None else float(self.routes["distance_km"].sum())
        totals = {
            "cost": float(chosen.cost_to_build),
            **options.money(decision, chosen),
            "co2e_t_year": chosen.co2e_t_year,
            **options.daily_terms(decision, self.plan.objective),
            "objective_bound": self._daily(self.plan.objective_bound),
            "collected_t_day": self._daily(float(self.routes["load_t"].sum())),
            "travel_min": chosen.travel_min,
            "lower_bound_min": self._daily(self.plan.lower_bound),
            "distance_km": self._daily(km),
            "trucks": sum(decision.trucks.values()),
            "trucks_out_day": chosen.trucks_out,
            "in_t_year": self.provenance.tonnes_in,
            "planned_t_year": decision.tonnes_per_year,
            "left_out_t_year": float(self.left_out["tonnes_per_year"].sum()),
        }
        return {name: value for name, value in totals.items() if value is not None}

    def _own_facts(self) -> Facts:
        run = {
            "name": self.instance.name,
            "method": self.plan.method,
            "seed": self.plan.seed,
            "solver": self.plan.solver or "not recorded",
            "days in a cycle": self.instance.days,
            "days a year": self.provenance.days_per_year,
            "fresh scores of a cycle": list(self.plan.fresh_scores or ()),
            "sharing": sentences.sharing_method(ENGLISH),
        }
        return {"run": run.items(), "total": self.totals.items(), "rule": self.instance.rules}

    @property
    def gain(self) -> float | None:
        """The share by which the search improved on the paper's method, or None if the plan does not have both."""
        answers = self.plan.comparison or {}
        paper = answers["paper_best"].objective if {"search", "paper_best"} <= answers.keys() else None
        return 1 - self.plan.objective.total / paper.total if self.plan.objective and paper and paper.total else None
