"""Gives the explorer the what-ifs of the paper's model, in which a site is ruled out, or required at some size."""

import threading
from collections.abc import Iterator

from flows.explore.changes import Change, Form, RefusedError, Scenario
from flows.explore.what_ifs import WhatIfs
from flows.paper.folder import FORMAT
from geo.results.paper.tables import PaperTables
from geo.translation.language import Language
from geo.translation.phrases import Phrase
from optim.effort import Effort
from optim.errors import NoPlanFoundError
from optim.instance import Facility, Instance, Layout
from optim.parameters import Parameters
from optim.plan import Plan

_SECONDS = 1.5, 8, 30  # of the solves that follow each other
_EXACT_SECONDS = 0.5, 3, 10
# A first answer spends all of its time on the layout and the routes.
_FIRST = Parameters().changed(
    {f"shares.solve.{phase}": 0 for phase in ("alternatives", "fresh_scores", "stress_test", "bounds")}
)


class PaperWhatIfs(WhatIfs[Instance, Plan, PaperTables]):
    """The what-ifs about a plan of the paper's model."""

    format = FORMAT

    def load_solver(self) -> None:
        from optim.compile import compile_kernels

        compile_kernels("layouts")

    def sites(self, scenario: Scenario) -> dict[str, str]:
        return {site.id: self.tables.name(site.id) for site in self.problem.facilities}

    def forms(self, site: str | None, _: Language) -> list[Form]:
        if site is None:
            return []
        facility, per_year = self.problem.facility[site], self.tables.decision.calendar.per_year
        sizes = {
            size.name: f"{_.look_up(size.name)}, {_('{tonnes:,.0f} t a year', tonnes=per_year(size.capacity))}"
            for size in facility.allowed_sizes or facility.sizes
        }
        return [Form("rule_out", _("Rule out")), Form("require", _("Require"), {"": _("any size")} | sizes)]

    def describe(self, change: Change, scenario: Scenario) -> Phrase:
        name = self.tables.decision.names.get(change.site or "", str(change.site))
        if change.kind == "rule_out":
            return Phrase("There is no plant at {site}.", site=name)
        sizes = self.problem.facility[change.site].sizes if change.site in self.problem.facility else ()
        if size := next((size for size in sizes if size.name == change.target), None):
            tonnes = self.tables.decision.calendar.per_year(size.capacity)
            return Phrase("There must be a plant of {tonnes:,.0f} t a year at {site}.", site=name, tonnes=tonnes)
        return Phrase("There must be a plant at {site}.", site=name)

    def changed(self, scenario: Scenario) -> Instance:
        sites, required = dict(self.problem.facility), dict(self.tables.provenance.required)
        for change in scenario.changes:
            if not (site := sites.get(change.site or "")) or change.target not in ("", *(s.name for s in site.sizes)):
                raise RefusedError(
                    Phrase(
                        "The results no longer have what this change names: {change}",
                        change=self.describe(change, scenario),
                    )
                )
            sites[site.id] = new = _changed(site, change)
            if new.allowed_sizes and (work := self.tables.decision.work(site.id, new.allowed_sizes[0])) != "existing":
                required[site.id] = work
        record = self._record(self.tables.provenance, scenario, required=required)
        return self.problem.replace(facilities=list(sites.values()), provenance=record)

    def _layout(self, instance: Instance) -> Layout:
        """Return the plan's layout, with no other changes than the instance's statuses and sizes force."""
        layout = {}
        for site in instance.facilities:
            sizes = [size.name for size in site.allowed_sizes]
            if sizes and (site.status == "existing" or site.id in self.plan.layout):
                layout[site.id] = self.plan.layout[site.id] if self.plan.layout.get(site.id) in sizes else sizes[0]
        return layout

    def answers(self, problem: Instance, scenario: Scenario, stop: threading.Event) -> Iterator[Plan]:
        from optim.solve import solve

        layout = self._layout(problem) if scenario.is_exact else None
        if layout == {}:
            raise RefusedError(Phrase("No plant is left open. Require another site, or find the best plan."))
        best, failure = None, None
        for number, seconds in enumerate(_EXACT_SECONDS if scenario.is_exact else _SECONDS):
            if stop.is_set():
                return
            effort, parameters = Effort(seconds, stop=stop), None if number else _FIRST
            try:
                plan = solve(problem, effort=effort, start=best or self.plan, layout=layout, parameters=parameters)
            except NoPlanFoundError as error:
                failure = error
                continue
            # A later plan has shorter routes, which the carriers would take even where they score a little worse.
            best = plan
            yield plan
            if plan.is_proven_best:
                return
        if best is None and failure:
            raise failure

    def score(self, plan: Plan) -> tuple[float, float | None]:
        assert plan.objective is not None
        return plan.objective.total, plan.objective_bound

    def quick_tables(self, problem: Instance, plan: Plan) -> PaperTables:
        return PaperTables(problem, plan)


def _changed(site: Facility, change: Change) -> Facility:
    """Return a site that is ruled out, or else one that must be open. An instance calls that status "existing"."""
    if change.kind == "rule_out":
        return site.replace(status="ruled_out")
    limits = {"min_size": change.target, "max_size": change.target} if change.target else {}
    return site.replace(status="existing", **limits)


WHAT_IFS = PaperWhatIfs
