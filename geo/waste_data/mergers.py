"""Reads ISTAT's lists of changes, and follows a municipality through mergers, new codes and new names."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from geo.errors import BadFileError
from geo.regions import parse_code
from geo.tables.table import Table
from geo.text import folded

_COLUMNS = {
    "old": (
        "codice comune",
        "codice comune formato alfanumerico",
        "codice comune formato numerico",
        "codice istat del comune",
    ),
    "new": (
        "codice del comune associato alla variazione",
        "codice del comune associato alla variazione o nuovo codice istat del comune",
        "codice istat del comune associato alla variazione o nuovo codice istat del comune",
    ),
    "old_name": ("denominazione comune",),
    "new_name": (
        "denominazione comune associato alla variazione",
        "denominazione comune associata alla variazione o nuova denominazione",
    ),
    "kind": ("tipo variazione",),
}
# These are ISTAT's codes for the kinds of change. The other kinds only transfer land.
_ABOLISHED = ("", "ES")  # The list of abolished municipalities has no column for the kind.
_RECODED = ("AP", "RN", "CD")  # The municipality has a new province, number or name.

type Mergers = Mapping[str, set[str]]
"""Each abolished code's successors. There are several where a municipality was divided."""


@dataclass(frozen=True)
class Changes:
    """The history of Italy's municipalities.

    `recodings` links, in both directions, the codes that one municipality has had. `names` lists the names of each
    code, oldest first.
    """

    mergers: Mergers = field(default_factory=dict)
    recodings: Mapping[str, set[str]] = field(default_factory=dict)
    names: Mapping[str, list[str]] = field(default_factory=dict)

    def aliases(self, code: str) -> list[str]:
        """Return every code that this municipality has had, starting with the given one."""
        found = [code]
        for alias in found:  # The list is the queue of a breadth-first search.
            found += sorted(self.recodings.get(alias, set()) - set(found))
        return found

    def lineage(self, code: str) -> Iterator[list[str]]:
        """Yield the aliases of a municipality, then those of the one that it merged into, and so on.

        The sequence ends at a municipality that was divided, since that has no single successor.
        """
        visited: set[str] = set()
        while code not in visited:
            aliases = self.aliases(code)
            yield aliases
            visited.update(aliases)
            successors = sorted({new for old in aliases for new in self.mergers.get(old, ())} - set(aliases))
            if not successors or not set(successors) <= set(self.aliases(successors[0])):
                return
            code = successors[0]

    def parts(self, code: str, known: Container[str]) -> list[str]:
        """Return the known municipalities that were later merged into this one."""
        found = [code]
        visited = set()
        for current in found:  # The list is the queue of a breadth-first search.
            if current not in known and current not in visited:
                visited.add(current)
                found += [*self.aliases(current), *self._merged_into.get(current, ())]
        return sorted({part for part in found if part in known})

    @cached_property
    def _merged_into(self) -> dict[str, list[str]]:
        """The abolished codes by their successor, without those that were divided."""
        parts = defaultdict(list)
        for old, successors in self.mergers.items():
            if len(successors) == 1:
                parts[min(successors)].append(old)
        return parts


NO_CHANGES = Changes()


def read_changes(paths: Iterable[Path]) -> Changes:
    """Return the changes in the list of abolished municipalities, in the list of all changes since 1991, or in both."""
    mergers = defaultdict(set)
    recodings = defaultdict(set)
    names: dict[str, list[str]] = defaultdict(list)
    for path in paths:
        table = Table(path, _COLUMNS, required=("old", "new"))
        if not table.rows:
            raise BadFileError(f"{path}: the table has no rows")
        for row in table.rows:
            codes = [parsed[0] for column in ("old", "new") if (parsed := parse_code(table.text(row, column)))]
            kind = folded(table.text(row, "kind")).upper()
            if len(codes) < 2 or kind not in (*_ABOLISHED, *_RECODED):
                continue
            old, new = codes
            if kind in _ABOLISHED:
                mergers[old].add(new)
            else:
                recodings[old].add(new)
                recodings[new].add(old)
            for code, column in ((old, "old_name"), (new, "new_name")):
                if name := table.text(row, column):
                    names[code].append(name)
    return Changes(dict(mergers), dict(recodings), dict(names))
