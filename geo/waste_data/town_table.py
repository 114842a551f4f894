"""Reads a user's table that gives municipalities one value each, such as an area or a seasonal factor."""

from collections.abc import Callable, Sequence
from pathlib import Path

from geo.errors import BadFileError
from geo.tables.grid import Row
from geo.tables.options import TableOptions
from geo.tables.table import Table
from geo.waste_data.reader import TOWN_COLUMNS
from geo.waste_data.towns import Towns


class TownTable(Table):
    """A table with a municipality's code or name in each row, and with a `column` under any of the `headings`."""

    def __init__(
        self, path: Path, column: str, headings: Sequence[str], layer: str | None, options: TableOptions
    ) -> None:
        super().__init__(path, {**TOWN_COLUMNS, column: headings}, [("code", "name"), column], layer, options)
        self._value_column = column

    def by_town(self, towns: Towns, value: Callable[[Row], object]) -> dict[str, Row]:
        """Return each municipality's row, by its code. An unknown municipality is an error.

        Rows with the same `value` may stand for one municipality, as those of towns that have merged do.
        """
        rows: dict[str, Row] = {}
        for row in self.rows:
            labels = self.text(row, "code"), self.text(row, "name")
            codes = towns.match(*labels)
            if not codes and (self.is_note(row) or self.is_total(row)):
                self.skip(row, "a note" if self.is_note(row) else "totals")
            elif not codes:
                raise self.error(row, None, f"{' '.join(labels).strip()!r} is not one of the region's municipalities")
            for code in codes:
                if value(first := rows.setdefault(code, row)) != value(row):
                    cause = f"{towns.names[code]} is also in row {first.number}, with another {self._value_column}"
                    raise self.error(row, self._value_column, cause)
        self.log_skipped_rows()
        if not rows:
            raise BadFileError(f"{self.path}: the table has no rows")
        return rows
