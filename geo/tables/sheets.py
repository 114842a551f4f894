"""Reads the sheets of an .xlsx or .ods workbook through calamine, and those of an .xls workbook through xlrd."""

import html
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
# This matches the opening tag of an .ods cell, if that has a formula or an error.
_ODS_FORMULA_CELL = re.compile(rb"""<table:table-cell\s[^<>]*?(?:table:formula=|value-type=["']error)[^<>]*>""")
_ODS_VALUE = re.compile(rb"""\s(?:office|calcext):(?:string-)?value(?:-type)?=(["']).*?\1""")
_NUMBER_FORMAT = re.compile(rb"""(?:formatCode=["']|<number:text>)([^<>]*)""")
_SMALL_MASS = re.compile(r"(?i)(?<![a-z])(kg|q\.?li|quintali|q)(?![a-z])")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_THREE_LETTER_COLUMN = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\br=["'])[A-Z]{3}""")


def is_workbook(content: bytes) -> bool:
    """Return whether a file begins as a workbook does, whatever its name."""
    return content.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def unit_in_formats(content: bytes) -> str:
    """Return kg or quintals if a readable workbook has a number format that shows them after a figure, or else ""."""
    if content.startswith(_XLS_SIGNATURE):
        import xlrd

        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True, on_demand=True)
        formats = [entry.format_str or "" for entry in book.format_map.values()]
    else:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = [archive.read(name) for name in archive.namelist() if name.endswith(("styles.xml", "content.xml"))]
        formats = [html.unescape(text.decode()) for xml in parts for text in _NUMBER_FORMAT.findall(xml)]
    unit = _SMALL_MASS.search(" ".join(formats).replace("\\", ""))
    return unit[0] if unit else ""


def open_sheets(path: Path, content: bytes, max_unpacked_bytes: int) -> dict[str, SheetReader]:
    """Return a reader for each worksheet, hidden ones included, by name.

    A formula gives its stored result, and an error such as `#DIV/0!` its text. `path` is used only in messages.
    """
    if content.startswith(_XLS_SIGNATURE):
        return _open_xls(path, content)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_prepare_archive(path, content, max_unpacked_bytes)))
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


def _open_xls(path: Path, content: bytes) -> dict[str, SheetReader]:
    """Return the readers of an .xls workbook. calamine would return its errors as empty cells."""
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
    except Exception as error:  # A damaged file makes xlrd raise almost anything.
        raise BadFileError(f"{path}: not a workbook, or a damaged one") from error

    def rows(sheet: Any) -> Iterator[list[Any]]:
        for cells in sheet.get_rows():
            yield [xlrd.error_text_from_code[c.value] if c.ctype == xlrd.XL_CELL_ERROR else c.value for c in cells]

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _prepare_archive(path: Path, content: bytes, max_unpacked_bytes: int) -> bytes:
    """Check an archive's unpacked size, and return the workbook as calamine should read it.

    The file is copied with three changes to its cells, of which an .ods file needs the first two:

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
        names = [name for name in archive.namelist() if name.lower().endswith((".xml", ".rels", "mimetype"))]
        parts = {name: archive.read(name) for name in names}
        as_text = partial(_formula_as_text, bool(_AWAITS_CALCULATION.search(parts.get("xl/workbook.xml", b""))))
        for name, xml in parts.items():
            xml = _ODS_FORMULA_CELL.sub(_ods_fault_as_text, xml)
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


def _ods_fault_as_text(cell: re.Match[bytes]) -> bytes:
    """Return an .ods cell's opening tag, changed to show an error or a formula without a result as text."""
    tag = cell[0]
    following = cell.string[cell.end() : cell.end() + 80].lstrip()
    is_error = re.search(rb"value-type=.error", tag) or re.match(rb"<text:p>(#[A-Z]|Err:)", following)
    is_empty = tag.endswith(b"/>") or following.startswith(b"</")
    if not is_error and (b"office:value" in tag or not is_empty):
        return tag
    value = b' office:value-type="string"' + (b' office:string-value="=..."' if is_empty else b"")
    return _ODS_VALUE.sub(b"", tag).replace(b"<table:table-cell", b"<table:table-cell" + value, 1)
