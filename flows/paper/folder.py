"""Says how a plan of the paper's model is kept in a results folder."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from flows.migrations.provenance import migrated_instance
from flows.migrations.reasons import migrated_plan, migrated_sweep
from flows.outputs.format import Format
from flows.outputs.ledger import updating
from optim.check import require_valid, write_plan
from optim.errors import InputError
from optim.instance import Instance, read_instance, write_instance
from optim.plan import Plan, read_plan

if TYPE_CHECKING:
    from geo.results.paper.tables import PaperTables
    from geo.results.presentation import Presenter

log = logging.getLogger("cernita")


def _read_full_plan(instance: Instance, path: Path) -> Plan:
    plan = read_plan(path)
    if plan.clusters is None:
        raise InputError(f"{path}: a routing plan, not the full plan of `run` or `solve`")
    require_valid(instance, plan)
    return migrated_plan(plan, instance.days)


def _checked_figures(instance: Instance, path: Path) -> dict[str, object]:
    plan = read_plan(path)
    require_valid(instance, plan)
    return plan.model_dump(include={"travel_time", "lower_bound", "objective"})


def _with_sweeps(instance: Instance, plan: Plan, out: Path) -> "PaperTables":
    """Return a plan's tables, with the sweeps of this instance that are in `out`. Other sweeps get a warning."""
    from geo.results.paper.sweeps import sweep_files
    from geo.results.paper.tables import PaperTables

    try:
        sweeps = list(map(migrated_sweep, sweep_files(out, instance).values()))
    except InputError as error:
        log.warning("The report shows no sweeps, because of %s", error)
        return PaperTables(instance, plan)
    for path in sorted(out.glob("sweep-*.json")):
        if path.stem.removeprefix("sweep-") not in {sweep.kind for sweep in sweeps}:
            log.warning("%s is of an earlier instance. It is kept, but the report does not show it.", path.name)
    return PaperTables(instance, plan, sweeps)


def _redraw_sweeps(tables: "PaperTables", out: Path) -> None:
    """Draw the pictures of the sweeps that the report shows again, in its language."""
    from geo.results.paper.sweeps import sweep_files, write_picture

    for path, sweep in sweep_files(out, tables.instance).items() if tables.sweeps else ():
        name = path.with_suffix(".png").name
        with updating(path.parent, [name]) as new:
            write_picture(sweep, new / name, tables.language)


def _presenter() -> "Presenter[PaperTables]":
    from geo.results.paper.present import PRESENTER

    return PRESENTER


FORMAT = Format(
    "instance.json",
    "plan.json",
    lambda path: migrated_instance(read_instance(path)),
    write_instance,
    _read_full_plan,
    write_plan,
    _checked_figures,
    _presenter,
    tabulate=_with_sweeps,
    read_tables=_with_sweeps,
    redraw=_redraw_sweeps,
)
