"""A results folder, without Prefect: writing one for a bare instance, and reading one back."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from flows.publish import RESULT_FILES, RunRecord, exclusive, now, publishing
from optim.check import require_valid, write_plan
from optim.errors import InputError
from optim.instance import Instance, read_instance
from optim.plan import Plan, read_plan

if TYPE_CHECKING:
    from geo.results.tables import Results


def require_own_folder(out: Path, instance: Instance) -> None:
    """Results include a copy of the instance, which must not overwrite someone's only copy of another."""
    existing = out / "instance.json"
    if existing.exists() and not (out / "run.json").exists() and read_instance(existing).digest != instance.digest:
        raise InputError(f"{existing} is another instance and not part of earlier results; choose another --out")


def write_results(instance: Instance, instance_file: Path, plan: Plan, out: Path) -> None:
    """Needs `exclusive`."""
    with publishing(out) as new:
        write_plan(instance, plan, new / "plan.json")
        shutil.copyfile(instance_file, new / "instance.json")
        RunRecord(finished=now()).write(new)
        if instance.has_coordinates:
            from geo.results.export import export
            from geo.results.shapes import Shapes
            from geo.results.sweeps import find_sweeps
            from geo.results.tables import Results

            export(Shapes(Results(instance, plan, find_sweeps(out, instance))), new)


def read_results(path: Path) -> "Results":
    """From a results folder, or from a plan with `instance.json` beside it."""
    from geo.results.tables import Results

    plan_file = path if path.is_file() else path / "plan.json"
    plan, instance = read_plan(plan_file), read_instance(plan_file.with_name("instance.json"))
    if plan.clusters is None:
        raise InputError(f"{plan_file}: a routing plan, not the full plan of `run` or `solve`")
    require_valid(instance, plan)
    return Results(instance, plan)


def export_again(out: Path) -> None:
    """Write the files for people afresh, with the sweeps that the folder now holds."""
    import pyogrio

    from geo.results.export import export, stored_shapes
    from geo.results.sweeps import find_sweeps

    geopackage = next((path for path in (out / "results-new.gpkg", out / "results.gpkg") if path.exists()), None)
    if geopackage is None:
        raise InputError(f"{out} holds no results.gpkg")
    with exclusive(out), publishing(out) as new:
        results = read_results(out)
        results.sweeps = find_sweeps(out, results.instance)
        export(stored_shapes(results, geopackage), new, pyogrio.read_info(geopackage, layer="routes")["crs"])
        for name in RESULT_FILES:
            if name.endswith((".json", ".txt")) and (out / name).exists():
                shutil.copyfile(out / name, new / name)
