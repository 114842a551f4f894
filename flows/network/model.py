"""Gives a run the steps of the network model, which end with routing each catchment and answering the what-ifs."""

import logging
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import cast

from flows.caching.cache import stage
from flows.network.areas import town_areas
from flows.network.build import assemble_network
from flows.network.bundle import bundled_matrices, write_network_bundle
from flows.network.catchments import Catchment, catchments, compare_with_routes, with_fewest_trucks
from flows.network.checks import checks_of
from flows.network.folder import CHECKS_FILE, FORMAT, sweeps_in
from flows.network.inputs import NetworkInputs
from flows.network.parts import NetworkParts
from flows.network.periods import routed_period
from flows.run import Model, Run
from flows.runtime.dispatch import cached_plan, is_solved, solve_job
from flows.runtime.solver_job import SolverJob
from flows.settings.solver import SolverSettings
from geo.results.network.checks import CatchmentCheck, NetworkChecks
from geo.results.network.tables import NetworkTables
from geo.roads.matrices import Matrices
from optim import progress
from optim.effort import Effort
from optim.errors import InputError
from optim.network.check import write_network_plan
from optim.network.model import Network, write_network
from optim.network.plan import NetworkPlan, read_network_plan
from optim.network.solve import solve_network
from optim.plan import Plan
from optim.solvers import solver_name

log = logging.getLogger("cernita")

type _Run = Run[NetworkInputs, Network, NetworkPlan]

# A limit on steps makes the routes the same on every run. Twice as many lower their cost by only about 0.2%.
_ROUTING_STEPS = 200  # for each client of a catchment
_MOST_BUNDLED = 2500  # places, between all of which a bundle has the legs
_LEAST_CLIENTS = 10  # Fewer get as many steps as these would.


@stage
def network_stage(folder: Path, parts: NetworkParts) -> None:
    """Write the network."""
    write_network(assemble_network(parts), folder / "network.json")


class _Assembly(NetworkParts):
    @property
    def own_inputs(self) -> tuple[object, ...]:
        study = self.study
        measured = self.territory.tonnes[list(study.read_fractions.required)]
        return study.solver, study.output, study.language, self.listed_plants, measured.to_csv()

    @cached_property
    def file(self) -> Path:
        """The network's file. The user's tables are read first, so that a fault shows before the slow road graph."""
        outlook = self.outlook
        figures = [table.to_csv() for table in (outlook.measured, *outlook.forecasts.values())], outlook.peak_factors
        areas = town_areas(self.study.areas, self.towns, ())
        people = [town.population for town in self.territory.candidates]
        key = (
            self.record,
            self.links.selection.clients,
            self.sites.usable,
            areas,
            figures,
            people,
            self.territory.roads_key,
        )
        return self.territory.cache.run(network_stage, self, depends_on=key) / "network.json"


@stage
def solve_network_stage(
    folder: Path, network: Network, time_limit: float, gap: float, start: NetworkPlan | None, solver: str
) -> None:
    """Write the network's plan. `solver` is an argument because the plan depends on it."""
    plan = solve_network(network, effort=Effort(time_limit), gap=gap, start=start)
    write_network_plan(network, plan, folder / "network-plan.json")


@stage
def checks_stage(
    folder: Path, network: Network, plan: NetworkPlan, period: int, routed: Sequence[CatchmentCheck]
) -> None:
    """Write the routed catchments' figures, with those of the what-ifs."""
    checks_of(network, plan, period, routed).write(folder / CHECKS_FILE)


def _write_bundle(run: _Run) -> None:
    parts = cast(NetworkParts, run.assembly)
    if len(places := parts.links.matrices.ids) > _MOST_BUNDLED:
        raise InputError(f"--bundle: {len(places):,} places are over the limit of {_MOST_BUNDLED:,} for a bundle")
    write_network_bundle(run.inputs, run.problem, parts.matrices_within([places]))


def _solve(run: _Run, start: NetworkPlan | None) -> NetworkPlan:
    solver = run.solver
    entry = run.cache.run(solve_network_stage, run.problem, solver.time_limit, solver.gap, start, solver_name())
    return read_network_plan(entry / "network-plan.json")


def _describe(network: Network, plan: NetworkPlan) -> str:
    gap = "no bound" if plan.gap is None else f"a proven gap of {plan.gap:.2%}"
    return f"an objective of EUR {plan.objective:,.0f}, and {gap}"


def _tabulate(run: _Run, plan: NetworkPlan) -> NetworkTables:
    study, network = run.inputs.study, run.problem
    period = routed_period(study, network.periods)

    def matrices_within(groups: list[list[str]]) -> Matrices:
        return bundled_matrices(run.bundle) if run.bundle else cast(NetworkParts, run.assembly).matrices_within(groups)

    parts = list(catchments(study, network, plan, period, matrices_within))
    routes = list(zip(parts, _route(run, parts), strict=True))
    compared = [compare_with_routes(study, part, routing) for part, routing in routes]
    checks = NetworkChecks.read(run.cache.run(checks_stage, network, plan, period, compared) / CHECKS_FILE)
    routed = {part.folder: (part.instance, routing) for part, routing in routes}
    return NetworkTables(network, plan, checks, routed, sweeps_in(run.out, network, plan))


def _route(run: _Run, parts: Sequence[Catchment]) -> list[Plan]:
    """Return each catchment's routes. Those that are not in the cache are routed side by side."""
    jobs = []
    for part in parts:
        steps = _ROUTING_STEPS * max(_LEAST_CLIENTS, len(part.instance.clients))
        settings = SolverSettings(iterations=steps, seed=run.solver.seed)
        jobs.append(SolverJob("route", part.instance, settings, bound=False))
    pending = {job: solve_job.submit(job, 1).result for job in jobs if not is_solved(run.cache, job)}
    log.info("routing: %d of %d catchments", len(pending), len(jobs))
    with progress.step("routing"):
        return [
            with_fewest_trucks(job.instance, cached_plan(run.cache, job, pending.get(job, job.run)))
            for job in progress.counted(jobs)
        ]


MODEL = Model(FORMAT, _Assembly, _write_bundle, _solve, _describe, _tabulate)
