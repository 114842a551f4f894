"""Runs a network study: solves its network, routes each catchment, and answers the what-ifs."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

from flows.assembly.network import what_ifs
from flows.assembly.network.bundle import bundled_matrices, write_network_bundle
from flows.assembly.network.catchments import Catchment, catchments, compare_with_routes, with_fewest_trucks
from flows.assembly.network.inputs import NetworkInputs
from flows.assembly.network.periods import routed_period
from flows.base_run import BaseRun
from flows.caching.cache import files_of, stage
from flows.caching.digest import digest
from flows.network_stages import NetworkStages, export_network_stage
from flows.outputs.ledger import updating
from flows.outputs.network_folder import is_network_folder, read_network_results, write_network_results
from flows.outputs.network_summary import study_summary
from flows.runtime.dispatch import cached_plan, is_solved, solve_job
from flows.runtime.solver_job import RoutingJob
from flows.settings.network import NetworkSolverSettings
from geo.results.network.checks import CatchmentCheck, NetworkChecks
from geo.results.network.compare import compare_networks
from geo.results.network.shapes import NetworkShapes
from geo.results.network.tables import NetworkTables
from optim import progress
from optim.effort import Effort
from optim.network.check import write_network_plan
from optim.network.model import Network, read_network, write_network
from optim.network.plan import NetworkPlan, read_network_plan
from optim.network.solve import solve_network
from optim.plan import Plan
from optim.solvers import solver_name

log = logging.getLogger("cernita")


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
    """Write the routed catchments' figures, with those of both what-ifs."""
    checks = NetworkChecks(
        objective=plan.objective,
        period=period,
        catchments=tuple(routed),
        free_carriers=what_ifs.free_carriers(network, plan, period),
        nothing_built=what_ifs.nothing_built(network),
    )
    checks.write(folder / "network-checks.json")


class NetworkRun(BaseRun[NetworkShapes, NetworkPlan]):
    """One run of a network study. Its results are the plan's tables with the routes of its catchments."""

    inputs: NetworkInputs
    solver: NetworkSolverSettings
    stages: NetworkStages
    _stages_of = NetworkStages

    @cached_property
    def _network(self) -> Network:
        return read_network(self.bundle) if self.bundle else self.stages.network

    def begin_solving(self, start: NetworkPlan | None = None, submit: bool = False) -> Callable[[], NetworkShapes]:
        """Build the network, and return a function that solves it here and routes it on the flow's task runner."""
        arguments = self._network, self.solver.time_limit, self.solver.gap, start, solver_name()
        self._is_cold_solve = start is None

        def solve() -> NetworkPlan:
            return read_network_plan(self.cache.run(solve_network_stage, *arguments) / "network-plan.json")

        return lambda: self._checked(self._unless_stopped(solve))

    def solve_again(self, has_same_solver: bool) -> tuple[NetworkShapes, str | None]:
        if not is_network_folder(self.out):
            return self.begin_solving()(), None
        previous = read_network_results(self.out)
        if has_same_solver and previous.network.digest == self._network.digest:
            shapes = self._checked(previous.plan)
        else:
            shapes = self.begin_solving(start=previous.plan)()
        return shapes, compare_networks(previous, shapes.results)

    def _checked(self, plan: NetworkPlan) -> NetworkShapes:
        """Route a plan's catchments and answer its what-ifs, and return all of that with its geometry."""
        study = self.inputs.study
        network = self._network
        period = routed_period(study, network.periods)
        matrices = bundled_matrices(self.bundle) if self.bundle else self.stages.matrices
        parts = list(catchments(study, network, plan, period, matrices))
        routes = self._route(parts)
        compared = [compare_with_routes(study, part, routing) for part, routing in zip(parts, routes, strict=True)]
        entry = self.cache.run(checks_stage, network, plan, period, compared)
        checks = NetworkChecks.read(entry / "network-checks.json")
        routed = {part.folder: (part.instance, routing) for part, routing in zip(parts, routes, strict=True)}
        return NetworkShapes(NetworkTables(network, plan, checks, self.notice, study.language), routed)

    def _route(self, parts: Sequence[Catchment]) -> list[Plan]:
        """Return each catchment's routes. Those that are not in the cache are routed side by side."""
        jobs = [RoutingJob(part.instance, self.solver.seed) for part in parts]
        pending = {job: solve_job.submit(job, 1).result for job in jobs if not is_solved(self.cache, job)}
        log.info("routing: %d of %d catchments", len(pending), len(jobs))
        plans = []
        with progress.step("routing"):
            for job in progress.counted(jobs):
                plan = cached_plan(self.cache, job, pending.get(job, job.run))
                plans.append(with_fewest_trucks(job.instance, plan))
        return plans

    @property
    def _solver_digest(self) -> str:
        return digest(self.inputs.study.solver, solver_name())

    def _describe(self, plan: NetworkPlan) -> str:
        gap = "no bound" if plan.gap is None else f"a proven gap of {plan.gap:.2%}"
        return f"an objective of EUR {plan.objective:,.0f}, and {gap}"

    def _set_aside(self, plan: NetworkPlan, folder: Path) -> str:
        with updating(folder, ["network.json", "network-plan.json"]) as new:
            write_network(self._network, new / "network.json")
            write_network_plan(self._network, plan, new / "network-plan.json")
        return f"It is kept as {folder / 'network-plan.json'}, from which `cernita network --start` can go on."

    def _export(self, results: NetworkShapes) -> dict[str, Path]:
        tables = results.results
        shapes = results if self.bundle else self.stages.shapes(tables, results.routed)
        crs = self.inputs.study.output.crs
        key = tables.network, tables.plan, tables.checks, results.routed, shapes.fingerprint, crs
        exported = self.cache.run(export_network_stage, shapes, crs, depends_on=key)
        return {path.name: path for path in files_of(exported)} | {
            "network.json": self.bundle or self.stages.network_file
        }

    def _write_plan(self, results: NetworkShapes, folder: Path) -> None:
        write_network_results(results.results, results.routed, folder)

    def _summary(self, results: NetworkShapes) -> str:
        return study_summary(results.results, self.out)

    def write_bundle(self) -> None:
        write_network_bundle(self.inputs, self.stages.network, self.stages.matrices)
