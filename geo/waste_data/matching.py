"""Matches each row of one year's waste table to a municipality.

The evidence, from best to worst, is the row's code, ISTAT's lists of changes, its name, and a part of its name.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from geo.names import NameIndex
from geo.provenance import MatchBasis
from geo.text import folded
from geo.waste_data.mergers import Changes
from geo.waste_data.reader import Municipality


class Placement(NamedTuple):
    """The municipality that a row is matched to.

    `basis` is the evidence, and is None if the code was enough. A row for a merger that is newer than the boundaries
    `covers` several municipalities, and `id` is the one that represents them.
    """

    id: str
    basis: MatchBasis | None
    covers: tuple[str, ...] = ()


class Matcher:
    """A matcher for one region. `known` gives the name of each of its municipalities, by code."""

    def __init__(self, known: Mapping[str, str], changes: Changes) -> None:
        self._known = known
        self._changes = changes
        self._names = NameIndex(known)

    def place(self, rows: Sequence[Municipality]) -> list[Placement | None]:
        """Return each row's placement, or None where the evidence is missing or ambiguous."""
        confirmed = {row.code for row in rows if self._names.exact([row.name]) == row.code}
        placements = [self._by_code(row, confirmed) for row in rows]
        for match in (self._by_name, self._by_part_of_name):
            # A municipality that has a row must not also get that of another with the same name, unless they merged.
            taken = {placement.id for placement in placements if placement and placement.basis != "merger"}
            found = {i: new for i, row in enumerate(rows) if not placements[i] and (new := match(row, taken))}
            # Two rows that claim one municipality by name are both left unmatched.
            claims = Counter(new.id for new in found.values() if new.basis != "merger")
            for i, new in found.items():
                if new.basis == "merger" or claims[new.id] < 2:
                    placements[i] = new
        return placements

    def _by_code(self, row: Municipality, confirmed: set[str]) -> Placement | None:
        """Return the match by the row's code, or by the codes that ISTAT's lists link to it.

        `confirmed` has the codes of the rows whose code and name agree. A known code is distrusted if the row's name
        belongs to another municipality that has no such row.
        """
        if row.code in self._known:
            code_of_name = self._names.exact([row.name])
            is_contradicted = code_of_name not in (None, row.code) and code_of_name not in confirmed
            return None if is_contradicted else Placement(row.code, None)
        for merger_count, aliases in enumerate(self._changes.lineage(row.code)):
            if codes := [alias for alias in aliases if alias in self._known]:
                return Placement(codes[0], "merger" if merger_count else "recoding")
        if parts := self._changes.parts(row.code, self._known):
            # The representative is preferably a part whose name is kept in that of the merger.
            representative = next((code for code in parts if _is_part(self._known[code], row.name)), parts[0])
            return Placement(representative, "predecessor", tuple(parts))
        return None

    def _by_name(self, row: Municipality, taken: set[str]) -> Placement | None:
        """Return the match by the row's name, or by a name that ISTAT gives for its code or for a successor."""
        if (code := self._names.find(row.name)) and code not in taken:
            return Placement(code, "name")
        for merger_count, aliases in enumerate(self._changes.lineage(row.code or self._abolished_code(row.name))):
            code = self._names.exact(name for alias in aliases for name in self._changes.names.get(alias, ()))
            if code and (merger_count or code not in taken):
                return Placement(code, "merger" if merger_count else "name")
        return None

    def _abolished_code(self, name: str) -> str:
        """Return the code of the only abolished municipality of these provinces that had a name, or else ""."""
        return self._abolished.exact([name]) or ""

    @cached_property
    def _abolished(self) -> NameIndex:
        provinces = {code[:3] for code in self._known}
        codes = (code for code in self._changes.mergers if code[:3] in provinces and code not in self._known)
        return NameIndex({code: self._changes.names[code][-1] for code in codes if code in self._changes.names})

    def _by_part_of_name(self, row: Municipality, taken: set[str]) -> Placement | None:
        """Return the only municipality whose name contains the row's, as Bastia Umbra contains Bastia."""
        codes = [code for code, name in self._known.items() if _is_part(row.name, name)]
        return Placement(codes[0], "part of name") if len(codes) == 1 and codes[0] not in taken else None


def _is_part(part: str, name: str) -> bool:
    """Return whether `part` occurs in `name` as whole words."""
    return bool(part) and f" {folded(part)} " in f" {folded(name)} "
