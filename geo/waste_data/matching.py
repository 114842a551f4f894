"""Which municipality each row of one year's waste table stands for.

The evidence, from best to worst: the row's code, ISTAT's lists of changes, its name, and a part of its name.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from geo.provenance import MatchBasis
from geo.text import folded, name_keys
from geo.waste_data.mergers import Changes
from geo.waste_data.reader import Municipality


class Placement(NamedTuple):
    """`basis` is None where the code sufficed. A row newer than the boundaries `covers` several municipalities."""

    id: str
    basis: MatchBasis | None
    covers: tuple[str, ...] = ()


class Matcher:
    """`known` gives the name of each municipality of the region, by its code."""

    def __init__(self, known: Mapping[str, str], changes: Changes) -> None:
        self._known, self._changes = known, changes
        self._codes_named: dict[str, set[str]] = defaultdict(set)
        for code, name in known.items():
            for key in name_keys(name):
                self._codes_named[key].add(code)

    def place(self, rows: Sequence[Municipality]) -> list[Placement | None]:
        """For each row, None if nothing shows beyond doubt where it belongs."""
        confirmed = {row.code for row in rows if self._named([row.name]) == row.code}
        placed = [self._by_code(row, confirmed) for row in rows]
        for find in (self._by_name, self._by_part_of_name):
            # A municipality that has a row of its own must not get a namesake's too.
            taken = {p.id for p in placed if p and p.basis != "merger"}
            found = {i: find(row, taken) for i, row in enumerate(rows) if placed[i] is None}
            claims = [(p.id, folded(rows[i].name)) for i, p in found.items() if p and p.basis != "merger"]
            for i, placement in found.items():
                if placement and claims.count((placement.id, folded(rows[i].name))) < 2:
                    placed[i] = placement
        return placed

    def _named(self, names: Iterable[str]) -> str | None:
        codes = {code for name in names for key in name_keys(name) for code in self._codes_named.get(key, ())}
        return codes.pop() if len(codes) == 1 else None

    def _by_code(self, row: Municipality, confirmed: set[str]) -> Placement | None:
        if row.code in self._known:
            namesake = self._named([row.name])
            is_anothers_code = namesake not in (None, row.code) and namesake not in confirmed
            return None if is_anothers_code else Placement(row.code, None)
        for generation, aliases in enumerate(self._changes.lineage(row.code)):
            for code in (alias for alias in aliases if alias in self._known):
                return Placement(code, "merger" if generation else "recoding")
        if parts := self._changes.parts(row.code, self._known):
            seats = [code for code in parts if _is_part(self._known[code], row.name)]
            return Placement((seats or parts)[0], "predecessor", tuple(parts))
        return None

    def _by_name(self, row: Municipality, taken: set[str]) -> Placement | None:
        """Its own, or one that ISTAT gives for it or for what it became."""
        if (code := self._named([row.name])) and code not in taken:
            return Placement(code, "name")
        for generation, aliases in enumerate(self._changes.lineage(row.code)):
            code = self._named(name for alias in aliases for name in self._changes.names.get(alias, ()))
            if code and (generation or code not in taken):
                return Placement(code, "merger" if generation else "name")
        return None

    def _by_part_of_name(self, row: Municipality, taken: set[str]) -> Placement | None:
        """Bastia for Bastia Umbra, provided that no other name in the region holds it."""
        codes = [code for code, name in self._known.items() if _is_part(row.name, name)]
        return Placement(codes[0], "part of name") if len(codes) == 1 and codes[0] not in taken else None


def _is_part(part: str, name: str) -> bool:
    return bool(part) and f" {folded(part)} " in f" {folded(name)} "
