"""Commands on studies."""

import contextlib
import logging
import shutil
from pathlib import Path
from typing import Annotated

import typer

from flows.commands import options
from optim.errors import InputError

log = logging.getLogger("cernita")


def _results_folder(name: str, out: Path | None) -> Path:
    return (out or Path("data", "processed", name)).absolute()


def run(
    studies: Annotated[list[str], typer.Argument(metavar="STUDY...", help="A study.toml, or a bundled study's name.")],
    out: options.StudyFolder = None,
    method: options.Method = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = None,
    dask: options.Dask = None,
    bundle: Annotated[
        bool, typer.Option("--bundle", help="Keep the instance with the study, for use offline.")
    ] = False,
) -> None:
    """Take studies from their sources to their results. Several get a folder each under --out."""
    from flows.bundled import bundle_path, fallback
    from flows.inputs import Inputs
    from flows.orchestration import prefect_server
    from flows.publish import exclusive
    from flows.study import find_study

    everything = [Inputs(find_study(name), Path.cwd()) for name in studies]
    names = [inputs.study.name for inputs in everything]
    if len(set(names)) < len(names):
        raise InputError("two of the studies have the same name, and so would have the same results folder")
    with contextlib.ExitStack() as stack:
        bundles = [fallback(inputs) for inputs in everything]
        folders = [_results_folder(name, out / name if out and len(names) > 1 else out) for name in names]
        for folder in folders:
            stack.enter_context(exclusive(folder))
        stack.enter_context(prefect_server(Path.cwd()))
        from flows.pipeline import StudyRun, run_studies
        from flows.solving import Local, on_dask

        overrides = {"method": method, "time_limit": time_limit, "iterations": iterations, "seed": seed}
        runs = [
            StudyRun(inputs, folder, inputs.study.solver.overridden(**overrides), stand_in)
            for inputs, folder, stand_in in zip(everything, folders, bundles, strict=True)
        ]
        on_dask(run_studies, dask)(Local(runs), dask is not None, lambda text: print(f"\n{text}", end="", flush=True))
        for rebuilt in (each for each in runs if bundle and not each.bundle):
            shutil.copyfile(rebuilt.instance_file, bundle_path(rebuilt.inputs))


def refresh(
    study: options.StudyName,
    out: options.StudyFolder = None,
    accept: Annotated[bool, typer.Option("--accept", help="Accept a total that has moved implausibly.")] = False,
) -> None:
    """Look for new data once, and rebuild if there is any."""
    from flows.inputs import Inputs
    from flows.orchestration import prefect_server
    from flows.study import find_study

    inputs = Inputs(find_study(study), Path.cwd())
    with prefect_server(Path.cwd()):
        from flows.refresh import refresh as refresh_flow

        print(refresh_flow(inputs.path, inputs.home, _results_folder(inputs.study.name, out), accept), end="")


def serve(
    study: options.StudyName,
    cron: Annotated[str, typer.Option(metavar="EXPR", help="When to refresh, in UTC.")] = "0 5 * * 1",
    out: options.StudyFolder = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="For its own server.", show_default="a free one")
    ] = None,
) -> None:
    """Refresh on a schedule, as a Prefect deployment, until stopped."""
    from flows.inputs import Inputs
    from flows.schedule import serve_refresh
    from flows.study import find_study

    inputs = Inputs(find_study(study), Path.cwd())
    serve_refresh(inputs, _results_folder(inputs.study.name, out), cron, port)
