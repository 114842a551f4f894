"""Defines the commands that work on instance and plan files."""

import json
import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

from flows.commands import options
from flows.commands.limits import effort_left, parameters_of
from flows.commands.networks import sweep_network
from optim import progress
from optim.defaults import ROUTE_SECONDS, SCENARIO_SECONDS, SOLVE_SECONDS
from optim.errors import CernitaError, InputError

log = logging.getLogger("cernita")


def _layout(option: str, text: str | None) -> dict[str, str] | None:
    """Return the layout that an option gives as ID=SIZE,ID=SIZE, or None if the option was not given."""
    if text is None:
        return None
    items = [item.rpartition("=") for item in text.split(",") if item.strip()]
    layout = {site.strip(): size.strip() for site, equals, size in items if equals}
    if not layout or len(layout) < len(items):
        raise InputError(f"{option} {text!r}: write ID=SIZE,ID=SIZE, with each facility once")
    return layout


def _keep_unless_plan(path: Path) -> None:
    """Back up a file that a plan is about to replace, unless it is empty or is a plan itself."""
    from geo.backup import back_up
    from optim.plan import read_plan

    try:
        if path.is_file() and path.stat().st_size:
            read_plan(path)
    except InputError:
        log.warning("%s is not a plan, so it is kept as %s.", path, back_up(path, "kept"))


def route(
    instance: options.InstanceFile,
    out: Annotated[Path, typer.Option(metavar="PLAN", help="The plan file to write.")],
    opened: Annotated[
        str | None, typer.Option("--open", metavar="ID=SIZE,...", show_default="every site at its largest")
    ] = None,
    engine: Annotated[Literal["search", "milp"], typer.Option(help="milp is the paper's integer program.")] = "search",
    time_limit: options.TimeLimit = ROUTE_SECONDS,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    bound: Annotated[bool, typer.Option(help="Prove a lower bound.")] = True,
    start: options.Start = None,
    context: typer.Context = options.NO_CONTEXT,
) -> None:
    """Find the carriers' routes for a layout. Ctrl-C writes the best plan so far."""
    from flows.outputs.publish import require_outside_results
    from flows.runtime.solver_job import SolverJob
    from flows.settings.solver import SolverSettings
    from geo.results.paper.summary import routing_line
    from optim.check import write_plan
    from optim.instance import read_instance
    from optim.plan import read_plan

    problem = read_instance(instance)
    settings = SolverSettings().overridden(time_limit=time_limit or ROUTE_SECONDS, iterations=iterations, seed=seed)
    given = {"layout": _layout("--open", opened), "start": start and read_plan(start), "engine": engine, "bound": bound}
    job = SolverJob("route", problem, settings, parameters=parameters_of(context), **given)
    if out.is_dir() or out.resolve() == instance.resolve():
        raise InputError(f"--out {out} is a folder or the instance itself; name a file for the plan")
    require_outside_results(out)
    effort = effort_left(settings.time_limit, iterations, job.compile())
    with progress.step("route"):
        plan = job.run(effort, workers)
    _keep_unless_plan(out)
    write_plan(problem, plan, out)
    print(f"{routing_line(plan, problem)}\nPlan in {out}")


def solve(
    instance: options.InstanceFile,
    out: options.Folder,
    method: options.Method = None,
    time_limit: options.TimeLimit = SOLVE_SECONDS,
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
    from flows.outputs.folder import has_other_problem, less_export, with_files, write_results
    from flows.outputs.publish import exclusive
    from flows.paper.folder import FORMAT
    from flows.runtime.solver_job import SolverJob
    from flows.settings.solver import SolverSettings
    from geo.results.paper.summary import summary
    from optim.plan import read_plan

    problem = FORMAT.read_problem(instance)
    settings = SolverSettings().overridden(method=method, time_limit=time_limit, iterations=iterations, seed=seed)
    layouts = {"layout": _layout("--open", opened), "baseline": _layout("--baseline", baseline)}
    earlier = start and read_plan(start)
    job = SolverJob("solve", problem, settings, start=earlier, parameters=parameters_of(context), **layouts)
    with exclusive(out):
        if has_other_problem(FORMAT, problem.digest, out):
            existing = out / FORMAT.problem_file
            raise InputError(f"{existing} is another instance and not part of earlier results; choose another --out")
        effort = effort_left(less_export(settings.time_limit, problem), iterations, job.compile())
        with progress.step("solve"):
            plan = job.run(effort, workers)
        write_results(FORMAT, problem, instance, plan, out, language)
    print(with_files(summary(problem, plan), out), end="")


def check(
    instance: Annotated[Path, typer.Argument(metavar="INSTANCE", help="An instance file or a network file.")],
    plan: Annotated[Path, typer.Argument(help="A plan file.")],
) -> None:
    """Check a plan against every rule of its instance or network, and print its figures."""
    from flows.models import format_of_plan

    stored = format_of_plan(plan)
    print("The plan obeys every rule.", json.dumps(stored.check(stored.read_problem(instance), plan)))


def sweep(
    kind: Annotated[
        Literal["capacity", "weights", "budget", "demand", "carbon", "prices"], typer.Argument(help="What to vary.")
    ],
    instance: Annotated[Path, typer.Argument(metavar="PROBLEM", help="An instance or a network file.")],
    out: options.Folder,
    method: options.Method = None,
    time_limit: Annotated[float, typer.Option(min=0.1, max=1e7, help="Seconds for each scenario.")] = SCENARIO_SECONDS,
    iterations: options.Iterations = None,
    seed: options.Seed = 0,
    dask: options.Dask = None,
    language: options.Language = None,
    context: typer.Context = options.NO_CONTEXT,
) -> None:
    """Solve what-if scenarios. Run it again to resume after an interruption."""
    from flows import launch
    from flows.settings.solver import SolverSettings
    from optim.files import format_of
    from optim.instance import read_instance

    if format_of(instance) == "cernita-network":
        if method or iterations:
            raise InputError("a network's sweep takes neither --method nor --iterations")
        sweep_network(kind, instance, time_limit, out, dask)
        return
    settings = SolverSettings().overridden(method=method, time_limit=time_limit, iterations=iterations, seed=seed)
    problem = read_instance(instance)
    result, text = launch.sweep(kind, problem, settings, out, dask, language or "en", parameters_of(context))
    print(text, end="")
    solved = sum("objective" in row for row in result.rows)
    infeasible = sum(reason.code == "infeasible" for reason in result.reasons.values())
    if not solved or solved + infeasible < len(result.rows):
        raise CernitaError("not every scenario has a plan; the lines above say why")


def compare(
    before: Annotated[
        list[Path], typer.Argument(metavar="A...", help="A results folder or its plan file, or one for each region.")
    ],
    after: Annotated[Path, typer.Argument(metavar="B", help="The result to compare it with.")],
) -> None:
    """Show what changes from one result to another, or from several regions' own plans to their joint one."""
    from flows.models import format_in
    from geo.results.comparison import added_up
    from geo.results.comparison import compare as changes
    from geo.translation.language import ENGLISH

    stored = format_in(after)
    if other := next((path for path in before if format_in(path) is not stored), None):
        raise InputError(f"only one of {other} and {after} has the results of a network")
    tables = [stored.tables(path) for path in (*before, after)]
    regions = [
        part for own in tables[:-1] for part in (own.provenance.region.parts if own.provenance.region else [None])
    ]
    if len(before) > 1 and (None in regions or len(set(regions)) < len(regions)):
        raise InputError("several results can be added up only if they are of different regions")
    *old, new = (stored.presenter().outline(own, ENGLISH) for own in tables)
    print(changes(added_up(old), new), end="")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")], language: options.Language = None
) -> None:
    """Write a result's report, workbook and maps again, with the sweeps now in its folder."""
    from flows.models import format_in
    from flows.outputs.folder import export_again

    export_again(format_in(folder), folder, language)
    print(f"Report in {folder / 'report.html'}")


def compile_search() -> None:
    """Compile the search now rather than on first use."""
    from optim.compile import compile_kernels

    compile_kernels()
