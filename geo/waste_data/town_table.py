"""Reads a user's table that gives municipalities one value each, such as an area or a seasonal factor."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from geo.errors import BadFileError
from geo.names import NameIndex
from geo.regions import parse_code
from geo.tables.grid import Row
from geo.tables.options import TableOptions
from geo.tables.table import Table
from geo.waste_data.reader import TOWN_COLUMNS


class TownFinder:
    """The municipalities of a region, whose `names` are given by code."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self._names = names
        self._index = NameIndex(names)

    def find(self, *labels: str) -> str | None:
        """Return the code of the municipality that the first usable label stands for, as a code or as a name."""
        for label in filter(None, labels):
            parsed = parse_code(label)
            code = parsed[0] if parsed else self._index.find(label)
            if code in self._names:
                return code
        return None


class TownTable(Table):
    """A table with a municipality's code or name in each row, and with a `column` under any of the `headings`."""

    def __init__(
        self, path: Path, column: str, headings: Sequence[str], layer: str | None, options: TableOptions
    ) -> None:
        super().__init__(path, {**TOWN_COLUMNS, column: headings}, [("code", "name"), column], layer, options)

    def towns(self, finder: TownFinder) -> Iterator[tuple[str, Row]]:
        """Yield each municipality's code with its row. An unknown or a repeated one is an error."""
        seen: dict[str, Row] = {}
        for row in self.rows:
            labels = self.text(row, "code"), self.text(row, "name")
            code = finder.find(*labels)
            if code is None and (self.is_note(row) or self.is_total(row)):
                self.skip(row, "a note" if self.is_note(row) else "totals")
            elif code is None:
                raise self.error(row, None, f"{' '.join(labels).strip()!r} is not one of the region's municipalities")
            elif seen.setdefault(code, row) is not row:
                raise self.error(row, None, f"{labels[1] or code} is also in row {seen[code].number}")
            else:
                yield code, row
        self.log_skipped_rows()
        if not seen:
            raise BadFileError(f"{self.path}: the table has no rows")
