"""Reads a user's table in which each row is a place, with an id, a name and coordinates."""

import logging
import math
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from geo.errors import BadFileError
from geo.tables.grid import COORDINATES, Row
from geo.tables.header import Columns, heading
from geo.tables.options import TableOptions
from geo.tables.quantities import Quantity
from geo.tables.table import Required, Table
from geo.text import folded, listed

log = logging.getLogger("cernita")

type Place = tuple[str, str, float, float, str]
"""A place's id, name, longitude and latitude, and the file and row that give it."""

_LABELS = {
    "id": ("id", "code", "codice", "site id", "cod", "identificativo", "osm id"),
    "name": ("name", "nome", "denominazione"),
}
_COMMENT_HEADING = re.compile(r"not[ae]s?|comments?|commenti|descri\w+|fid")


class PointTable(Table):
    """A table of places, with any further `columns`.

    An unused column causes a warning. It is an error if the user would expect it to change the plan: `refused` maps
    patterns of such headings to advice on what to do instead.
    """

    def __init__(
        self,
        path: Path,
        columns: Columns,
        required: Required,
        layer: str | None,
        options: TableOptions,
        refused: Mapping[str, str],
        quantities: Mapping[str, Quantity] | None = None,
    ) -> None:
        required = [("lon", "wkt"), ("lat", "wkt"), *required]
        super().__init__(path, {**_LABELS, **COORDINATES, **columns}, required, layer, options, quantities)
        self._crs = None if self.is_layer else options.crs
        self.refuse_misspelt_headings()
        unused = [text for text in self.unused_columns.values() if not _COMMENT_HEADING.fullmatch(heading(text))]
        for text in unused:
            if remedies := [remedy for pattern, remedy in refused.items() if re.fullmatch(pattern, heading(text))]:
                raise BadFileError(
                    f"{path}: the column {text!r} would have no effect. {remedies[0]}. "
                    "Or map the column in the study's `columns`, or list it in `ignore_columns`"
                )
        if unused:
            log.warning("%s: these columns are not used: %s", path.name, listed(unused))

    def points(self, prefix: str | None = None, may_lack_location: bool = False) -> Iterator[tuple[Row, Place]]:
        """Yield each place with its row.

        In a table without ids, a place's id is `prefix` and its position, or its name if there is no prefix. An id
        may be repeated only in another year or municipality. If a row may lack its location and does, that is NaN.
        """
        has_ids = any(self.text(row, "id") for row in self.rows)
        first_rows: dict[tuple[str, int | None, str], int] = {}
        for number, row in enumerate(filter(self._is_place, self.rows), 1):
            name = self.text(row, "name")
            default_id = f"{prefix}{number}" if prefix else name
            identifier = self.text(row, "id") if has_ids else default_id
            if not identifier:
                raise self.error(row, "id", "the id is missing")
            key = identifier, self.whole_number(row, "year"), self.text(row, "municipality")
            if key in first_rows:
                raise self.error(row, "id", f"{identifier!r} is also the id of row {first_rows[key]}")
            first_rows[key] = row.number
            is_unlocated = may_lack_location and not self._has_coordinates(row)
            lon, lat = (math.nan, math.nan) if is_unlocated else self._lon_and_lat(row)
            yield row, (identifier, name or identifier, round(lon, 6), round(lat, 6), self.place(row))
        self.log_skipped_rows()
        if not first_rows:
            raise BadFileError(f"{self.path}: the table has no rows")

    def _is_place(self, row: Row) -> bool:
        """Return whether a row is a place. A note or a row of totals is recorded as skipped."""
        label = self.text(row, "id") + self.text(row, "name")
        is_located = (self.text(row, "lon") and self.text(row, "lat")) or self.text(row, "wkt")
        is_bare_total = folded(label + self.text(row, "municipality")) in ("total", "totale")
        is_unlabelled_end = not label and not self.text(row, "lon") + self.text(row, "lat") and row is self.rows[-1]
        if self.is_note(row):
            self.skip(row, "a note")
        elif is_bare_total or (not is_located and (self.is_total(row) or is_unlabelled_end)):
            self.skip(row, "totals")
        else:
            return True
        return False

    def _has_coordinates(self, row: Row) -> bool:
        return any(self.text(row, column) for column in COORDINATES)

    def _lon_and_lat(self, row: Row) -> tuple[float, float]:
        """Return a row's position in WGS 84."""
        if not self._has_coordinates(row):
            label = self.text(row, "name") or self.text(row, "id") or "this row"
            raise self.error(row, None, f"{label} has no coordinates. If it is a note, begin it with #")
        if "lon" not in self or "lat" not in self:
            x, y = self._point_of_wkt(row)
        elif self._crs and not self._to_degrees.source_crs.is_geographic:
            x, y = self.metres(row, "lon"), self.metres(row, "lat")
        else:
            x, y = self.degrees(row, "lon", 180), self.degrees(row, "lat", 90)
        lon, lat = self._to_degrees.transform(x, y) if self._crs else (x, y)
        if not (math.isfinite(lon + lat) and abs(lon) <= 180 and abs(lat) <= 90):
            raise self.error(row, None, f"{x:g}, {y:g} is not on Earth; give the table's correct `crs` in the study")
        return lon, lat

    def _point_of_wkt(self, row: Row) -> tuple[float, float]:
        import shapely

        shape = shapely.from_wkt(self.text(row, "wkt"), on_invalid="ignore")
        if shape is None or shape.is_empty:
            raise self.error(row, "wkt", f"{self.text(row, 'wkt')!r:.40} is not a geometry in WKT")
        point = shape.representative_point()
        return point.x, point.y

    @cached_property
    def _to_degrees(self) -> Any:
        """The transformer from the table's CRS to WGS 84."""
        import pyproj

        return pyproj.Transformer.from_crs(self._crs, "EPSG:4326", always_xy=True)
