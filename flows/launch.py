"""Runs, refreshes and sweeps, for the command line and for `cernita`. Prefect is started only if there is work."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from flows.assembly.bundled import fallback, write_bundle
from flows.assembly.inputs import Inputs
from flows.assembly.newest_waste import nothing_new, with_newest_waste
from flows.caching.cache import Cache
from flows.outputs.publish import RunRecord, exclusive
from flows.run_cache import RunCache, Snapshot
from flows.runtime.server import cache_folder, prefect_server
from flows.runtime.solver_job import SolverSettings
from flows.settings.study import find_study
from optim.errors import InputError
from optim.instance import Instance, read_instance
from optim.parameters import Parameters
from optim.sweep import SweepKind, scenarios

if TYPE_CHECKING:
    from geo.results.tabular.sweeps import Sweep


def results_folder(name: str, out: Path | None) -> Path:
    return (out or Path("data", "processed", name)).absolute()


def run(
    studies: Sequence[str],
    out: Path | None,
    overrides: Mapping[str, object],
    report: Callable[[str], None],
    dask: str | None = None,
    keep_bundles: bool = False,
) -> list[Path]:
    """Returns each study's results folder. `overrides` replace solver settings, and `report` gets each summary."""
    home = Path.cwd()
    everything = [Inputs(find_study(name), home) for name in studies]
    names = [inputs.study.name for inputs in everything]
    if len(set(names)) < len(names):
        raise InputError("two of the studies have the same name, and so would have the same results folder")
    solvers = [inputs.study.solver.overridden(**overrides) for inputs in everything]
    bundles = [fallback(inputs) for inputs in everything]
    folders = [results_folder(name, out / name if out and len(names) > 1 else out) for name in names]
    with contextlib.ExitStack() as stack:
        for folder in folders:
            stack.enter_context(exclusive(folder))
        waiting = []
        for inputs, folder, solver, bundle in zip(everything, folders, solvers, bundles, strict=True):
            snapshot = Snapshot(inputs, bundle)
            if summary := RunCache(Cache(cache_folder(home)), snapshot, solver, folder).answer():
                report(summary)
            else:
                waiting.append((inputs, folder, solver, bundle, snapshot))
        if waiting:
            with prefect_server(home):
                from flows.pipeline import StudyRun, run_studies
                from flows.runtime.dispatch import Local, on_dask

                runs = [StudyRun(*study) for study in waiting]
                on_dask(run_studies, dask)(Local(runs), dask is not None, Local(report))
        for inputs, folder, bundle in zip(everything, folders, bundles, strict=True):
            if keep_bundles and not bundle:
                write_bundle(inputs, read_instance(folder / "instance.json"))
    return folders


def refresh(study: str, out: Path | None, accept: bool) -> str:
    """Returns the summary. The user's Prefect server records every check, but ours is not started for nothing."""
    inputs = Inputs(find_study(study), Path.cwd())
    out, years = results_folder(inputs.study.name, out), None
    if not os.environ.get("PREFECT_API_URL"):
        with exclusive(out):
            last = RunRecord.read(out)
            newest = with_newest_waste(inputs, last, accept)
            if last and last.files == Snapshot(newest).digest and (out / "plan.json").exists():
                return nothing_new(inputs, last)
            years = newest.study.waste.years
    with prefect_server(inputs.home):
        from flows.refresh import refresh as refresh_flow

        return refresh_flow(inputs.path, inputs.home, out, accept, years)


def sweep(
    kind: SweepKind,
    instance: Instance,
    settings: SolverSettings,
    out: Path,
    dask: str | None,
    language: str = "en",
    parameters: Parameters | None = None,
) -> tuple["Sweep", str]:
    """Solve a sweep's scenarios, and return the sweep and its summary."""
    scenarios(kind, instance)  # a sweep that cannot be made is refused before anything starts
    with exclusive(out), prefect_server(Path.cwd()):
        from flows.runtime.dispatch import Local, on_dask
        from flows.sweep import SweepRun, run_sweep

        sweep_run = SweepRun(kind, instance, settings, out, language, parameters)
        return on_dask(run_sweep, dask)(Local(sweep_run), dask is not None)
