"""A results folder, without Prefect: writing one for a bare instance, and reading one back."""

import contextlib
import logging
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from flows.outputs.publish import RunRecord, copy_in, exclusive, now, publishing
from optim.check import require_valid, write_plan
from optim.errors import CernitaError, InputError
from optim.instance import Instance, read_instance, write_instance
from optim.plan import Plan, read_plan

if TYPE_CHECKING:
    from geo.results.tabular.tables import ResultTables

log = logging.getLogger("cernita")

_NOT_EXPORTED = ("instance.json", "plan.json", "run.json", "changes.txt")


def require_own_folder(out: Path, instance: Instance) -> None:
    """Results include a copy of the instance, which must not overwrite someone's only copy of another."""
    existing = out / "instance.json"
    if existing.exists() and not (out / "run.json").exists() and read_instance(existing).digest != instance.digest:
        raise InputError(f"{existing} is another instance and not part of earlier results; choose another --out")


@contextlib.contextmanager
def keeping_the_plan(instance: Instance, plan: Plan, out: Path) -> Iterator[None]:
    """If the files for people cannot be made, save the plan all the same, but not among earlier results."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, CernitaError | OSError) else f"{type(error).__name__}: {error}"
        folder = out / "unexported" if (out / "plan.json").exists() else out
        try:
            with contextlib.nullcontext() if folder == out else exclusive(folder), publishing(folder) as new:
                write_plan(instance, plan, new / "plan.json")
                if (folder / "instance.json").exists() and not (folder / "run.json").exists():
                    copy_in(folder / "instance.json", new / "instance.json")  # the user's own, as they wrote it
                else:
                    write_instance(instance, new / "instance.json")
                RunRecord(finished=now()).write(new)
        except OSError:
            raise CernitaError(f"the results could not be written: {cause}") from error
        raise CernitaError(
            f"the report and maps could not be made: {cause}. The plan is kept as {folder / 'plan.json'}. "
            f"Once the cause is mended, run again, or run `cernita report {folder}`"
        ) from error


def results_with_sweeps(
    instance: Instance, plan: Plan, out: Path, notice: str | None = None, language: str = "en"
) -> "ResultTables":
    """With those sweeps in `out` that are of this instance. The others stay where they are."""
    from geo.results.tabular.sweeps import find_sweeps
    from geo.results.tabular.tables import ResultTables

    try:
        sweeps = find_sweeps(out, instance)
    except InputError as error:
        log.warning("The report shows no sweeps, because of %s", error)
        return ResultTables(instance, plan, [], notice, language)
    for path in sorted(out.glob("sweep-*.json")):
        if path.stem.removeprefix("sweep-") not in {sweep.kind for sweep in sweeps}:
            log.warning("%s is of an earlier instance. It is kept, but the report does not show it.", path.name)
    return ResultTables(instance, plan, sweeps, notice, language)


def write_results(instance: Instance, instance_file: Path, plan: Plan, out: Path, language: str = "en") -> None:
    """Needs `exclusive`."""
    with keeping_the_plan(instance, plan, out), publishing(out) as new:
        write_plan(instance, plan, new / "plan.json")
        copy_in(instance_file, new / "instance.json")
        RunRecord(finished=now()).write(new)
        if instance.has_coordinates:
            from geo.results.export import export
            from geo.results.maps.shapes import Shapes

            export(Shapes(results_with_sweeps(instance, plan, out, language=language)), new)


def read_full_plan(path: Path) -> tuple[Instance, Plan]:
    """From a results folder, or from a plan with `instance.json` beside it."""
    plan_file = path if path.is_file() else path / "plan.json"
    plan, instance = read_plan(plan_file), read_instance(plan_file.with_name("instance.json"))
    if plan.clusters is None:
        raise InputError(f"{plan_file}: a routing plan, not the full plan of `run` or `solve`")
    require_valid(instance, plan)
    return instance, plan


def read_results(path: Path) -> "ResultTables":
    from geo.results.tabular.tables import ResultTables

    return ResultTables(*read_full_plan(path))


def read_summary(out: Path, notice: str | None) -> str:
    from flows.outputs.summary import summary

    return summary(read_instance(out / "instance.json"), read_plan(out / "plan.json"), out, notice)


def current_geopackage(out: Path) -> Path | None:
    """The one that shows the folder's plan. Beside results-new.gpkg, results.gpkg is an older one that was locked."""
    return next((path for path in (out / "results-new.gpkg", out / "results.gpkg") if path.exists()), None)


def export_again(out: Path, language: str | None = None) -> None:
    """Write the files for people afresh, with the sweeps that the folder now holds."""
    import pyogrio

    from geo.results.export import export, stored_shapes
    from geo.results.maps.shapes import Shapes

    if not (out / "plan.json").exists():
        raise InputError(f"{out} is not a results folder: it holds no plan.json")
    with exclusive(out), publishing(out) as new:
        instance, plan = read_full_plan(out)
        if not instance.has_coordinates:
            raise InputError(f"{out / 'instance.json'} has places without lon and lat, so there can be no report")
        results = results_with_sweeps(instance, plan, out, language=language or "en")
        if geopackage := current_geopackage(out):
            shapes = stored_shapes(results, geopackage, language)
            export(shapes, new, pyogrio.read_info(geopackage, layer="routes")["crs"])
        else:
            export(Shapes(results), new)
        for name in _NOT_EXPORTED:
            if (out / name).exists():
                shutil.copyfile(out / name, new / name)
