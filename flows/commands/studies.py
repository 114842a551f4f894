"""Defines the commands that work on studies."""

from pathlib import Path
from typing import Annotated

import typer

from flows.commands import options
from flows.terminal import confirm
from optim.errors import InputError


def run(
    studies: Annotated[
        list[str], typer.Argument(metavar="STUDY...", help="A study.toml, a bundled study's name, or a saved scenario.")
    ],
    out: options.StudyFolder = None,
    method: options.Method = None,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    seed: options.Seed = None,
    dask: options.Dask = None,
    bundle: Annotated[
        bool, typer.Option("--bundle", help="Save the instance or network beside the study, for use offline.")
    ] = False,
) -> None:
    """Take studies from their sources to their results. Several studies get a folder each under --out.

    Ctrl-C during a solve offers the best plan so far.
    """
    from flows import launch

    if len(studies) == 1 and Path(studies[0], "scenario.json").exists():
        if method or time_limit or iterations or seed or dask or bundle:
            raise InputError("a saved scenario is solved as the explorer solved it, and takes only --out")
        _run_scenario(Path(studies[0]), out)
        return
    overrides = {"method": method, "time_limit": time_limit, "iterations": iterations, "seed": seed}
    launch.run(studies, out, overrides, _print_summary, dask, bundle, confirm=confirm)


def _run_scenario(folder: Path, out: Path | None) -> None:
    from flows.explore.saving import solve_again
    from flows.launch import results_folder
    from flows.models import what_ifs_of
    from flows.outputs.folder import with_files

    what_ifs, out = what_ifs_of(folder), results_folder(folder.resolve().name, out)
    print(with_files(what_ifs.format.presenter().summary(solve_again(what_ifs, out).tables), out), end="")


def _print_summary(text: str) -> None:
    print(f"\n{text}", end="", flush=True)


def refresh(
    study: options.StudyName,
    out: options.StudyFolder = None,
    accept: Annotated[bool, typer.Option("--accept", help="Accept data that has changed implausibly.")] = False,
) -> None:
    """Look for new data once, and rebuild if there is any."""
    from flows import launch

    print(launch.refresh(study, out, accept), end="")


def serve(
    study: options.StudyName,
    cron: Annotated[str, typer.Option(metavar="EXPR", help="A cron schedule, in UTC.")] = "0 5 * * 1",
    out: options.StudyFolder = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The port of Cernita's own server.", show_default="a free one")
    ] = None,
) -> None:
    """Refresh on a schedule, as a Prefect deployment, until stopped."""
    from flows.launch import results_folder
    from flows.models import read_inputs
    from flows.schedule import serve_refresh
    from flows.settings.file import find_study

    inputs = read_inputs(find_study(study), Path.cwd())
    serve_refresh(inputs, results_folder(inputs.study.name, out), cron, port)
