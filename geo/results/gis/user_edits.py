"""Keeping what a user added to results.gpkg when a new plan replaces it.

The copying is done in SQLite, below GDAL, so that rasters, views, relations and QGIS projects come along as well.
"""

import hashlib
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

from optim.files import atomic_path

_STYLES = "layer_styles"
_RTREE_PARTS = ("_node", "_parent", "_rowid")
# The first release stamped neither its layers nor its styles.
_UNSTAMPED_LAYERS = (
    "municipalities", "clusters", "flows", "routes", "stops", "clients", "depots", "facilities", "iterations", "run",
)  # fmt: skip
_UNSTAMPED_STYLE = '<qgis version="3.22.0" styleCategories="Symbology|Labeling"'
_FIRST_CUSTOM_CRS = 100_000


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def style_stamp(qml: str) -> str:
    """The description by which a style is known to be as Cernita wrote it."""
    return f"Cernita {hashlib.sha256(qml.encode()).hexdigest()[:16]}"


def _checksum(database: sqlite3.Connection, schema: str, layer: str) -> str:
    wanted = "topic != 'checksum'" if layer == "run" else "1"
    rows = database.execute(f"SELECT * FROM {schema}.{_quoted(layer)} WHERE {wanted} ORDER BY rowid")
    checksum = hashlib.sha256()
    for column in zip(*rows, strict=True):
        geometries = b"".join(cell for cell in column if isinstance(cell, bytes))
        checksum.update(geometries or repr(column).encode())
    return checksum.hexdigest()[:16]


def stamp_layers(geopackage: Path) -> None:
    """Record each layer's checksum in `run`, so that a later run can tell whether someone has edited it."""
    with closing(sqlite3.connect(geopackage)) as database, database:
        layers = database.execute("SELECT table_name FROM gpkg_contents WHERE table_name != ?", [_STYLES]).fetchall()
        stamps = [(layer, _checksum(database, "main", layer)) for (layer,) in layers]
        database.executemany("INSERT INTO run (topic, key, value) VALUES ('checksum', ?, ?)", stamps)


def carry_over(old: Path, new: Path) -> list[str]:
    """Copy the user's layers and styles from the `old` GeoPackage into the `new`, and return what to tell them.

    Whatever cannot be carried over is saved by a dated copy of `old` beside it.
    """
    if not old.is_file() or not new.is_file():
        return []
    try:
        with closing(sqlite3.connect(new, timeout=2, isolation_level=None)) as database:
            database.execute("ATTACH ? AS old", [str(old)])
            merge = _Merge(database)
            database.execute("BEGIN")
            merge.copy_layers()
            restyled = merge.copy_styles()
            stranded = merge.stranded_layers()
            database.execute("COMMIT")
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_BUSY):  # nothing to lose, or a file that is not replaced
            return []
        return [f"Your additions to {old.name} could not be carried over ({error}). It is kept as {_set_aside(old)}."]
    said = []
    if restyled:
        said.append(
            f"{old.name} keeps your style for {', '.join(restyled)}. Its legend may still name an earlier plan's "
            'clusters; the style for this plan is stored beside it, with "(Cernita)" in its name.'
        )
    if stranded:
        said.append(
            f"The new plan replaces {', '.join(stranded)} in {old.name}, which you had edited. "
            f"The edited file is kept as {_set_aside(old)}."
        )
    return said


def _set_aside(old: Path) -> str:
    copy = old.with_name(f"{old.stem}-edited-{datetime.now():%Y-%m-%d-%H%M%S}.gpkg")
    with atomic_path(copy) as temporary:
        try:  # Unlike a file copy, a backup includes the edits that QGIS still holds in its write-ahead log.
            with closing(sqlite3.connect(old)) as source, closing(sqlite3.connect(temporary)) as target:
                source.backup(target)
        except sqlite3.Error:
            shutil.copyfile(old, temporary)
    return copy.name


class _Merge:
    """A connection to the new GeoPackage, with the old one attached as `old`."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        self.old_names, self.new_names = (
            {name.lower() for name in self._column(f"SELECT name FROM {schema}.sqlite_master")}
            for schema in ("old", "main")
        )
        stamps = "SELECT key, value FROM old.run WHERE topic = 'checksum'"
        self.stamps: dict[str, str] = dict(database.execute(stamps)) if "run" in self.old_names else {}
        new_layers = self._column("SELECT table_name FROM main.gpkg_contents")
        self.earlier_layers = {*(self.stamps or _UNSTAMPED_LAYERS), _STYLES}
        self.replaced = {*self.earlier_layers, *new_layers}

    def _column(self, query: str) -> list[str]:
        return [row[0] for row in self.database.execute(query)]

    def stranded_layers(self) -> list[str]:
        """Cernita's layers that were edited, and the user's whose names Cernita now needs."""
        edited = {
            layer
            for layer, stamp in self.stamps.items()
            if layer in self.old_names and _checksum(self.database, "old", layer) != stamp
        }
        return sorted(edited | (self.replaced - self.earlier_layers) & self.old_names)

    def _is_replaced(self, table: str) -> bool:
        indexes = (f"rtree_{layer}_geom{part}" for layer in self.replaced for part in ("", *_RTREE_PARTS))
        return table.lower() in self.replaced or table.lower() in indexes

    def copy_layers(self) -> None:
        self._require_same_crs_numbers()
        # Tables come first, so that no trigger fires on the rows copied: GDAL's triggers need GDAL's functions.
        objects = "SELECT type, name, tbl_name, sql FROM old.sqlite_master WHERE sql NOT NULL ORDER BY type != 'table'"
        for kind, name, table, sql in self.database.execute(objects).fetchall():
            is_internal = name.startswith("sqlite_") or (name.startswith("rtree_") and name.endswith(_RTREE_PARTS))
            if is_internal or self._is_replaced(table):
                continue
            if name.lower() not in self.new_names:
                self.database.execute(sql)
            if kind == "table":
                self._copy_rows(name)

    def _require_same_crs_numbers(self) -> None:
        clashes = self.database.execute(
            "SELECT 1 FROM old.gpkg_spatial_ref_sys a JOIN main.gpkg_spatial_ref_sys b USING (srs_id) "
            "WHERE srs_id >= ? AND a.definition != b.definition",
            [_FIRST_CUSTOM_CRS],
        )
        if clashes.fetchall():
            raise sqlite3.IntegrityError("two custom coordinate systems have one number")

    def _shared_columns(self, table: str) -> list[str]:
        """The old table's columns, each of which the new one is given if it lacks it."""
        old, new = (
            {row[1]: row[2] for row in self.database.execute(f"PRAGMA {schema}.table_info({_quoted(table)})")}
            for schema in ("old", "main")
        )
        for column in (column for column in old if column not in new):
            self.database.execute(f"ALTER TABLE main.{_quoted(table)} ADD COLUMN {_quoted(column)} {old[column]}")
        return list(old)

    def _copy_rows(self, table: str) -> None:
        """A GeoPackage's own registers describe every layer; the rows about replaced layers stay behind."""
        columns = self._shared_columns(table)
        skipped = sorted(self.replaced) if table.startswith("gpkg_") and "table_name" in columns else []
        wanted = f"lower(coalesce(table_name, '')) NOT IN ({', '.join('?' * len(skipped))})" if skipped else "1"
        names, quoted = ", ".join(map(_quoted, columns)), _quoted(table)
        self.database.execute(
            f"INSERT OR IGNORE INTO main.{quoted} ({names}) SELECT {names} FROM old.{quoted} WHERE {wanted}", skipped
        )

    def copy_styles(self) -> list[str]:
        """Returns the layers of Cernita's for which a style of the user's stays the default."""
        if _STYLES not in self.old_names:
            return []
        names = ", ".join(_quoted(column) for column in self._shared_columns(_STYLES) if column != "fid")
        styles = f"SELECT rowid, f_table_name, styleName, styleQML, description, useAsDefault FROM old.{_STYLES}"
        (last_own,) = self.database.execute(f"SELECT max(rowid) FROM main.{_STYLES}").fetchone()
        restyled = []
        for row, layer, name, qml, description, is_default in self.database.execute(styles).fetchall():
            is_unstamped = not self.stamps and not description and str(qml).startswith(_UNSTAMPED_STYLE)
            if is_unstamped or description == style_stamp(str(qml)):
                continue
            stepped_aside = self.database.execute(
                f"UPDATE main.{_STYLES} SET styleName = f_table_name || ' (Cernita)', "
                "useAsDefault = useAsDefault AND NOT :default "
                "WHERE f_table_name = :layer AND rowid <= :own AND (:default OR styleName = :name)",
                {"layer": layer, "name": name, "default": bool(is_default), "own": last_own},
            )
            restyled += [layer] * bool(is_default and stepped_aside.rowcount)
            self.database.execute(
                f"INSERT INTO main.{_STYLES} ({names}) SELECT {names} FROM old.{_STYLES} WHERE rowid = ?", [row]
            )
        return restyled
