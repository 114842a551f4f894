"""Defines the commands that work on network files."""

import json
from pathlib import Path
from typing import Annotated

import typer

from flows.commands import options
from flows.commands.limits import effort_left, parameters_of
from optim import progress

_SECONDS = 300.0
_RESERVED_SECONDS = 0.8  # for starting the process, and for checking and writing the plan
_PLAN_FILE = "network-plan.json"


def _share(value: float) -> float:
    if not 0 <= value < 1:
        raise typer.BadParameter("must be a share from 0 to below 1, such as 0.005 for 0.5%")
    return value


def network(
    file: Annotated[Path, typer.Argument(metavar="NETWORK", help="A network file.")],
    out: options.Folder,
    time_limit: options.TimeLimit = _SECONDS,
    gap: Annotated[float, typer.Option(callback=_share, help="Stop at this proven gap: 0.005 is 0.5%.")] = 0.005,
    start: options.Start = None,
    workers: options.Workers = None,
    context: typer.Context = options.NO_CONTEXT,
) -> None:
    """Choose what to build and when, and where the waste goes. Ctrl-C writes the best plan so far."""
    from flows.outputs.ledger import updating
    from flows.outputs.network_summary import network_summary
    from flows.outputs.publish import exclusive, require_outside_results
    from optim.network.check import write_network_plan
    from optim.network.model import read_network
    from optim.network.plan import read_network_plan
    from optim.network.solve import solve_network

    problem = read_network(file)
    earlier = read_network_plan(start) if start else None
    seconds = time_limit or _SECONDS
    with exclusive(out):
        require_outside_results(out / _PLAN_FILE)
        effort = effort_left(seconds - min(_RESERVED_SECONDS, seconds / 4))
        parameters = parameters_of(context)
        with progress.step("network"):
            plan = solve_network(problem, effort=effort, gap=gap, start=earlier, workers=workers, parameters=parameters)
        with updating(out, [_PLAN_FILE]) as new:
            write_network_plan(problem, plan, new / _PLAN_FILE)
    print(f"{network_summary(problem, plan)}\nPlan in {out / _PLAN_FILE}")


def check(file: Path, plan: Path) -> None:
    """Check a network plan, and print its figures."""
    from optim.check import raise_for_faults
    from optim.network.check import PlanAudit
    from optim.network.model import read_network
    from optim.network.plan import read_network_plan

    audit = PlanAudit(read_network(file), read_network_plan(plan))
    raise_for_faults(audit.faults())
    cost, emissions = zip(*map(audit.totals, range(len(audit.network.periods))), strict=True)
    figures = audit.plan.model_dump(include={"objective", "bound"})
    figures |= {"capital": audit.capital, "cost": cost, "emissions": emissions}
    print("The plan obeys every rule.", json.dumps(figures))
