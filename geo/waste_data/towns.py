"""Finds a region's municipalities for the rows of any table, by the rules of the waste table."""

from collections.abc import Callable, Mapping
from functools import cached_property

from geo.names import NameIndex
from geo.regions import Region, parse_code
from geo.text import folded
from geo.waste_data.matching import Matcher
from geo.waste_data.mergers import NO_CHANGES, Changes
from geo.waste_data.reader import Municipality

# ISPRA's tables name these provinces otherwise than ISTAT does.
_PROVINCE_ALIASES = {"aquila": "L'Aquila", "verbania": "Verbano-Cusio-Ossola", "aosta": "Valle d'Aosta"}


class Towns:
    """The municipalities whose `names` are given by code, in the `provinces` that are named by a code's first half.

    `changes` returns ISTAT's lists. It may have to download them, so it is called only when codes do not suffice.
    """

    def __init__(
        self, names: Mapping[str, str], provinces: Mapping[str, str], changes: Callable[[], Changes] = Changes
    ) -> None:
        self.names = names
        self.provinces = provinces
        self._read_changes = changes
        self._plain_matcher = Matcher(names, NO_CHANGES)

    @cached_property
    def changes(self) -> Changes:
        return self._read_changes()

    @cached_property
    def _full_matcher(self) -> Matcher:
        return Matcher(self.names, self.changes)

    def within(self, region: Region) -> "Towns":
        """Return the municipalities of one region."""
        names = {code: name for code, name in self.names.items() if int(code[:3]) in region.provinces}
        provinces = {number: name for number, name in self.provinces.items() if int(number) in region.provinces}
        return Towns(names, provinces, lambda: self.changes)

    def match(self, code: str, name: str) -> tuple[str, ...]:
        """Return the codes that a row stands for. There are several for a merger that is newer than the boundaries."""
        parsed = parse_code(code)
        row = Municipality(parsed[0] if parsed else "", 0, name, None, None)
        (placement,) = self._plain_matcher.place([row])
        if placement is None or placement.basis != (None if parsed else "name"):
            (placement,) = self._full_matcher.place([row])
        return (placement.covers or (placement.id,)) if placement else ()

    def find(self, label: str) -> str | None:
        """Return the code of the municipality that a code or a name stands for, or None."""
        return next(iter(self.match(label, "") if parse_code(label) else self.match("", label)), None)

    def province(self, code: str) -> str:
        """Return the name of a municipality's province, or its number if the boundaries do not name it."""
        return self.provinces.get(code[:3], code[:3])

    def find_province(self, name: str) -> str | None:
        """Return the number of the region's province that has this name, or None."""
        return NameIndex(self.provinces).find(_PROVINCE_ALIASES.get(folded(name), name))

    def find_in_province(self, name: str, province: str) -> str | None:
        """Return the municipality with a name in a province, or in the whole region if it has no such province.

        A province is narrow enough to allow for a misspelling, as in CORTENOVA for Cortenuova.
        """
        if (number := self.find_province(province)) is None:
            return self.find(name)
        names = {code: its_name for code, its_name in self.names.items() if code.startswith(number)}
        return Towns(names, self.provinces, lambda: self.changes).find(name) or NameIndex(names).misspelt(name)
