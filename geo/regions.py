"""Lists Italy's regions and their provinces, and finds a municipality's region from its ISTAT code."""

import re
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from geo.errors import BadFileError
from geo.text import folded


class Region(NamedTuple):
    """A region's ISTAT number, its name as written in file names, and its provinces' past and present numbers.

    Several regions that are planned together are one too. It has the number 0, and those regions as its `members`.
    """

    number: int
    name: str
    provinces: tuple[int, ...]
    members: tuple["Region", ...] = ()

    @property
    def parts(self) -> tuple["Region", ...]:
        """The single regions that it consists of."""
        return self.members or (self,)

    @property
    def numbers(self) -> set[int]:
        return {part.number for part in self.parts}

    @property
    def title(self) -> str:
        """The name as it is printed."""
        if self.members and self.name != _ITALY:
            return " + ".join(part.title for part in self.members)
        return _TITLES.get(self.name, self.name.title())


REGIONS = (
    Region(1, "piemonte", (*range(1, 7), 96, 103)),
    Region(2, "valle-d-aosta", (7,)),
    Region(3, "lombardia", (*range(12, 21), 97, 98, 108)),
    Region(4, "trentino-alto-adige", (21, 22)),
    Region(5, "veneto", (*range(23, 30),)),
    Region(6, "friuli-venezia-giulia", (30, 31, 32, 93)),
    Region(7, "liguria", (*range(8, 12),)),
    Region(8, "emilia-romagna", (*range(33, 41), 99)),
    Region(9, "toscana", (*range(45, 54), 100)),
    Region(10, "umbria", (54, 55)),
    Region(11, "marche", (*range(41, 45), 109)),
    Region(12, "lazio", (*range(56, 61),)),
    Region(13, "abruzzo", (*range(66, 70),)),
    Region(14, "molise", (70, 94)),
    Region(15, "campania", (*range(61, 66),)),
    Region(16, "puglia", (*range(71, 76), 110)),
    Region(17, "basilicata", (76, 77)),
    Region(18, "calabria", (78, 79, 80, 101, 102)),
    Region(19, "sicilia", (*range(81, 90),)),
    Region(20, "sardegna", (90, 91, 92, 95, *range(104, 108), *range(111, 120))),
)
ISLANDS = ("sicilia", "sardegna")
_ITALY = "italy"

_TITLES = {
    "valle-d-aosta": "Valle d'Aosta",
    "trentino-alto-adige": "Trentino-Alto Adige",
    "friuli-venezia-giulia": "Friuli-Venezia Giulia",
}
_OTHER_NAMES = {
    "piedmont": 1, "aosta valley": 2, "valle aosta": 2, "lombardy": 3, "tuscany": 9, "latium": 12, "apulia": 16,
    "sicily": 19, "sardinia": 20,
}  # fmt: skip
_REGION_OF_PROVINCE = {province: region for region in REGIONS for province in region.provinces}


def _together(regions: Collection[Region]) -> Region:
    members = tuple(region for region in REGIONS if region in regions)
    name = _ITALY if members == REGIONS else ",".join(sorted(region.name for region in members))
    provinces = tuple(province for region in members for province in region.provinces)
    return Region(0, name, provinces, members) if len(members) > 1 else members[0]


ITALY = _together(REGIONS)


@cache
def find_region(names: str) -> Region:
    """Return the region that a name stands for, or several with commas between their names, or all of Italy."""
    if folded(names) in (_ITALY, "italia"):
        return ITALY
    return _together([_single_region(name) for name in names.strip(", ").split(",")])


def region_of(code: str) -> Region:
    """Return the region of a municipality's six-digit code."""
    return _REGION_OF_PROVINCE[int(code[:3])]


def _single_region(name: str) -> Region:
    """Return the region with this ISTAT number, or with this Italian or English name in any case or punctuation."""
    wanted = folded(name.split("/")[0])
    number = int(wanted) if wanted.isdecimal() else _OTHER_NAMES.get(wanted)
    for region in REGIONS:
        if region.number == number or folded(region.name).replace(" ", "") == wanted.replace(" ", ""):
            return region
    raise BadFileError(f"there is no region {name!r}; the regions are {', '.join(region.name for region in REGIONS)}")


def parse_code(text: str) -> tuple[str, int] | None:
    """Return a municipality's six-digit ISTAT code and its region's number, or None if the text is not a code.

    A code has three digits for the province and three for the municipality. ISPRA puts two for the region in front.
    A spreadsheet may have dropped the leading zeros, or added a decimal part, thousands marks or a formula's quotes.
    """
    digits = re.sub(r"[.,]0{1,2}$", "", text.strip("=\"' "))
    if re.fullmatch(r"\d{1,2}([., ]\d{3}){1,2}", digits):
        digits = re.sub(r"\D", "", digits)
    if not re.fullmatch(r"[0-9]{4,8}", digits):
        return None
    region_number, code = divmod(int(digits), 10**6)
    if not region_number and (region := _REGION_OF_PROVINCE.get(code // 1000)):
        region_number = region.number
    return (f"{code:06d}", region_number) if 1 <= region_number <= len(REGIONS) else None
