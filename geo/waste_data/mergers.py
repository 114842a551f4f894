"""ISTAT's lists of changes: municipalities that merged, and those that got a new code or name."""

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
_ABOLISHED = ("", "ES")  # the list of abolished municipalities has no kinds
_SAME_TOWN = ("AP", "RN", "CD")  # another province, number or name. Other kinds only move some land

type Mergers = Mapping[str, set[str]]
"""Each abolished code's successors. There are several where a municipality was divided."""


@dataclass(frozen=True)
class Changes:
    """`recodings` link both ways the codes that one municipality has had. `names` are each code's, oldest first."""

    mergers: Mergers = field(default_factory=dict)
    recodings: Mapping[str, set[str]] = field(default_factory=dict)
    names: Mapping[str, list[str]] = field(default_factory=dict)

    def aliases(self, code: str) -> list[str]:
        """Every code that this municipality has had, starting with the given one."""
        found = [code]
        for alias in found:
            found += sorted(self.recodings.get(alias, set()) - set(found))
        return found

    def lineage(self, code: str) -> Iterator[list[str]]:
        """The aliases of a municipality, then of the one that it became part of, and so on. A division ends it."""
        passed: set[str] = set()
        while code not in passed:
            yield (aliases := self.aliases(code))
            passed.update(aliases)
            successors = sorted({new for old in aliases for new in self.mergers.get(old, ())} - set(aliases))
            if not successors or not set(successors) <= set(self.aliases(successors[0])):
                return
            code = successors[0]

    def parts(self, code: str, known: Container[str]) -> list[str]:
        """The known municipalities that were later merged into this one."""
        found, passed = [code], set()
        for current in found:
            if current not in known and current not in passed:
                passed.add(current)
                found += [*self.aliases(current), *self._merged_into.get(current, ())]
        return sorted({part for part in found if part in known})

    @cached_property
    def _merged_into(self) -> dict[str, list[str]]:
        parts = defaultdict(list)
        for old, successors in self.mergers.items():
            if len(successors) == 1:
                parts[min(successors)].append(old)
        return parts


NO_CHANGES = Changes()


def read_changes(paths: Iterable[Path]) -> Changes:
    """From the list of abolished municipalities, that of all changes since 1991, or both."""
    mergers, recodings = defaultdict(set), defaultdict(set)
    names: dict[str, list[str]] = defaultdict(list)
    for path in paths:
        table = Table(path, _COLUMNS, required=("old", "new"))
        if not table.rows:
            raise BadFileError(f"{path}: the table has no rows")
        for row in table.rows:
            old, new = (parse_code(table.text(row, column)) for column in ("old", "new"))
            kind = folded(table.text(row, "kind")).upper()
            if not (old and new and kind in (*_ABOLISHED, *_SAME_TOWN)):
                continue
            if kind in _ABOLISHED:
                mergers[old[0]].add(new[0])
            else:
                recodings[old[0]].add(new[0])
                recodings[new[0]].add(old[0])
            for code, name in ((old[0], table.text(row, "old_name")), (new[0], table.text(row, "new_name"))):
                names[code] += [name] if name else []
    return Changes(dict(mergers), dict(recodings), dict(names))


def read_mergers(path: Path) -> Mergers:
    return read_changes([path]).mergers


def place_code(code: str, known: Container[str], mergers: Mergers) -> str | None:
    """The known municipality that stands for a code, or None if there is no single one."""
    changes = Changes(mergers)
    later = [alias for aliases in changes.lineage(code) for alias in aliases if alias in known]
    return next(iter(later or changes.parts(code, known)), None)
