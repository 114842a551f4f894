"""From a file's bytes to rows of cells."""

import codecs
import csv
import html
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from html.entities import html5
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from geo.errors import BadFileError

MAX_BYTES = 100 * 10**6
MAX_ROWS = 500_000
MAX_COLUMNS = 500
HEADER_WITHIN = 60
GIS_SUFFIXES = (".gpkg", ".geojson", ".json", ".shp")

type Cell = str | float
type Row = tuple[int, list[Cell]]  # with its number as an editor or a spreadsheet shows it

_ENTITY = re.compile(r"&(#[0-9]+|#x[0-9a-f]+|[a-z]+);", re.IGNORECASE)
_SPLIT_ENTITY = re.compile(r"&(apos|amp|quot|#[0-9]+|[aeiou](grave|acute))$", re.IGNORECASE)
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
_HIDDEN_SEMICOLON = "\ue000"


class Grid(NamedTuple):
    """One way to read a file: a delimiter, a sheet or a layer."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""
    ends_mid_line: bool = False


def grids(path: Path, layer: str | None = None) -> list[Grid]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise BadFileError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB for a table")
        if path.suffix.lower() in GIS_SUFFIXES:
            return [_layer(path, layer)]
        content = path.read_bytes()
    except OSError as error:
        raise BadFileError(f"{path}: {error.strerror}") from error
    if content.startswith(b"PK\x03\x04"):
        return _sheets(path, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadFileError(f"{path}: an old Excel file; save it as .xlsx or CSV")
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
        if "\0" not in text:
            return text
    raise BadFileError(f"{path}: not a workbook, nor text in UTF-8, UTF-16 or Windows-1252")


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    text = "" if value is None else str(value)
    if "&" in text:
        text = _ENTITY.sub(_unescaped, text.replace(_HIDDEN_SEMICOLON, ";"))
    return text.strip().strip("\u200b")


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
        first_line = 1
        try:
            for values in reader:
                if reader.line_num > first_line and any("\n" in v and v.count(delimiter) > 2 for v in values):
                    raise BadFileError(f"{path}, row {first_line}: a quotation mark is opened and not closed")
                yield first_line, _cells(values)
                first_line = reader.line_num + 1
        except csv.Error as error:
            raise BadFileError(f"{path}, row {first_line}: a quotation mark is not closed, or {error}") from error

    return Grid(rows, delimiter, ends_mid_line=not text.endswith(("\n", "\r")))


def _sheets(path: Path, content: bytes) -> list[Grid]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()
        try:
            for number, values in enumerate(islice(sheet.iter_rows(values_only=True), MAX_ROWS + 1), 1):
                yield number, _cells(list(values[: MAX_COLUMNS + 1]))
        except Exception as error:  # openpyxl raises whatever its parsers do
            raise BadFileError(f"{path}: sheet {sheet.title!r} is damaged ({error})") from error

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > 3 * MAX_BYTES:
            raise BadFileError(f"{path}: unpacks to more than the limit of {3 * MAX_BYTES // 10**6} MB")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except BadFileError:
        raise
    except Exception as error:
        raise BadFileError(f"{path}: not an .xlsx workbook, or a damaged one") from error
    return [Grid(lambda sheet=sheet: rows(sheet), sheet=sheet.title) for sheet in book.worksheets]  # type: ignore[misc]


def _layer(path: Path, layer: str | None) -> Grid:
    """A GIS layer's attributes, with a point of each feature as lon and lat."""
    from geo.layers import read_layer

    frame = read_layer(path, layer)
    points = frame.geometry.representative_point()
    names = [name for name in frame.columns if name != frame.geometry.name]
    names = [name for name in names if name.lower() not in ("lon", "lat", "x", "y", "longitude", "latitude")]
    table = frame[names].assign(lon=points.x, lat=points.y).astype(object)
    values = [list(table.columns), *table.where(table.notna(), None).to_numpy().tolist()]
    return Grid(lambda: ((number, list(map(_cell, row))) for number, row in enumerate(values)))
