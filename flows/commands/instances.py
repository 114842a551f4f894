"""Defines the commands that work on instance and plan files."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flows.commands import networks, options
from flows.commands.limits import effort_left, parameters_of
from optim import progress
from optim.errors import CernitaError, InputError

if TYPE_CHECKING:
    from optim.effort import Effort
    from optim.instance import Instance

_EXPORT_SECONDS = 3.0  # `solve` reserves this much of its time limit for the report and maps,
_EXPORT_SECONDS_A_CLIENT = 0.003  # and this much more for each client.
_ROUTE_SECONDS = 10.0
_SCENARIO_SECONDS = 25.0


def _effort(seconds: float, iterations: int | None, routing_only: bool = False) -> "Effort":
    """Compile the search, and return the effort that is left for it."""
    from optim.compile import compile_kernels

    return effort_left(seconds, iterations, compiling=compile_kernels(routing_only))


def _layout(instance: "Instance", option: str, text: str | None) -> dict[str, str] | None:
    """Return the layout that an option gives as ID=SIZE,ID=SIZE, or None if the option was not given."""
    if text is None:
        return None
    items = [item.rpartition("=") for item in text.split(",") if item.strip()]
    layout = {site.strip(): size.strip() for site, equals, size in items if equals}
    if not layout or len(layout) < len(items):
        raise InputError(f"{option} {text!r}: write ID=SIZE,ID=SIZE, with each facility once")
    instance.sizes(layout)  # This refuses an unknown facility or size.
    return layout


def route(
    instance: options.InstanceFile,
    out: Annotated[Path, typer.Option(metavar="PLAN", help="The plan file to write.")],
    opened: Annotated[
        str | None, typer.Option("--open", metavar="ID=SIZE,...", show_default="every site at its largest")
    ] = None,
    engine: Annotated[Literal["search", "milp"], typer.Option(help="milp is the paper's integer program.")] = "search",
    time_limit: options.TimeLimit = _ROUTE_SECONDS,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    bound: Annotated[bool, typer.Option(help="Prove a lower bound.")] = True,
    start: options.Start = None,
    context: typer.Context = options.NO_CONTEXT,
) -> None:
    """Find the carriers' routes for a layout. Ctrl-C writes the best plan so far."""
    from flows.outputs.folder import keep_unless_plan
    from flows.outputs.publish import require_outside_results
    from flows.outputs.summary import routing_line
    from optim.check import write_plan
    from optim.instance import read_instance
    from optim.plan import read_plan
    from optim.route import route as find_routes

    problem = read_instance(instance)
    earlier = read_plan(start) if start else None
    layout = _layout(problem, "--open", opened)
    if out.is_dir() or out.resolve() == instance.resolve():
        raise InputError(f"--out {out} is a folder or the instance itself; name a file for the plan")
    require_outside_results(out)
    effort = _effort(time_limit or _ROUTE_SECONDS, iterations, routing_only=not bound)
    with progress.step("route"):
        plan = find_routes(
            problem,
            layout,
            effort=effort,
            seed=seed or 0,
            engine=engine,
            workers=workers,
            bound=bound,
            start=earlier,
            parameters=parameters_of(context),
        )
    keep_unless_plan(out)
    write_plan(problem, plan, out)
    print(f"{routing_line(plan, problem)}\nPlan in {out}")


def solve(
    instance: options.InstanceFile,
    out: options.Folder,
    method: options.Method = None,
    time_limit: options.TimeLimit = 60,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    start: options.Start = None,
    opened: Annotated[
        str | None, typer.Option("--open", metavar="ID=SIZE,...", help="Make the full plan for this layout alone.")
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="ID=SIZE,...", help="A layout to compare with, such as today's.")
    ] = None,
    language: options.Language = None,
    context: typer.Context = options.NO_CONTEXT,
) -> None:
    """Choose facilities, clusters and routes for an instance. Ctrl-C writes the best plan so far."""
    from flows.outputs.folder import require_own_folder, write_results
    from flows.outputs.publish import exclusive
    from flows.outputs.summary import summary
    from flows.runtime.solver_job import SolverJob
    from flows.settings.solver import SolverSettings
    from optim.instance import read_instance
    from optim.plan import read_plan

    problem = read_instance(instance)
    settings = SolverSettings().overridden(method=method, time_limit=time_limit, iterations=iterations, seed=seed)
    layout = _layout(problem, "--open", opened)
    baseline_layout = _layout(problem, "--baseline", baseline)
    earlier = read_plan(start) if start else None
    job = SolverJob(problem.name, problem, settings, earlier, layout, baseline_layout, parameters_of(context))
    seconds = settings.time_limit
    if problem.has_coordinates:
        seconds -= min(_EXPORT_SECONDS + _EXPORT_SECONDS_A_CLIENT * len(problem.clients), seconds / 4)
    with exclusive(out):
        require_own_folder(out, problem)
        effort = _effort(seconds, iterations)
        with progress.step("solve"):
            plan = job.run(effort, workers)
        write_results(problem, instance, plan, out, language or "en")
    print(summary(problem, plan, out), end="")


def check(
    instance: Annotated[Path, typer.Argument(metavar="INSTANCE", help="An instance file or a network file.")],
    plan: Annotated[Path, typer.Argument(help="A plan file.")],
) -> None:
    """Check a plan against every rule of its instance or network, and print its figures."""
    from optim.check import require_valid
    from optim.files import format_of
    from optim.instance import read_instance
    from optim.plan import read_plan

    if format_of(plan) == "cernita-network-plan":
        networks.check(instance, plan)
        return
    problem = read_instance(instance)
    claimed = read_plan(plan)
    require_valid(problem, claimed)
    figures = claimed.model_dump(include={"travel_time", "lower_bound", "objective"})
    print("The plan obeys every rule.", json.dumps(figures))


def sweep(
    kind: Annotated[Literal["capacity", "weights", "budget", "demand", "carbon"], typer.Argument(help="What to vary.")],
    instance: options.InstanceFile,
    out: options.Folder,
    method: options.Method = None,
    time_limit: Annotated[float, typer.Option(min=0.1, max=1e7, help="Seconds for each scenario.")] = _SCENARIO_SECONDS,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    dask: options.Dask = None,
    language: options.Language = None,
    context: typer.Context = options.NO_CONTEXT,
) -> None:
    """Solve what-if scenarios. Run it again to resume after an interruption."""
    from flows import launch
    from flows.settings.solver import SolverSettings
    from optim.instance import read_instance

    settings = SolverSettings().overridden(method=method, time_limit=time_limit, iterations=iterations, seed=seed)
    problem = read_instance(instance)
    result, text = launch.sweep(kind, problem, settings, out, dask, language or "en", parameters_of(context))
    print(text, end="")
    solved = sum("objective" in row for row in result.rows)
    infeasible = sum(reason.code == "infeasible" for reason in result.reasons.values())
    if not solved or solved + infeasible < len(result.rows):
        raise CernitaError("not every scenario has a plan; the lines above say why")


def compare(
    before: Annotated[Path, typer.Argument(metavar="A", help="A results folder, or its plan.json.")],
    after: Annotated[Path, typer.Argument(metavar="B", help="The result to compare it with.")],
) -> None:
    """Show what changes from one result to another."""
    from flows.outputs.folder import compare_folders

    print(compare_folders(before, after), end="")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")], language: options.Language = None
) -> None:
    """Write a result's report, workbook and maps again, with the sweeps now in its folder."""
    from flows.outputs.folder import export_again

    export_again(folder, language)
    print(f"Report in {folder / 'report.html'}")


def compile_search() -> None:
    """Compile the search now rather than on first use."""
    from optim.compile import compile_kernels

    compile_kernels()
