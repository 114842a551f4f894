"""Writes a results folder for an instance without a study, reads one back, and exports one again."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from flows.outputs.ledger import Ledger, updating
from flows.outputs.network_folder import is_network_folder, read_network_results, read_routes
from flows.outputs.publish import RunRecord, copy_in, exclusive, now, publishing, result_names
from geo.backup import back_up
from optim.check import require_valid, write_plan
from optim.errors import CernitaError, InputError
from optim.instance import Instance, read_instance, write_instance
from optim.plan import Plan, read_plan

if TYPE_CHECKING:
    from geo.results.maps.shapes import Shapes
    from geo.results.tabular.tables import ResultTables

log = logging.getLogger("cernita")


def require_own_folder(out: Path, instance: Instance) -> None:
    """Raise InputError if the results' copy of the instance would overwrite a different instance of the user's."""
    existing = out / "instance.json"
    if existing.exists() and not (out / "run.json").exists() and read_instance(existing).digest != instance.digest:
        raise InputError(f"{existing} is another instance and not part of earlier results; choose another --out")


def keep_unless_plan(path: Path) -> None:
    """Back up a file that a plan is about to replace, unless it is empty or is a plan itself."""
    try:
        if path.is_file() and path.stat().st_size:
            read_plan(path)
    except InputError:
        log.warning("%s is not a plan, so it is kept as %s.", path, back_up(path, "kept"))


def write_plan_alone(instance: Instance, plan: Plan, out: Path) -> None:
    """Publish a plan and its instance, from which `export_again` can make the rest. The caller holds `exclusive`."""
    with publishing(out) as new:
        write_plan(instance, plan, new / "plan.json")
        if (out / "instance.json").exists() and not (out / "run.json").exists():
            copy_in(out / "instance.json", new / "instance.json")  # The user's file is kept as it is.
        else:
            write_instance(instance, new / "instance.json")
        RunRecord(finished=now()).write(new)


@contextlib.contextmanager
def keeping_the_plan(instance: Instance, plan: Plan, out: Path) -> Iterator[None]:
    """Save the plan and its instance if the block fails, and then raise a CernitaError that says where they are.

    If `out` has earlier results, those stay, and the plan goes into the subfolder `unexported`.
    """
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, CernitaError | OSError) else f"{type(error).__name__}: {error}"
        folder = out / "unexported" if (out / "plan.json").exists() else out
        try:
            with contextlib.nullcontext() if folder == out else exclusive(folder):
                write_plan_alone(instance, plan, folder)
        except OSError:
            raise CernitaError(f"the results could not be written: {cause}") from error
        raise CernitaError(
            f"the report and maps could not be made: {cause}. The plan is kept as {folder / 'plan.json'}. "
            f"Once the cause is fixed, run again, or run `cernita report {folder}`"
        ) from error


def results_with_sweeps(
    instance: Instance, plan: Plan, out: Path, notice: str | None = None, language: str = "en"
) -> "ResultTables":
    """Return a plan's tables, with the sweeps of this instance that are in `out`. Other sweeps get a warning."""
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
    """Publish a plan, with a report and maps if its instance has coordinates. The caller holds `exclusive`."""
    with keeping_the_plan(instance, plan, out), publishing(out) as new:
        write_plan(instance, plan, new / "plan.json")
        copy_in(instance_file, new / "instance.json")
        RunRecord(finished=now()).write(new)
        if instance.has_coordinates:
            from geo.results.export import export
            from geo.results.maps.shapes import Shapes

            export(Shapes(results_with_sweeps(instance, plan, out, language=language)), new)


def read_full_plan(path: Path) -> tuple[Instance, Plan]:
    """Return the instance and the checked plan of a results folder, or of a plan file with instance.json beside it."""
    plan_file = path if path.is_file() else path / "plan.json"
    plan = read_plan(plan_file)
    instance = read_instance(plan_file.with_name("instance.json"))
    if plan.clusters is None:
        raise InputError(f"{plan_file}: a routing plan, not the full plan of `run` or `solve`")
    require_valid(instance, plan)
    return instance, plan


def read_results(path: Path) -> "ResultTables":
    """Return the tables of a results folder or a plan file, without any sweeps."""
    from geo.results.tabular.tables import ResultTables

    return ResultTables(*read_full_plan(path))


def read_summary(out: Path, notice: str | None) -> str:
    """Return the terminal summary of a results folder."""
    from flows.outputs.network_summary import study_summary
    from flows.outputs.summary import summary

    if is_network_folder(out):
        return study_summary(read_network_results(out, notice), out)
    return summary(read_instance(out / "instance.json"), read_plan(out / "plan.json"), out, notice)


def current_geopackage(out: Path) -> Path | None:
    """Return the GeoPackage of the folder's plan, if any. It is results-new.gpkg if results.gpkg was locked."""
    return next((path for path in (out / "results-new.gpkg", out / "results.gpkg") if path.exists()), None)


def export_again(out: Path, language: str | None = None) -> None:
    """Write the report, the workbook and the maps again, with the sweeps that the folder now holds."""
    from geo.results.export import export
    from geo.results.maps.shapes import Shapes

    if is_network_folder(out):
        _export_network_again(out, language)
        return
    if not (out / "plan.json").exists():
        raise InputError(f"{out} is not a results folder: it holds no plan.json")
    with exclusive(out), publishing(out) as new:
        instance, plan = read_full_plan(out)
        if not instance.has_coordinates:
            raise InputError(f"{out / 'instance.json'} has places without lon and lat, so there can be no report")
        results = results_with_sweeps(instance, plan, out, language=language or "en")
        if geopackage := current_geopackage(out):
            shapes, crs = _stored_geometry(results, geopackage, language)
            export(shapes, new, crs)
        else:
            export(Shapes(results), new)
        _keep_other_results(out, new)
    if results.sweeps:
        _redraw_sweeps(out, instance, results.language)


def _export_network_again(out: Path, language: str | None) -> None:
    from geo.results.network.export import export_network, stored_shapes
    from geo.results.network.shapes import NetworkShapes

    with exclusive(out), publishing(out) as new:
        results = read_network_results(out)
        results.language = language or "en"
        routed = read_routes(out, results.checks)
        if geopackage := current_geopackage(out):
            with reading_geopackage(geopackage):
                shapes, crs = stored_shapes(results, routed, geopackage, language)
            export_network(shapes, new, crs)
        else:
            export_network(NetworkShapes(results, routed), new)
        _keep_other_results(out, new)


def _keep_other_results(out: Path, new: Path) -> None:
    """Copy the results that an export does not write, so that they stay. A user's own file stays in any case."""
    ledger = Ledger.read(out)
    for name in result_names(out):
        is_kept = name.endswith(".json") or name == "changes.txt"
        if is_kept and (out / name).is_file() and (name in ledger.files or not ledger.files):
            copy_in(out / name, new / name)


def compare_folders(before: Path, after: Path) -> str:
    """Return what changes from one result to another of the same model."""
    if is_network_folder(before) != is_network_folder(after):
        raise InputError(f"only one of {before} and {after} has the results of a network study")
    if is_network_folder(before):
        from geo.results.network.compare import compare_networks

        return compare_networks(read_network_results(before), read_network_results(after))
    from geo.results.compare import compare

    return compare(read_results(before), read_results(after))


def _redraw_sweeps(out: Path, instance: Instance, language: str) -> None:
    """Draw the pictures of the sweeps that the report shows again, in its language."""
    from geo.results.tabular.sweeps import sweep_files, write_picture

    for path, sweep in sweep_files(out, instance).items():
        name = path.with_suffix(".png").name
        with updating(path.parent, [name]) as new:
            write_picture(sweep, new / name, language)


def _stored_geometry(results: "ResultTables", geopackage: Path, language: str | None) -> tuple["Shapes", str]:
    """Return the shapes in a GeoPackage of the same plan, and its coordinate system."""
    import pyogrio

    from geo.layers import WGS84
    from geo.results.export import stored_shapes

    with reading_geopackage(geopackage):
        layers = [name for name, geometry in pyogrio.list_layers(geopackage) if geometry]
        if "routes" not in layers:
            log.warning("%s has no layer `routes`, so the routes are drawn as straight lines.", geopackage)
        own_layers = [name for name in ("routes", "facilities", "clients") if name in layers]
        crs = pyogrio.read_info(geopackage, layer=own_layers[0])["crs"] if own_layers else WGS84
        return stored_shapes(results, geopackage, language), crs


@contextlib.contextmanager
def reading_geopackage(path: Path) -> Iterator[None]:
    """Raise InputError if the block finds the GeoPackage damaged, or one of its layers without a needed column."""
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # GDAL also warns of the damage.
            yield
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, KeyError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged, or lacks a column that Cernita wrote. Run the study again to restore it, or move it "
            "away for a report without roads and boundaries"
        ) from error
