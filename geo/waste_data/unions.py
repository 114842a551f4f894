"""Shares the tonnes of a union: a group of municipalities that report together, which ISPRA calls an "aggregazione"."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from geo.tables.grid import Row
from geo.tables.table import Table
from geo.text import folded
from geo.waste_data.fractions import FRACTIONS

_UNION = re.compile(r"(?:vedi )?aggregazione\b ?(.*)")
_SEPARATELY_COLLECTED = [name for name in ("tonnes", *FRACTIONS) if name not in ("residual", "total")]
_STRAY_SHARE = 0.01  # A member with less than this share of the largest member's tonnes does not report for the union.


class Member(NamedTuple):
    """A union's member, with the tonnes of one fraction in its own row."""

    row: Row
    population: int | None
    tonnes: float | None


def union_of(table: Table, row: Row) -> str | None:
    """Return the name of the row's union, or None if the municipality reports alone.

    Any other text is an error, because it suggests that a delimiter inside a name has shifted the cells.
    """
    refers_to = folded(table.text(row, "refers_to"))
    if union := _UNION.fullmatch(refers_to):
        return union[1] or "unnamed"
    if refers_to not in ("", "comune"):
        raise table.error(row, "refers_to", f"{table.text(row, 'refers_to')!r} is neither 'Comune' nor a union")
    return None


def share_union(table: Table, members: Sequence[Member]) -> tuple[dict[int, float], bool]:
    """Return the tonnes of the members that share, by row number, and whether they get equal parts.

    One member's row holds the union's tonnes. They are shared with the members that report no separate collection, or
    only stray figures for other fractions. The shares follow the populations, or are equal if any is missing. Nothing
    is shared unless exactly one member can be identified as reporting for the union.
    """
    collected = [sum(table.number(member.row, name) or 0 for name in _SEPARATELY_COLLECTED) for member in members]
    least = _STRAY_SHARE * max(collected)
    reporters = [member for member, tonnes in zip(members, collected, strict=True) if tonnes > least]
    holders = reporters
    if len(holders) > 1:  # "Vedi" means "see", and refers to another member.
        holders = [member for member in holders if not folded(table.text(member.row, "refers_to")).startswith("vedi")]
    if len(holders) != 1 or (tonnes := holders[0].tonnes) is None:
        return {}, False
    sharing = [member for member in members if member in holders or not (member in reporters or member.tonnes)]
    is_equal = not all(member.population for member in sharing)
    weights = {member.row.number: 1 if is_equal else member.population or 0 for member in sharing}
    shares = {number: tonnes * weight / sum(weights.values()) for number, weight in weights.items()}
    return shares, is_equal and len(sharing) > 1
