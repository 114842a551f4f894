"""Writes a results folder for a problem without a study, and exports a folder's plan again."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.outputs.format import AnyFormat
from flows.outputs.ledger import Ledger
from flows.outputs.publish import RESULT_FILES, RunRecord, copy_in, exclusive, has_plan, now, publishing, result_names
from geo.results.terminal import Block, as_text
from optim.errors import CernitaError, InputError

if TYPE_CHECKING:
    from geo.results.gis.stored import Stored
    from geo.results.tables import Tables

_EXPORT_SECONDS, _EXPORT_SECONDS_A_CLIENT = 3.0, 0.003


def less_export(seconds: float, problem: Any) -> float:
    """Return what is left of a time limit for the solver, after a reserve for any report and maps."""
    reserve = _EXPORT_SECONDS + _EXPORT_SECONDS_A_CLIENT * len(problem.clients) if problem.has_coordinates else 0
    return seconds - min(reserve, seconds / 4)


def with_files(summary: Iterable[Block], out: Path) -> str:
    """Return a summary as text, with a last line that lists the results in a folder."""
    folder = os.path.relpath(out) if out.is_relative_to(Path.cwd()) else out
    names = [name for name in (*RESULT_FILES, "routes") if (out / name).exists()]
    return as_text([*summary, f"Files in {folder}: {', '.join(names)}"])


def has_other_problem(stored: AnyFormat, digest: str, out: Path) -> bool:
    """Return whether the results' copy of a problem would overwrite a different file of the user's."""
    if not (out / stored.problem_file).exists() or (out / "run.json").exists():
        return False
    try:
        return bool(stored.read_problem(out / stored.problem_file).digest != digest)
    except InputError:
        return True


def write_plan_alone(stored: AnyFormat, problem: Any, plan: Any, out: Path) -> None:
    """Publish a plan and its problem, from which `export_again` can make the rest. The caller holds `exclusive`."""
    with publishing(out) as new:
        stored.write_plan(problem, plan, new / stored.plan_file)
        if (out / stored.problem_file).exists() and not (out / "run.json").exists():
            copy_in(out / stored.problem_file, new / stored.problem_file)  # The user's file is kept as it is.
        else:
            stored.write_problem(problem, new / stored.problem_file)
        RunRecord(finished=now()).write(new)


@contextlib.contextmanager
def keeping_the_plan(stored: AnyFormat, problem: Any, plan: Any, out: Path) -> Iterator[None]:
    """Save the plan and its problem if the block fails, and then raise a CernitaError that says where they are.

    If `out` has earlier results, those stay, and the plan goes into the subfolder `unexported`.
    """
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, CernitaError | OSError) else f"{type(error).__name__}: {error}"
        folder = out / "unexported" if has_plan(out) else out
        try:
            with contextlib.nullcontext() if folder == out else exclusive(folder):
                write_plan_alone(stored, problem, plan, folder)
        except OSError:
            raise CernitaError(f"the results could not be written: {cause}") from error
        raise CernitaError(
            f"the report and maps could not be made: {cause}. The plan is kept as {folder / stored.plan_file}. "
            f"Once the cause is fixed, run again, or run `cernita report {folder}`"
        ) from error


def write_results(stored: AnyFormat, problem: Any, source: Path, plan: Any, out: Path, language: str | None) -> None:
    """Publish a plan, with a report and maps if its problem has coordinates. The caller holds `exclusive`."""
    with keeping_the_plan(stored, problem, plan, out), publishing(out) as new:
        stored.write_plan(problem, plan, new / stored.plan_file)
        copy_in(source, new / stored.problem_file)
        RunRecord(finished=now()).write(new)
        if problem.has_coordinates:
            from geo.results.export import export
            from geo.results.maps.geometry import Backdrop

            tables = stored.tabulate(problem, plan, out)
            tables.language = language or "en"
            stored.write_details(tables, new)
            export(stored.presenter().present(tables, Backdrop()), new)


def current_geopackage(out: Path) -> Path | None:
    """Return the GeoPackage of the folder's plan, if any. It is results-new.gpkg if results.gpkg was locked."""
    return next((path for path in (out / "results-new.gpkg", out / "results.gpkg") if path.exists()), None)


def stored_export(out: Path, tables: "Tables") -> "Stored":
    """Return the boundaries, the roads and the settings with which a folder's plan was exported, if it was."""
    from geo.results.gis.stored import Stored, read_stored

    if not (geopackage := current_geopackage(out)):
        return Stored()
    with reading_geopackage(geopackage):
        return read_stored(geopackage, len(tables.tours))


def export_again(stored: AnyFormat, out: Path, language: str | None = None) -> None:
    """Write the report, the workbook and the maps again, with the boundaries and roads of the folder's GeoPackage."""
    from geo.results.export import export

    stored.require_plan(out)
    with exclusive(out), publishing(out) as new:
        problem, plan = stored.read(out)
        if not problem.has_coordinates:
            raise InputError(f"{out / stored.problem_file} has places without lon and lat, so there can be no report")
        tables = stored.read_tables(problem, plan, out)
        earlier = stored_export(out, tables)
        tables.notice, tables.language = earlier.notice, language or earlier.language
        export(stored.presenter().present(tables, earlier.backdrop), new, earlier.crs)
        _keep_other_results(out, new)
    stored.redraw(tables, out)


def _keep_other_results(out: Path, new: Path) -> None:
    """Copy the results that an export does not write, so that they stay. A user's own file stays in any case."""
    ledger = Ledger.read(out)
    for name in result_names(out):
        is_kept = name.endswith(".json") or name == "changes.txt"
        if is_kept and (out / name).is_file() and (name in ledger.files or not ledger.files):
            copy_in(out / name, new / name)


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
