"""Gives the explorer the what-ifs of the network model."""

import contextlib
import math
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from flows.explore.changes import Change, Form, RefusedError, Scenario
from flows.explore.what_ifs import WhatIfs
from flows.network import forms
from flows.network.changes import kept_decisions, with_change
from flows.network.folder import FORMAT
from flows.network.new_sites import STATION, study_of, with_sites
from geo.results.network.tables import NetworkTables
from geo.translation.language import Language
from geo.translation.phrases import Phrase
from optim.defaults import NETWORK_GAP
from optim.effort import Effort
from optim.errors import InfeasibleError, InputError, NoPlanFoundError
from optim.network.check import check_network_plan
from optim.network.model import Network
from optim.network.plan import NetworkPlan
from optim.parameters import Parameters

_SECONDS = 3, 10, 30, 120  # of the solves that follow each other, until one has proven its gap
_FIRST_SECONDS = 20  # for the flows of the plan's own builds, where those are only a first answer
_EXPLAINING = Parameters().changed({"network.seeks_alternatives": False, "network.values_capacity": False})
_BRIEF = _EXPLAINING.changed({"network.is_brief": True})


class NetworkWhatIfs(WhatIfs[Network, NetworkPlan, NetworkTables]):
    """The what-ifs about a network's plan."""

    format = FORMAT

    def __init__(self, folder: Path, study: str | None = None) -> None:
        super().__init__(folder, study)
        self._inputs = study_of(folder, self.tables.provenance, study)
        self._with_sites = cache(self._with_sites)  # type: ignore[method-assign]
        self._sites = dict(self.tables.sites)  # It also gets each added site, once that has been measured.

    def load_solver(self) -> None:
        from optim.compile import compile_kernels

        compile_kernels("networks")

    def sites(self, scenario: Scenario) -> dict[str, str]:
        added = {str(c.site): str(c.name) for c in scenario.additions if self._is_measured(c)}
        return {site: self.tables.names[site] for site in self.tables.sites} | added

    def _is_measured(self, change: Change) -> bool:
        site = self._sites.get(change.site or "")
        return site is not None and (site.lon, site.lat) == change.place

    def forms(self, site: str | None, _: Language) -> list[Form]:
        return list(forms.site_forms(self.tables, self._sites[site], _) if site else forms.region_forms(self.tables, _))

    def new_site_form(self, _: Language) -> Form | None:
        if not self._inputs:
            return None
        study = self._inputs.study
        targets = {
            name: f"{_.translate(own.kind)}: {_.listed(map(_.translate, own.accepts), 3)}"
            for name, own in study.chains.technologies.items()
            if own.sizes
        }
        targets |= {STATION: _.translate("transfer station")} if study.transfer.sizes else {}
        return Form("add", _("Add the site"), targets) if targets else None

    def describe(self, change: Change, scenario: Scenario) -> Phrase:
        names = self.tables.names | {str(other.site): str(other.name) for other in scenario.additions}
        return forms.describe(
            change, self._sites.get(change.site or ""), names.get(change.site or "", str(change.site))
        )

    def _with_sites(self, additions: tuple[Change, ...]) -> Network:
        if not additions:
            return self.problem
        if not self._inputs:
            raise RefusedError(Phrase("An added site needs the study and its roads. Name the study with --study."))
        return with_sites(self._inputs, self.problem, additions)

    def changed(self, scenario: Scenario) -> Network:
        network, record = self._with_sites(scenario.additions), self.tables.provenance
        self._sites |= {site.id: site for site in network.sites}
        factor = 1.0
        # A limit that the user gives in tonnes must not then grow with the waste.
        for change in sorted(scenario.changes, key=lambda change: change.kind != "demand"):
            factor *= 1 + (change.value or 0) / 100 * (change.kind == "demand")
            try:
                network = with_change(network, change, self.tables.has_study)
            except LookupError:
                text = self.describe(change, scenario)
                raise RefusedError(
                    Phrase("The results no longer have what this change names: {change}", change=text)
                ) from None
        totals = {
            name: {area: np.multiply(tonnes, factor).tolist() for area, tonnes in by_area.items()}
            for name, by_area in record.totals.items()
        }
        required = record.required | {change.site: "new" for change in scenario.changes if change.kind == "require"}
        return network.replace(provenance=self._record(record, scenario, totals=totals, required=required))

    def answers(self, problem: Network, scenario: Scenario, stop: threading.Event) -> Iterator[NetworkPlan]:
        """Yield the best flows for the plan's own builds. Unless the scenario is exact, a search starts from those."""
        from optim.network.solve import Memory, solve_with

        memory = Memory()
        memory.remember(self.plan)
        if scenario.is_exact:
            given = kept_decisions(problem, self.plan)
            yield solve_with(memory, problem, Effort(math.inf, stop=stop), 0, given, None, _EXPLAINING)
            return
        best, first = None, self._nearest_plan(problem)
        with contextlib.suppress(InfeasibleError, InputError, NoPlanFoundError, RefusedError):
            if {change.kind for change in scenario.changes} - {"rule_out"} or check_network_plan(problem, first):
                effort = Effort(_FIRST_SECONDS, stop=stop)
                first = solve_with(memory, problem, effort, 0, kept_decisions(problem, first), None, _BRIEF)
            yield (best := first)
        for seconds in _SECONDS:
            try:
                plan = solve_with(memory, problem, Effort(seconds, stop=stop), NETWORK_GAP, None, None, _EXPLAINING)
            except NoPlanFoundError:
                if stop.is_set() or (best is None and seconds == _SECONDS[-1]):
                    raise
                continue
            if best and best.objective <= plan.objective:
                plan = best.replace(bound=min(plan.bound or 0, best.objective), stopped_by=plan.stopped_by)
            yield (best := plan)
            if plan.stopped_by == "gap":
                return

    def _nearest_plan(self, problem: Network) -> NetworkPlan:
        """Return the plan without its proofs, or else its alternative to a site at which nothing may now be built."""
        ruled_out = {site.id for site in problem.sites if not site.max_new}
        others = [other for other in self.plan.alternatives if other.without in ruled_out and other.changed_flows]
        if other := max(others, key=lambda other: other.objective or 0, default=None):
            return self.plan.alternative_plan(other)
        return self.plan.replace(bound=None, stopped_by=None, alternatives=(), capacity_values=())

    def score(self, plan: NetworkPlan) -> tuple[float, float | None]:
        return plan.objective, plan.bound

    def quick_tables(self, problem: Network, plan: NetworkPlan) -> NetworkTables:
        checks = self.tables.checks.replace(objective=plan.objective, catchments=(), nothing_built=None, proposals=())
        return NetworkTables(problem, plan, checks, {})

    def full_tables(self, problem: Network, plan: NetworkPlan) -> NetworkTables:
        """Return the tables with every check but the routing. A what-if does not change what today costs."""
        from flows.network.checks import checks_of

        known = self.tables.checks
        return NetworkTables(problem, plan, checks_of(problem, plan, known.period, ()).replace(today=known.today), {})


WHAT_IFS = NetworkWhatIfs
