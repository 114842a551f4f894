"""Turns a text file, a workbook or a GIS layer into rows of cells, without interpreting them."""

import csv
import html
import io
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from html.entities import html5
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from geo.decoding import decoded
from geo.errors import BadFileError
from geo.tables.sheets import SheetReader, is_workbook, open_sheets, unit_in_formats
from geo.text import folded

MAX_BYTES = 100 * 10**6
MAX_ROWS = 500_000
MAX_COLUMNS = 500
HEADER_WITHIN = 60  # The header must be among this many first rows.
GIS_SUFFIXES = (
    ".gpkg", ".geojson", ".json", ".geojsonl", ".geojsons", ".shp", ".shz", ".zip", ".kml", ".kmz", ".gpx", ".gml",
    ".fgb", ".sqlite", ".gdb", ".tab", ".mif", ".jml", ".dxf",
)  # fmt: skip

COORDINATES = {
    "lon": ("lon", "longitude", "longitudine", "lng", "long", "x", "coord x", "xcoord"),
    "lat": ("lat", "latitude", "latitudine", "y", "coord y", "ycoord"),
    "wkt": ("wkt", "wkt geom", "geometry", "geom", "geometria"),
}

type Cell = str | float

_MAX_UNPACKED_RATIO = 3  # A workbook may unpack to this multiple of MAX_BYTES.
_DELIMITERS = ";,\t|"
_WEB_PAGE = re.compile(r"\s*<(!doctype|html|head|body|script|meta|\?xml|!--)", re.IGNORECASE)
# ISPRA's tables have HTML entities in names, as in "SANT&apos;ELIA".
_ENTITY = re.compile(r"&(#[0-9]+|#x[0-9a-f]+|[a-z]+);", re.IGNORECASE)
_SPLIT_ENTITY = re.compile(r"&(apos|amp|quot|#[0-9]+|[aeiou](grave|acute))$", re.IGNORECASE)
_ENTITY_SEMICOLON = "\ue000"  # This private-use character replaces an entity's semicolon while a line is split.
_CONTROL_CODES = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff]")


class Row(NamedTuple):
    """A row's cells, with its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[Cell]


class Grid(NamedTuple):
    """One way to read a file: with one delimiter, or as one of its sheets or layers.

    Each call of `rows` starts from the first row. `ends_mid_line` is true of text without a final line break.
    `format_unit` is a unit of mass that some number format of the workbook shows.
    """

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""
    ends_mid_line: bool = False
    is_layer: bool = False
    format_unit: str = ""


def cell_text(cell: Cell) -> str:
    """Return a cell as text, in which a whole number has no decimal part."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def grids(path: Path, layer: str | None = None, crs: str | None = None) -> list[Grid]:
    """Return the ways in which a file could be read, among which the caller looks for its header.

    `layer` chooses a GIS layer or a sheet. `crs` is assumed for a GIS file that states none.
    """
    try:
        if path.stat().st_size > MAX_BYTES:
            raise BadFileError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB for a table")
        if _is_gis(path):
            return [_layer_grid(path, layer, crs)]
        content = path.read_bytes()
    except OSError as error:
        raise BadFileError(f"{path}: {error.strerror}") from error
    if not is_workbook(content):
        return _text_grids(path, content)
    sheets = open_sheets(path, content, _MAX_UNPACKED_RATIO * MAX_BYTES)
    if layer and layer not in sheets:
        raise BadFileError(f"{path}: there is no sheet {layer!r}, only {', '.join(sheets)}")
    unit = unit_in_formats(content)
    chosen = [name for name in sheets if layer in (None, name)]
    return [Grid(partial(_sheet_rows, sheets[name]), sheet=name, format_unit=unit) for name in chosen]


def _is_gis(path: Path) -> bool:
    if path.suffix.lower() == ".tab":  # This is either a MapInfo table or text with tabs.
        return path.read_bytes()[:6].lower() == b"!table"
    return path.suffix.lower() in GIS_SUFFIXES


def _layer_grid(path: Path, layer: str | None, crs: str | None) -> Grid:
    """Return a GIS layer's attributes, with a point on each feature as `lon` and `lat`.

    That point replaces any coordinates among the attributes. The header is row 0, so that features count from 1.
    """
    from geo.layers import read_layer

    frame = read_layer(path, layer, crs)
    points = frame.geometry.representative_point()
    replaced = {text for headings in COORDINATES.values() for text in headings}
    names = [name for name in frame.columns if name != frame.geometry.name and folded(name) not in replaced]
    table = frame[names].assign(lon=points.x, lat=points.y).astype(object)
    values = [list(table.columns), *table.where(table.notna(), None).to_numpy().tolist()]
    return Grid(lambda: (Row(number, list(map(_cell, row))) for number, row in enumerate(values)), is_layer=True)


def _sheet_rows(read: SheetReader) -> Iterator[Row]:
    """Yield a sheet's rows up to one row and one column beyond the limits, so that the caller can see an excess."""
    for number, values in enumerate(islice(read(), MAX_ROWS + 1), 1):
        yield Row(number, _cells(values[: MAX_COLUMNS + 1]))


def _text_grids(path: Path, content: bytes) -> list[Grid]:
    """Return a grid for each delimiter that a text file may have."""
    text = _CONTROL_CODES.sub("", decoded(content))
    if not text.strip():
        raise BadFileError(f"{path}: the file is empty")
    if _WEB_PAGE.match(text):
        raise BadFileError(f"{path}: a web page, not a table")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise BadFileError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    text = _ENTITY.sub(_protect_semicolon, text)
    ends_mid_line = not text.endswith(("\n", "\r"))
    return [Grid(partial(_text_rows, path, text, mark), mark, ends_mid_line=ends_mid_line) for mark in _DELIMITERS]


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    width = 0
    try:
        for values in reader:
            if reader.line_num > first_line and _has_unclosed_quote(values, delimiter, width):
                raise BadFileError(f"{path}, row {first_line}: a quotation mark is opened and not closed")
            yield Row(first_line, _cells(values))
            first_line = reader.line_num + 1
            width = max(width, len(values))
    except csv.Error as error:
        raise BadFileError(f"{path}, row {first_line}: a quotation mark is not closed, or {error}") from error


def _has_unclosed_quote(values: list[str], delimiter: str, width: int) -> bool:
    """Return whether a value with line breaks seems to contain other rows of a table that is `width` columns wide."""
    delimiters = max((value.count(delimiter) for value in values if "\n" in value), default=0)
    return delimiters > 2 and (delimiters >= width - 1 or len(values) < width - 1)


def _cells(values: list[Any]) -> list[Cell]:
    """Return a row's values as cells, and rejoin any name that a spreadsheet has split at an entity's semicolon."""
    joined: list[Any] = []
    for value in values:
        previous = joined[-1] if joined else None
        if isinstance(previous, str) and "&" in previous and _SPLIT_ENTITY.search(previous):
            joined[-1] = f"{previous};{value or ''}"
        else:
            joined.append(value)
    return list(map(_cell, joined))


def _cell(value: Any) -> Cell:
    """Return a number as a float, and any other value as trimmed text without entities or control codes."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    text = "" if value is None else str(value)
    if "&" in text:
        text = _ENTITY.sub(_unescape, text.replace(_ENTITY_SEMICOLON, ";"))
    return _CONTROL_CODES.sub("", text).strip().strip("\u200b")


def _protect_semicolon(entity: re.Match[str]) -> str:
    """Return a real entity with its semicolon replaced, so that it is not read as a delimiter."""
    is_real = entity[1].startswith("#") or _unescape(entity) != entity[0]
    return entity[0][:-1] + _ENTITY_SEMICOLON if is_real else entity[0]


def _unescape(entity: re.Match[str]) -> str:
    """Return the character of an entity, whose name may be in capitals, or the same text if the name is unknown."""
    if entity[1].startswith("#"):
        return html.unescape(entity[0])
    return html5.get(f"{entity[1]};") or html5.get(f"{entity[1].lower()};") or entity[0]
