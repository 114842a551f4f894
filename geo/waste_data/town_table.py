"""Reads a user's table that gives municipalities one value each, such as an area or a seasonal factor."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from geo.errors import BadFileError
from geo.tables.grid import Row
from geo.tables.options import TableOptions
from geo.tables.table import Table
from geo.waste_data.reader import TOWN_COLUMNS
from geo.waste_data.towns import Towns


def rows_with_towns(table: Table, towns: Towns) -> Iterator[tuple[str, Row]]:
    """Yield each row with the code of each municipality that it stands for. An unknown one is an error."""
    for row in table.rows:
        labels = table.text(row, "code"), table.text(row, "name")
        codes = towns.match(*labels)
        if not codes and (table.is_note(row) or table.is_total(row)):
            table.skip(row, "a note" if table.is_note(row) else "totals")
        elif not codes:
            raise table.error(row, None, f"{' '.join(labels).strip()!r} is not one of the region's municipalities")
        yield from ((code, row) for code in codes)
    table.log_skipped_rows()


class TownTable(Table):
    """A table with a municipality's code or name in each row, and with a `column` under any of the `headings`."""

    def __init__(
        self, path: Path, column: str, headings: Sequence[str], layer: str | None, options: TableOptions
    ) -> None:
        super().__init__(path, {**TOWN_COLUMNS, column: headings}, [("code", "name"), column], layer, options)
        self._value_column = column

    def by_town(self, towns: Towns, value: Callable[[Row], object]) -> dict[str, Row]:
        """Return each municipality's row, by its code.

        Rows with the same `value` may stand for one municipality, as those of towns that have merged do.
        """
        rows: dict[str, Row] = {}
        for code, row in rows_with_towns(self, towns):
            if value(first := rows.setdefault(code, row)) != value(row):
                cause = f"{towns.names[code]} is also in row {first.number}, with another {self._value_column}"
                raise self.error(row, self._value_column, cause)
        if not rows:
            raise BadFileError(f"{self.path}: the table has no rows")
        return rows
