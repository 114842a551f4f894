"""From a file's bytes to rows of cells."""

import codecs
import csv
import html
import io
import re
from collections.abc import Callable, Iterator
from html.entities import html5
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from geo.errors import BadFileError
from geo.tables.sheets import SheetReader, is_workbook, open_sheets
from geo.text import folded

MAX_BYTES = 100 * 10**6
MAX_ROWS = 500_000
MAX_COLUMNS = 500
HEADER_WITHIN = 60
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
type Row = tuple[int, list[Cell]]  # with its number as an editor or a spreadsheet shows it

_ENTITY = re.compile(r"&(#[0-9]+|#x[0-9a-f]+|[a-z]+);", re.IGNORECASE)
_SPLIT_ENTITY = re.compile(r"&(apos|amp|quot|#[0-9]+|[aeiou](grave|acute))$", re.IGNORECASE)
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f\xa0\u2013\u2014\u2026]{4}")  # no western word has four accents in a row
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f]")
_HIDDEN_SEMICOLON = "\ue000"


class Grid(NamedTuple):
    """One way to read a file: a delimiter, a sheet or a layer."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""
    ends_mid_line: bool = False
    is_layer: bool = False


def grids(path: Path, layer: str | None = None, crs: str | None = None) -> list[Grid]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise BadFileError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB for a table")
        if _is_gis(path):
            return [_layer(path, layer, crs)]
        content = path.read_bytes()
    except OSError as error:
        raise BadFileError(f"{path}: {error.strerror}") from error
    if is_workbook(content):
        sheets = [_sheet(name, read) for name, read in open_sheets(path, content, 3 * MAX_BYTES).items()]
        if layer and layer not in (names := [grid.sheet for grid in sheets]):
            raise BadFileError(f"{path}: there is no sheet {layer!r}, only {', '.join(names)}")
        return [grid for grid in sheets if layer in (None, grid.sheet)]
    text = _decoded(path, content)
    if not text.strip():
        raise BadFileError(f"{path}: the file is empty")
    if re.match(r"\s*<(!doctype|html|head|body|script|meta|\?xml|!--)", text, re.IGNORECASE):
        raise BadFileError(f"{path}: a web page, not a table")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise BadFileError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    # An entity's semicolon must not pass for a delimiter.
    text = _ENTITY.sub(lambda m: m[0][:-1] + _HIDDEN_SEMICOLON if _is_entity(m[1]) else m[0], text)
    return [_delimited(path, text, delimiter) for delimiter in ";,\t|"]


def _is_gis(path: Path) -> bool:
    if path.suffix.lower() == ".tab":  # MapInfo's, or text with tabs
        return path.read_bytes()[:6].lower() == b"!table"
    return path.suffix.lower() in GIS_SUFFIXES


def _is_entity(name: str) -> bool:
    return name.startswith("#") or f"{name};" in html5 or f"{name.lower()};" in html5


def _decoded(path: Path, content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif content[:200].count(0) > len(content[:200]) // 4:
        encodings = ["utf-16-le" if content[0] else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding).rstrip("\x1a\0").replace("\ufeff", "")
        except UnicodeDecodeError as error:
            if encoding == "utf-8-sig" and _UTF8_ACCENT.search(content):
                line = content[: error.start].count(b"\n") + 1
                raise BadFileError(f"{path}, row {line}: not UTF-8, though other rows are; save it again") from error
            continue
        if encoding == "cp1252" and (garbled := _OTHER_SCRIPT.search(text)):
            line = text[: garbled.start()].count("\n") + 1
            raise BadFileError(f"{path}, row {line}: neither UTF-8 nor Windows-1252; save it as UTF-8")
        if "\0" not in text:
            return text
    raise BadFileError(f"{path}: not a workbook, nor text in UTF-8, UTF-16 or Windows-1252")


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    text = "" if value is None else str(value)
    if "&" in text:
        text = _ENTITY.sub(_unescaped, text.replace(_HIDDEN_SEMICOLON, ";"))
    return _CONTROLS.sub("", text).strip().strip("\u200b")


def _unescaped(entity: re.Match[str]) -> str:
    if entity[1].startswith("#"):
        return html.unescape(entity[0])
    return html5.get(f"{entity[1]};") or html5.get(f"{entity[1].lower()};") or entity[0]


def _cells(values: list[Any]) -> list[Cell]:
    """Also joins the two cells into which a spreadsheet has cut a name at an entity's semicolon."""
    joined: list[Any] = []
    for value in values:
        if joined and isinstance(last := joined[-1], str) and "&" in last and _SPLIT_ENTITY.search(last):
            joined[-1] = f"{last};{value or ''}"
        else:
            joined.append(value)
    return list(map(_cell, joined))


def _delimited(path: Path, text: str, delimiter: str) -> Grid:
    def rows() -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        first_line, width = 1, 0
        try:
            for values in reader:
                swallowed = max(v.count(delimiter) * ("\n" in v) for v in values) if reader.line_num > first_line else 0
                if swallowed > 2 and (swallowed >= width - 1 or len(values) < width - 1):
                    raise BadFileError(f"{path}, row {first_line}: a quotation mark is opened and not closed")
                yield first_line, _cells(values)
                first_line, width = reader.line_num + 1, max(width, len(values))
        except csv.Error as error:
            raise BadFileError(f"{path}, row {first_line}: a quotation mark is not closed, or {error}") from error

    return Grid(rows, delimiter, ends_mid_line=not text.endswith(("\n", "\r")))


def _sheet(name: str, read: SheetReader) -> Grid:
    def rows() -> Iterator[Row]:
        for number, values in enumerate(islice(read(), MAX_ROWS + 1), 1):
            yield number, _cells(values[: MAX_COLUMNS + 1])

    return Grid(rows, sheet=name)


def _layer(path: Path, layer: str | None, crs: str | None) -> Grid:
    """A GIS layer's attributes, with a point of each feature as lon and lat in place of any that it states."""
    from geo.layers import read_layer

    frame = read_layer(path, layer, crs)
    points = frame.geometry.representative_point()
    stated = {text for headings in COORDINATES.values() for text in headings}
    names = [name for name in frame.columns if name != frame.geometry.name and folded(name) not in stated]
    table = frame[names].assign(lon=points.x, lat=points.y).astype(object)
    values = [list(table.columns), *table.where(table.notna(), None).to_numpy().tolist()]
    return Grid(lambda: ((number, list(map(_cell, row))) for number, row in enumerate(values)), is_layer=True)
