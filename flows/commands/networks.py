"""Defines the commands that work on network files."""

from pathlib import Path
from typing import Annotated

import typer

from flows.commands import options
from flows.commands.limits import effort_left, parameters_of
from optim import progress
from optim.defaults import NETWORK_GAP, NETWORK_SECONDS
from optim.errors import CernitaError

_RESERVED_SECONDS = 0.8  # for starting the process, and for checking and writing the plan


def _share(value: float) -> float:
    if not 0 <= value < 1:
        raise typer.BadParameter("must be a share from 0 to below 1, such as 0.005 for 0.5%")
    return value


def network(
    file: Annotated[Path, typer.Argument(metavar="NETWORK", help="A network file.")],
    out: options.Folder,
    time_limit: options.TimeLimit = NETWORK_SECONDS,
    gap: Annotated[float, typer.Option(callback=_share, help="Stop at this proven gap: 0.005 is 0.5%.")] = NETWORK_GAP,
    start: options.Start = None,
    builds: Annotated[
        Path | None,
        typer.Option(metavar="PLAN", help="Keep this plan's builds and closures, and choose only the flows."),
    ] = None,
    workers: options.Workers = None,
    language: options.Language = None,
    context: typer.Context = options.NO_CONTEXT,
) -> None:
    """Choose what to build and when, and where the waste goes. Ctrl-C writes the best plan so far."""
    from flows.network.folder import FORMAT
    from flows.network.summary import network_summary
    from flows.outputs.folder import has_other_problem, less_export, with_files, write_results
    from flows.outputs.ledger import updating
    from flows.outputs.publish import exclusive, require_outside_results
    from geo.results.terminal import as_text
    from optim.network.model import read_network
    from optim.network.plan import read_proposal
    from optim.network.solve import solve_network

    problem = read_network(file)
    earlier, given = (read_proposal(path) if path else None for path in (start, builds))
    seconds = less_export(time_limit or NETWORK_SECONDS, problem)
    with exclusive(out):
        # Another network of the user's must keep its name, so the plan is then written alone.
        is_alone = not problem.has_coordinates or has_other_problem(FORMAT, problem.digest, out)
        if is_alone:
            require_outside_results(out / FORMAT.plan_file)
        effort = effort_left(seconds - min(_RESERVED_SECONDS, seconds / 4))
        parameters = parameters_of(context)
        with progress.step("network"):
            plan = solve_network(
                problem, effort=effort, gap=gap, start=earlier, builds=given, workers=workers, parameters=parameters
            )
        if is_alone:
            with updating(out, [FORMAT.plan_file]) as new:
                FORMAT.write_plan(problem, plan, new / FORMAT.plan_file)
        else:
            write_results(FORMAT, problem, file, plan, out, language)
    summary = network_summary(problem, plan)
    print(f"{as_text(summary)}Plan in {out / FORMAT.plan_file}\n" if is_alone else with_files(summary, out), end="")


def sweep_network(kind: str, file: Path, seconds: float, out: Path, dask: str | None) -> None:
    """Run a network's sweep, beside the plan that lies next to its file if there is one."""
    from flows import launch
    from flows.network.folder import plan_in
    from optim.messages import Message
    from optim.network.model import read_network

    problem = read_network(file)
    sweep, text = launch.sweep_network(kind, problem, plan_in(file.parent, problem), seconds, out, dask)
    print(text, end="")
    if any(isinstance(case.reason, Message) and case.reason.code == "no_network_plan_found" for case in sweep.outcomes):
        raise CernitaError("not every case has a plan; the lines above say why")
