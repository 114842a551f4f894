"""Reads the sheets of an .xlsx, .xls or .ods workbook, all through calamine."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from geo.errors import BadFileError

type SheetReader = Callable[[], Iterator[list[Any]]]
"""A function that yields the values of each row of a sheet, starting at cell A1."""

_ZIP_SIGNATURE = b"PK\x03\x04"  # .xlsx and .ods
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
# These match an attribute of a cell in a sheet's XML, such as <c r="XFD7" t="e">.
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])""")
# This matches a cell with a formula whose result is absent or 0, unless its type says that the result is text.
_FORMULA_CELL = re.compile(
    rb"""<(?P<prefix>\w+:|)c\s(?![^<>]*\bt=["']str)[^<>]*?\b(?P<address>r=["']\w+["'])[^<>]*>\s*"""
    rb"""<(?P=prefix)f\b[^<>]*?(?:/>|>(?P<formula>[^<]*)</(?P=prefix)f>)\s*"""
    rb"""(?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<zero>0)?</(?P=prefix)v>)?\s*</(?P=prefix)c>"""
)
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_THREE_LETTER_COLUMN = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\br=["'])[A-Z]{3}""")


def is_workbook(content: bytes) -> bool:
    """Return whether a file begins as a workbook does, whatever its name."""
    return content.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def open_sheets(path: Path, content: bytes, max_unpacked_bytes: int) -> dict[str, SheetReader]:
    """Return a reader for each worksheet, hidden ones included, by name.

    A formula gives its stored result, or in an .xlsx file its own text if it has none. `path` is used only in messages.
    """
    try:
        if content.startswith(_ZIP_SIGNATURE):
            content = _prepare_archive(path, content, max_unpacked_bytes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, *_ARCHIVE_ERRORS) as error:
        raise BadFileError(f"{path}: not a workbook, or a damaged one") from error
    load_sheet = cache(book.get_sheet_by_name)

    def rows(name: str) -> Iterator[list[Any]]:
        try:
            sheet = load_sheet(name)
        except CalamineError as error:
            raise BadFileError(f"{path}: sheet {name!r} is damaged or too large ({error})") from error
        if sheet.start is not None:
            margin = [""] * sheet.start[1]  # calamine leaves out the empty columns on the left.
            yield from (margin + values for values in sheet.iter_rows())

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not names:
        raise BadFileError(f"{path}: not a workbook, or a damaged one")
    return {name: partial(rows, name) for name in names}


def _prepare_archive(path: Path, content: bytes, max_unpacked_bytes: int) -> bytes:
    """Check an archive's unpacked size, and return the workbook as calamine should read it.

    An .ods file is returned as it is. An .xlsx file is copied with three changes to its cells:

    - An error such as `#DIV/0!` becomes text. calamine would return it as an empty cell, which means "no value".
    - A formula without a stored result becomes text too. Programs that cannot calculate store no result, or store 0
      and mark the workbook as awaiting calculation.
    - A cell to the right of column AAA, which is beyond the limit for a table, moves to that column. calamine
      allocates the whole rectangle around a sheet's values, so one stray value could take gigabytes.
    """
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as prepared:
        if sum(member.file_size for member in archive.infolist()) > max_unpacked_bytes:
            raise BadFileError(f"{path}: unpacks to more than the limit of {max_unpacked_bytes // 10**6} MB")
        if "content.xml" in archive.namelist():
            return content
        parts = {name: archive.read(name) for name in archive.namelist() if name.lower().endswith((".xml", ".rels"))}
        as_text = partial(_formula_as_text, bool(_AWAITS_CALCULATION.search(parts.get("xl/workbook.xml", b""))))
        for name, xml in parts.items():
            xml = _FORMULA_CELL.sub(as_text, _ERROR_TYPE.sub(rb"\1str", xml))
            prepared.writestr(name, _THREE_LETTER_COLUMN.sub(rb"\1AAA", xml))
    return copy.getvalue()


def _formula_as_text(awaits_calculation: bool, cell: re.Match[bytes]) -> bytes:
    """Return the XML of a cell that shows its formula, or the same cell if its 0 is a calculated result."""
    if cell["zero"] and not awaits_calculation:
        return cell[0]
    prefix = cell["prefix"]
    value = b"<%bv>=%b</%bv>" % (prefix, cell["formula"] or b"...", prefix)
    return b'<%bc %b t="str">%b</%bc>' % (prefix, cell["address"], value, prefix)
