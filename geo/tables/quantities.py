"""Defines the quantities that tables hold, and decides the unit of a column that holds one."""

from collections.abc import Sequence
from typing import NamedTuple

from geo.tables.header import Heading
from geo.tables.units import Kind, Per, Unit, unit_in_title
from geo.text import folded

_RATES: dict[Per, str] = {"day": "a day", "head": "a head", "tonne": "a tonne", "year": "a year"}


class Quantity(NamedTuple):
    """What a column measures: a `kind` of unit, with any of the denominators in `per`.

    `wanted` tells the user what to give. A column that states no unit is in tonnes, euros or minutes, unless the
    quantity `needs_unit`. One that `is_large` has thousands of tonnes or euros, so nobody gives it three decimals.
    """

    kind: Kind
    per: tuple[Per, ...]
    wanted: str
    needs_unit: bool = False
    is_large: bool = False
    may_be_negative: bool = False

    def fault(self, unit: Unit) -> str | None:
        """Return why this quantity cannot be read in a unit, or None if it can."""
        if unit.kind == "unknown":
            cause = "its unit is not understood"
        elif unit.kind not in ("", self.kind):
            cause = f"this is a {'sum of money' if unit.kind == 'money' else unit.kind}"
        elif unit.per and unit.per not in self.per:
            cause = f"this is a rate ({_RATES[unit.per]})" if unit.per in _RATES else "this is a rate"
        elif unit.per not in self.per or (self.needs_unit and not unit.kind):
            cause = "its unit is not stated in full"
        else:
            return None
        return f"{cause}; give {self.wanted}"


YEARLY_MASS = Quantity("mass", ("", "year"), "a whole year's mass, with t, q or kg in the heading")
CAPACITY = Quantity(
    "mass", ("year", "day"), "a heading such as capacity_t_year or capacity_t_day", needs_unit=True, is_large=True
)
BUILDING_COST = Quantity(
    "money", ("",), "a heading such as cost_eur or cost_eur_million", needs_unit=True, is_large=True
)
YEARLY_COST = Quantity("money", ("", "year"), "euros a year", is_large=True)
PRICE_PER_TONNE = Quantity("money", ("", "tonne"), "euros a tonne")
DURATION = Quantity("time", ("", "other"), "minutes, or hours with (h) in the heading")


def mass_in_context(heading: Unit, headings: Sequence[Heading], title: str, notes: str) -> Unit:
    """Return the unit of a column of masses, given the unit of its heading and the texts above and below the table.

    The title or a note supplies a unit that the heading lacks. A rate in the title, as in "Raccolta pro capite", also
    holds for a heading in kg, unless the table has totals as well as rates.
    """
    in_title = unit_in_title(title)
    if not heading.kind:
        in_notes = unit_in_title(notes)
        stated = in_notes if not in_title.kind and not in_title.is_rate and in_notes.kind == "mass" else in_title
        return stated._replace(per=heading.per) if heading.per and stated.per != "head" else stated
    has_totals = "total" in folded(title) or any(other.unit.is_rate for other in headings)
    is_overruled = heading.per and in_title.per != "head"
    return heading._replace(per=in_title.per) if in_title.is_rate and not (has_totals or is_overruled) else heading
