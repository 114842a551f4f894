"""Checks whether new waste data is close enough to the last good data to replace it without a person's approval.

`implausible_change` is the check. A download applies it to two files, and a refresh to two runs of a study.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from geo.errors import BadFileError
from geo.regions import REGIONS, Region
from geo.waste_data.reader import Municipality, read_waste

MAX_CHANGE = 0.25
"""The default for the share by which the total tonnes may rise or fall."""
_MAX_LOST_SHARE = 0.02  # A table that loses more of its municipalities was probably cut short.
_MAX_LOST_SHARE_WITH_MERGERS = 0.2  # Mergers once removed almost this share of Trentino's municipalities in a year.

type TableOfYear = tuple[Path, int]


class TableSummary(NamedTuple):
    """The number of `municipalities` with figures in each area, by the area's name, and the total `tonnes`."""

    municipalities: Mapping[str, int]
    tonnes: float


def implausible_change(
    before: TableSummary, after: TableSummary, subject: str, max_change: float, allow_mergers: bool = False
) -> str | None:
    """Return a message that says what changed implausibly, or None if nothing did.

    `subject` says what the tonnes are of. With `allow_mergers`, an area may lose more of its municipalities.
    """
    max_lost_share = _MAX_LOST_SHARE_WITH_MERGERS if allow_mergers else _MAX_LOST_SHARE
    faults = []
    for area, old_count in before.municipalities.items():
        new_count = after.municipalities.get(area, 0)
        if new_count < (1 - max_lost_share) * old_count:
            faults.append(f"{area} has figures for {new_count} municipalities, and had {old_count}")
            break
    change = after.tonnes / before.tonnes - 1 if before.tonnes else 0
    if abs(change) > max_change:
        faults.append(
            f"the total of {subject} went from {before.tonnes:,.0f} t to {after.tonnes:,.0f} t ({change:+.0%})"
        )
    if not faults:
        return None
    return (
        f"the data moved implausibly: {'; '.join(faults)}. "
        "Check it, and if it is right run `cernita refresh` with --accept"
    )


def require_plausible(
    new: TableOfYear, last_good: TableOfYear, region: Region | None, fraction: str, max_change: float
) -> None:
    """Raise BadFileError if a downloaded table differs implausibly from the last good one.

    Tonnes are compared in `region` only. A revision of the same year replaces a file that other studies also read, so
    its municipalities are counted in every region.
    """
    new_path, new_year = new
    old_path, old_year = last_good
    new_rows = read_waste(new_path, fraction, new_year)
    try:
        old_rows = read_waste(old_path, fraction, old_year)
    except BadFileError:
        return  # The old table is unreadable, so there is nothing to compare with.
    is_new_year = new_year != old_year
    counted_regions = [region] if region and is_new_year else REGIONS
    before = _summarise(old_rows, counted_regions, region)
    after = _summarise(new_rows, counted_regions, region)
    if fault := implausible_change(before, after, fraction, max_change, allow_mergers=is_new_year):
        raise BadFileError(f"beside {old_path.name}, which is kept, {fault}")


def _summarise(rows: Sequence[Municipality], counted_regions: Sequence[Region], region: Region | None) -> TableSummary:
    """Return the rows with figures in each of `counted_regions`, and the tonnes of `region` or else of all rows."""
    counts = Counter(row.region for row in rows if not row.is_empty)
    tonnes = sum(row.tonnes or 0 for row in rows if region is None or row.region == region.number)
    return TableSummary({counted.name: counts[counted.number] for counted in counted_regions}, tonnes)
