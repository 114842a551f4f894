"""Keeps what a user added to results.gpkg when a new plan replaces it.

The copying uses SQLite and not GDAL, so that it also covers rasters, views, relations and QGIS projects. Checksums,
called stamps here, tell Cernita's own layers and styles from those that the user has added or edited.
"""

import contextlib
import hashlib
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from geo.backup import back_up

_STYLES = "layer_styles"
_RTREE_PARTS = ("_node", "_parent", "_rowid")  # SQLite keeps a spatial index in tables with these suffixes.
_FIRST_CUSTOM_CRS = 100_000  # GDAL numbers the coordinate systems that have no EPSG code from here.


class Unstamped(NamedTuple):
    """What is Cernita's own in a file without stamps: these layers, and the styles that begin with this tag."""

    layers: Sequence[str]
    style_tag: str


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _first_column(database: sqlite3.Connection, query: str) -> list[str]:
    return [row[0] for row in database.execute(query)]


def style_stamp(qml: str) -> str:
    """Return the description to store with a style. It matches the style only until the style is edited."""
    return f"Cernita {hashlib.sha256(qml.encode()).hexdigest()[:16]}"


def _checksum(database: sqlite3.Connection, schema: str, layer: str) -> str:
    """Return a checksum of a layer's rows, without the rows of `run` that hold the checksums themselves."""
    condition = "topic != 'checksum'" if layer == "run" else "1"
    rows = database.execute(f"SELECT * FROM {schema}.{_quoted(layer)} WHERE {condition} ORDER BY rowid")
    checksum = hashlib.sha256()
    for column in zip(*rows, strict=True):
        geometries = b"".join(cell for cell in column if isinstance(cell, bytes))
        checksum.update(geometries or repr(column).encode())
    return checksum.hexdigest()[:16]


def stamp_layers(geopackage: Path) -> None:
    """Record each layer's checksum in `run`, so that a later run can tell whether someone has edited it."""
    with closing(sqlite3.connect(geopackage)) as database, database:
        layers = _first_column(database, f"SELECT table_name FROM gpkg_contents WHERE table_name != '{_STYLES}'")
        stamps = [(layer, _checksum(database, "main", layer)) for layer in layers]
        database.executemany("INSERT INTO run (topic, key, value) VALUES ('checksum', ?, ?)", stamps)


def carry_over(old: Path, new: Path, unstamped: Unstamped) -> list[str]:
    """Copy the user's layers and styles from the `old` GeoPackage into the `new`, and return messages for the user.

    If anything cannot be carried over, a dated copy of `old` is saved beside it.
    """
    if not old.is_file() or not new.is_file():
        return []
    try:
        with closing(sqlite3.connect(new, timeout=2, isolation_level=None)) as database:
            database.execute("ATTACH ? AS old", [str(old)])
            merge = _Merge(database, unstamped)
            database.execute("BEGIN")
            merge.copy_layers()
            restyled = merge.copy_styles()
            overwritten = merge.overwritten_layers()
            superseded = merge.superseded_layers()
            database.execute("COMMIT")
    except sqlite3.Error as error:
        primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        # A file that is not a database has no edits to lose, and a locked file will not be replaced.
        if primary_code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_BUSY):
            return []
        return [f"Your additions to {old.name} could not be carried over ({error}). It is kept as {back_up(old)}."]
    messages = []
    if restyled:
        messages.append(
            f"{old.name} keeps your style for {', '.join(restyled)}. Its legend may still name an earlier plan's "
            'clusters; the style for this plan is stored beside it, with "(Cernita)" in its name.'
        )
    losses = []
    if overwritten:
        losses.append(f"The new plan replaces {', '.join(overwritten)} in {old.name}, which you had edited.")
    if superseded:
        losses.append(f"{old.name} has another version of your {', '.join(superseded)} than the file edited last.")
    if losses:
        messages.append(f"{' '.join(losses)} The edited file is kept as {back_up(old)}.")
    return messages


def latest_first(geopackages: Sequence[Path]) -> list[Path]:
    """Return those of the files that can be read as GeoPackages, the one that was changed last first."""
    changed = {}
    for path in filter(Path.is_file, geopackages):
        with contextlib.suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=2)) as database:
            changed[path] = _first_column(database, "SELECT max(last_change) FROM gpkg_contents")[0] or ""
    return sorted(changed, key=changed.__getitem__, reverse=True)


class _Merge:
    """Copies the user's work through a connection to the new GeoPackage, which has the old one attached as `old`.

    `old_names` and `new_names` are those of all tables, views, indexes and triggers. `earlier_layers` are the layers
    that Cernita wrote to the old file, and `replaced` adds those of the new file. No replaced layer is copied. The new
    file may already have layers of the user's, which were `carried` over from a later GeoPackage.
    """

    def __init__(self, database: sqlite3.Connection, unstamped: Unstamped) -> None:
        self.database = database
        self._unstamped = unstamped
        self.old_names, self.new_names = (
            {name.lower() for name in _first_column(database, f"SELECT name FROM {schema}.sqlite_master")}
            for schema in ("old", "main")
        )
        stamps = "SELECT key, value FROM old.run WHERE topic = 'checksum'"
        self.stamps = dict(database.execute(stamps)) if "run" in self.old_names else {}
        self.earlier_layers = {*(self.stamps or unstamped.layers), _STYLES}
        self.replaced = {*self.earlier_layers, *_first_column(database, "SELECT table_name FROM main.gpkg_contents")}
        own_layers = _first_column(database, "SELECT key FROM main.run WHERE topic = 'checksum'")
        self.carried = self.replaced - self.earlier_layers - set(own_layers)
        self._superseded_styles: list[str] = []

    def overwritten_layers(self) -> list[str]:
        """Return Cernita's layers that the user has edited, and the user's layers whose names the new file uses."""
        edited = {
            layer
            for layer, stamp in self.stamps.items()
            if layer in self.old_names and _checksum(self.database, "old", layer) != stamp
        }
        clashing = (self.replaced - self.earlier_layers - self.carried) & self.old_names
        return sorted(edited | clashing)

    def superseded_layers(self) -> list[str]:
        """Return the user's layers and styles of which the new file already has a different version."""
        shared = sorted(layer for layer in self.carried if layer.lower() in self.old_names)
        layers = [
            name for name in shared if len({_checksum(self.database, side, name) for side in ("old", "main")}) > 1
        ]
        return layers + self._superseded_styles

    def copy_layers(self) -> None:
        """Copy every table, view, index and trigger that does not belong to a replaced layer."""
        self._require_same_crs_numbers()
        layers = {layer.lower() for layer in self.replaced}
        skipped = layers | {f"rtree_{layer}_geom" for layer in layers}  # with their spatial indexes
        # Tables come first, so that no trigger fires on the rows copied: GDAL's triggers need GDAL's functions.
        objects = "SELECT type, name, tbl_name, sql FROM old.sqlite_master WHERE sql NOT NULL ORDER BY type != 'table'"
        for kind, name, table, sql in self.database.execute(objects).fetchall():
            is_internal = name.startswith("sqlite_") or (name.startswith("rtree_") and name.endswith(_RTREE_PARTS))
            if is_internal or table.lower() in skipped:
                continue
            if name.lower() not in self.new_names:
                self.database.execute(sql)
            if kind == "table":
                self._copy_rows(name)

    def _require_same_crs_numbers(self) -> None:
        """Raise an error if the two files use one number for different coordinate systems."""
        clashes = self.database.execute(
            "SELECT 1 FROM old.gpkg_spatial_ref_sys a JOIN main.gpkg_spatial_ref_sys b USING (srs_id) "
            f"WHERE srs_id >= {_FIRST_CUSTOM_CRS} AND a.definition != b.definition"
        )
        if clashes.fetchall():
            raise sqlite3.IntegrityError("two custom coordinate systems have the same number")

    def _add_missing_columns(self, table: str) -> list[str]:
        """Give the new table every column of the old one, and return the names of the old one's columns."""
        old, new = (
            dict(self.database.execute("SELECT name, type FROM pragma_table_info(?, ?)", [table, schema]))
            for schema in ("old", "main")
        )
        for column, kind in old.items():
            if column not in new:
                self.database.execute(f"ALTER TABLE main.{_quoted(table)} ADD COLUMN {_quoted(column)} {kind}")
        return list(old)

    def _copy_rows(self, table: str) -> None:
        """Copy a table's rows. Of the GeoPackage's own metadata, leave out the rows about replaced layers."""
        columns = self._add_missing_columns(table)
        names = ", ".join(map(_quoted, columns))
        copy = f"INSERT OR IGNORE INTO main.{_quoted(table)} ({names}) SELECT {names} FROM old.{_quoted(table)}"
        is_catalogue = table.startswith("gpkg_") and "table_name" in columns
        skipped = [layer.lower() for layer in self.replaced] if is_catalogue else []
        if skipped:
            copy += f" WHERE lower(coalesce(table_name, '')) NOT IN ({', '.join('?' * len(skipped))})"
        self.database.execute(copy, skipped)

    def copy_styles(self) -> list[str]:
        """Copy the user's styles, and return those of Cernita's layers whose default style is the user's."""
        if _STYLES not in self.old_names:
            return []
        names = ", ".join(_quoted(column) for column in self._add_missing_columns(_STYLES) if column != "fid")
        styles = f"SELECT rowid, f_table_name, styleName, styleQML, description, useAsDefault FROM old.{_STYLES}"
        (last_own_row,) = self.database.execute(f"SELECT max(rowid) FROM main.{_STYLES}").fetchone()
        present = self.database.execute(f"SELECT f_table_name, styleName, styleQML, description FROM main.{_STYLES}")
        carried = {(layer, name): qml for layer, name, qml, stamp in present if stamp != style_stamp(str(qml))}
        restyled = []
        for row, layer, name, qml, description, is_default in self.database.execute(styles).fetchall():
            is_unstamped = not self.stamps and not description and str(qml).startswith(self._unstamped.style_tag)
            if is_unstamped or description == style_stamp(str(qml)):
                continue
            if (layer, name) in carried:
                if carried[layer, name] != qml:
                    self._superseded_styles.append(f"style {name}")
                continue
            # Cernita's style is renamed if the user's has the same name or takes its place as the default.
            renamed = self.database.execute(
                f"UPDATE main.{_STYLES} SET styleName = f_table_name || ' (Cernita)', "
                "useAsDefault = useAsDefault AND NOT :default "
                "WHERE f_table_name = :layer AND rowid <= :own AND (:default OR styleName = :name)",
                {"layer": layer, "name": name, "default": bool(is_default), "own": last_own_row},
            )
            if is_default and renamed.rowcount:
                restyled.append(layer)
            self.database.execute(
                f"INSERT INTO main.{_STYLES} ({names}) SELECT {names} FROM old.{_STYLES} WHERE rowid = ?", [row]
            )
        return restyled
