"""A plan as tables. Every output takes its numbers from here, so they agree."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pandas as pd

from geo.provenance import Provenance
from geo.results.metrics.client_shares import ClientShares, facility_burden
from geo.results.metrics.decision import Decision
from geo.results.metrics.frames import Row, frame
from geo.results.metrics.trips import PICK_UP, Timetable
from geo.results.tabular import options
from geo.results.tabular.sweeps import Sweep
from geo.results.wording import sentences
from geo.translation.language import ENGLISH, N_, Language, language_of
from geo.translation.solver_text import say_stored
from geo.translation.stored_text import retold
from optim.instance import Instance
from optim.messages import Message
from optim.plan import FacilityRisk, Iteration, Plan

RESULTS_FORMAT = 1
_PACKAGES = ("cernita", "numba", "highspy", "gurobipy", "osrm-bindings", "prefect", "pyogrio")
_UNSTATED_CREDIT = N_("as in the instance file; for Italy, usually ISPRA, ISTAT and © OpenStreetMap contributors")
_REPLACEABLE = N_("the others can take its waste")
_STEP_FIGURES = "objective co2e_kg_day safety_penalty mismatch_legs travel_min"


@dataclass
class ResultTables:
    """A full plan with its instance. `notice` is a warning that every output must carry.

    The tables are in English whatever the `language`, since programs read them too.
    """

    instance: Instance
    plan: Plan
    sweeps: Sequence[Sweep] = field(default_factory=list)
    notice: str | None = None
    language: str = "en"

    @cached_property
    def decision(self) -> Decision:
        return Decision(self.instance, self.plan)

    @cached_property
    def timetable(self) -> Timetable:
        return Timetable(self.decision)

    @cached_property
    def _shares(self) -> ClientShares:
        return ClientShares(self.timetable)

    @property
    def provenance(self) -> Provenance:
        return self.decision.provenance

    @property
    def words(self) -> Language:
        return language_of(self.language)

    def say(self, text: str) -> str:
        """Return English text from the instance, the plan or these tables in the reader's language."""
        if text in self.provenance.wordings:
            return self.words.agreed(self.provenance.say(text, self.words.translate, self.words.number))
        if text in self._solver_messages:
            return say_stored(self._solver_messages[text], text, self.words)
        return retold(text, self.words) if self.provenance.predates_wordings else self.words.look_up(text)

    @cached_property
    def _solver_messages(self) -> dict[str, Message | None]:
        """The plan's moves and reasons, by their English in these tables. Earlier releases stored no messages."""
        moves = {step.move: step.move_data for step in self.plan.iterations or ()}
        return moves | {self._if_lost(risk): risk.loss_reason for risk in self._risks if risk.loss_note}

    @property
    def _risks(self) -> Sequence[FacilityRisk]:
        return self.plan.stress.facilities if self.plan.stress else ()

    def _if_lost(self, risk: FacilityRisk) -> str:
        """Return in English whether the other facilities can replace this one, and if not, why."""
        if not risk.loss_note:
            return _REPLACEABLE
        return say_stored(risk.loss_reason, risk.loss_note, ENGLISH, self.instance.days)

    @cached_property
    def cluster_of(self) -> dict[str, int | None]:
        """By client or open facility."""
        return {**(self.plan.clusters or {}), **{site.id: site.cluster for site in self.plan.facilities}}

    def name(self, node: str) -> str:
        return self.decision.names[node]

    @cached_property
    def clients(self) -> pd.DataFrame:
        depot = {c: self.instance.vehicle[route.vehicle].depot for route in self.plan.routes for c in route.clients}
        per_day = self.decision.calendar.per_day
        rows = [
            {"id": c.id, "name": self.name(c.id), "depot": depot.get(c.id), "cluster": self.cluster_of[c.id]}
            | {"demand_t_day": per_day(c.demand), "demand_sd_t_day": per_day(c.demand_sd)}
            | {"municipality": self.decision.municipality(c.id)}
            for c in self.instance.clients
        ]
        table = frame(rows, "id name depot", "cluster demand_t_day demand_sd_t_day")
        shares = self._shares.clients.drop(columns=["id", "name", "districts"])
        return pd.concat([table, frame(rows, "municipality", ""), shares], axis=1)

    @property
    def shares(self) -> pd.DataFrame:
        """A row for each municipality."""
        return self._shares.municipalities

    @cached_property
    def facilities(self) -> pd.DataFrame:
        sizes, loads, rows = self.instance.sizes(self.plan.layout), self.plan.loads, []
        per_day, per_year = self.decision.calendar.per_day, self.decision.calendar.per_year
        for site in self.instance.facilities:
            row: Row = {"id": site.id, "name": self.name(site.id), "status": site.status, "open": False}
            if size := sizes.get(site.id):
                load = loads[site.id]
                row |= {"open": True, "size": size.name, "cluster": self.cluster_of[site.id], "cost": size.cost}
                row |= {"capacity_t_day": per_day(size.capacity), "capacity_t_year": per_year(size.capacity)}
                row |= {"load_t_day": per_day(load), "load_t_year": per_year(load)}
                row |= {"safety_t_day": per_day(size.safety), "safety_used_pct": 100 * size.safety_used(load)}
                row |= {"capacity_used_pct": 100 * load / (size.capacity or 1), "co2e_kg_day": per_day(size.emissions)}
                if self.instance.has_prices:
                    row |= facility_burden(self.decision, site.id)
                    row["cost_eur_year"] = cost = row["fixed_eur_year"] + row["processing_eur_year"]
                    row["cost_eur_t"] = cost / per_year(load) if load else None
            rows.append(row)
        numbers = (
            "open cluster capacity_t_day safety_t_day load_t_day capacity_used_pct safety_used_pct cost co2e_kg_day "
            "capacity_t_year load_t_year cost_eur_year cost_eur_t fixed_eur_year processing_eur_year"
        )
        return frame(rows, "id name status size", numbers)

    @cached_property
    def open_facilities(self) -> pd.DataFrame:
        return self.facilities[self.facilities["open"]]

    @cached_property
    def depots(self) -> pd.DataFrame:
        decision, rows = self.decision, []
        for depot in self.instance.depots:
            fleet = [truck for truck in self.instance.vehicles if truck.depot == depot.id]
            owned = sum(decision.calendar.trucks(truck.count) for truck in fleet)
            used = sum(decision.trucks.get(truck.id, 0) for truck in fleet)
            rows.append({"id": depot.id, "name": self.name(depot.id), "vehicles_owned": owned, "vehicles_used": used})
        return pd.DataFrame(rows)

    @cached_property
    def clusters(self) -> pd.DataFrame:
        holds = self.plan.stress.cluster_hold_chance if self.plan.stress else {}
        demands = self.clients.groupby("cluster")["demand_t_day"].sum()
        rows = [
            {"cluster": cluster, "name": " + ".join(sites["name"]), "demand_t_day": demands.get(cluster, 0.0)}
            | {"capacity_t_day": sites["capacity_t_day"].sum()}
            | {"hold_chance_pct": 100 * holds[cluster] if cluster in holds else None}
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
        calls = self.timetable.calls
        stops = calls[calls["task"] == PICK_UP].rename(columns={"id": "client"}).sort_values(["route", "order"])
        stops = stops.assign(cluster=stops["client"].map(self.cluster_of).astype("Int64"))
        columns = "vehicle client name facility route order cluster pickup_t arrival_min truck trip"
        return stops[columns.split()].reset_index(drop=True)

    @cached_property
    def flows(self) -> pd.DataFrame:
        rows = [
            {"client": client, "facility": site, "cluster": self.cluster_of[site]}
            | {"flow_t_day": self.decision.calendar.per_day(tonnes)}
            for client, sent in sorted(self.decision.deliveries.items())
            for site, tonnes in sorted(sent.items())
        ]
        return frame(rows, "client facility", "flow_t_day cluster")

    @cached_property
    def costs(self) -> pd.DataFrame:
        return frame(options.cost_rows(self.decision), "part", "cost_eur_year cost_eur_t cost_pct")

    def alternatives(self, language: Language = ENGLISH) -> pd.DataFrame:
        numbers = (
            f"facilities objective objective_change_pct ties cost {' '.join(options.MONEY_COLUMNS)} co2e_t_year "
            "avoided_eur_t avoided_cost_t_year safety_penalty travel_min trucks_out_day"
        )
        return frame(options.option_rows(self.decision, language), "option why layout changes", numbers)

    def _daily(self, total: float | None) -> float | None:
        return None if total is None else self.decision.calendar.per_day(total)

    def _iteration(self, step: Iteration) -> Row:
        row: Row = {"method": step.method, "move": step.move, "kept": step.kept}
        row |= {"layout": ", ".join(f"{site} {size}" for site, size in step.layout.items())}
        row |= {"travel_min": self._daily(step.travel_time), "lower_bound_min": self._daily(step.lower_bound)}
        return row | (options.daily_terms(self.decision, step.objective) if step.objective else {})

    @cached_property
    def iterations(self) -> pd.DataFrame:
        rows = [{"iteration": i} | self._iteration(step) for i, step in enumerate(self.plan.iterations or ())]
        return frame(rows, "method move layout", f"iteration kept {_STEP_FIGURES} lower_bound_min cost_eur_year")

    @property
    def comparison(self) -> pd.DataFrame:
        """For people only, and so in their language."""
        names = sentences.answer_names(self.plan, self.words)
        rows = [
            self._iteration(step)
            | {"answer": names.get(key, key)}
            | {"layout": ", ".join(sentences.sites_with_sizes(self.decision, step.layout, self.words))}
            for key, step in (self.plan.comparison or {}).items()
        ]
        return frame(rows, "answer layout", f"{_STEP_FIGURES} cost_eur_year")

    @cached_property
    def stress(self) -> pd.DataFrame:
        rows = [
            {"id": risk.id, "name": self.name(risk.id), "overflow_chance_pct": 100 * risk.overflow_chance}
            | {"if_lost": self._if_lost(risk)}
            | {"extra_travel_min": self._daily(risk.loss_travel_time)}
            | {"objective_change": self._daily(risk.loss_objective)}
            for risk in self._risks
        ]
        return frame(rows, "id name if_lost", "overflow_chance_pct extra_travel_min objective_change")

    @cached_property
    def left_out(self) -> pd.DataFrame:
        return frame([entry.model_dump() for entry in self.provenance.left_out], "id name reason", "tonnes_per_year")

    @cached_property
    def totals(self) -> dict[str, float]:
        decision, chosen = self.decision, self.decision.chosen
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

    @property
    def facts(self) -> pd.DataFrame:
        """What a reader needs to trace or repeat the run."""
        plan, provenance = self.plan, self.provenance
        facts: dict[str, list[tuple[str, Any]]] = defaultdict(list)
        facts["notice"] += [("notice", self.notice)] * bool(self.notice)
        facts["run"] += [("name", self.instance.name), ("method", plan.method), ("seed", plan.seed)]
        facts["run"] += [("solver", plan.solver or "not recorded"), ("language", self.language)]
        facts["run"] += [("days in a cycle", self.instance.days), ("days a year", provenance.days_per_year)]
        facts["run"] += [("sharing", sentences.sharing_method(ENGLISH))]
        facts["version"] += [("results format", RESULTS_FORMAT), *((name, _version(name)) for name in _PACKAGES)]
        facts["total"] += self.totals.items()
        facts["rule"] += self.instance.rules
        facts["setting"] += provenance.settings.items()
        for source in provenance.sources:
            facts["source"] += [(f"{source.file}: {key}", value) for key, value in source if key != "file"]
        for topic in ("measured", "assumed", "notes"):
            facts[topic] += [(topic, line) for line in getattr(provenance, topic)]
        facts["left out"] += [
            (f"{e.name} {e.id}", f"{e.reason}; t a year: {e.tonnes_per_year}") for e in provenance.left_out
        ]
        facts["matched"] += [(f"{m.name} {m.code}", f"{m.matched_name} {m.id}: {m.how}") for m in provenance.matches]
        facts["remark"] += [(f"{remark.name} {remark.id}", remark.text) for remark in provenance.remarks]
        rows = [(topic, key, str(value)) for topic, entries in facts.items() for key, value in entries]
        return pd.DataFrame(rows, columns=["topic", "key", "value"])

    @property
    def credit(self) -> str:
        return self.credit_in(ENGLISH)

    def credit_in(self, _: Language) -> str:
        credits = dict.fromkeys(source.credit for source in self.provenance.sources if source.credit)
        said = (self.provenance.say(credit, _.translate, _.number) for credit in credits or [_UNSTATED_CREDIT])
        return _("Data: {credits}", credits="; ".join(said))

    @property
    def gain(self) -> float | None:
        """By what fraction the objective is below the best of our run of the paper's method."""
        answers = self.plan.comparison or {}
        papers = answers["paper_best"].objective if {"search", "paper_best"} <= answers.keys() else None
        return 1 - self.plan.objective.total / papers.total if self.plan.objective and papers and papers.total else None

    def readable(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table for people: its words in their language, and no column that has no value."""
        _, table = self.words, table.dropna(axis=1, how="all") if len(table) else table
        methods = {"paper": _("paper's method"), "search": _("Cernita's search")}
        translators = dict.fromkeys(("size", "status", "move", "if_lost", "reason"), self.say) | {
            "task": _.translate,
            "method": methods.__getitem__,
            "part": lambda part: _.translate(options.PART_NAMES[part]),
        }
        if "reason" in table:  # such a row may stand for many towns
            translators["name"] = self.say
        if "is_estimated" in table and not self.provenance.districts:
            table = table.drop(columns=["is_estimated", "municipality"], errors="ignore")
        return table.assign(
            **{
                column: table[column].map({text: translate(text) for text in table[column].dropna().unique()})
                for column, translate in translators.items()
                if column in table
            }
        )


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
