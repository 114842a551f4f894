"""Following ISTAT codes through mergers of municipalities."""

from collections import defaultdict
from collections.abc import Container, Mapping
from pathlib import Path

from geo.regions import parse_code
from geo.tables.table import Table

_COLUMNS = {"old": ("codice comune",), "new": ("codice del comune associato alla variazione",)}

type Mergers = Mapping[str, set[str]]
"""Each abolished code's successors. There are several where a municipality was divided."""


def read_mergers(path: Path) -> Mergers:
    table, successors = Table(path, _COLUMNS, required=("old", "new")), defaultdict(set)
    for row in table.rows:
        old, new = (parse_code(table.text(row, column)) for column in _COLUMNS)
        if old and new:
            successors[old[0]].add(new[0])
    return dict(successors)


def place_code(code: str, known: Container[str], mergers: Mergers) -> str | None:
    """The known municipality that stands for a code, or None if there is no single one."""
    current, passed = code, set()
    while current not in known and len(mergers.get(current, ())) == 1 and current not in passed:
        passed.add(current)
        (current,) = mergers[current]
    if current in known:
        return current
    # The merger may be newer than the boundaries: then one of its parts stands for it.
    return min((old for old, new in mergers.items() if new == {code} and old in known), default=None)
