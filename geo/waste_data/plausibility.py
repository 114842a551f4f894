"""Whether a newly downloaded waste table may take the place of the last good one."""

from collections import Counter
from pathlib import Path

from geo.errors import BadFileError
from geo.regions import REGIONS, Region
from geo.waste_data.reader import Municipality, read_waste

MAX_CHANGE = 0.25
_LOST_IN_A_REVISION = 0.02
_LOST_IN_A_NEW_YEAR = 0.2  # mergers took almost as large a share of Trentino's municipalities at once

type TableOfYear = tuple[Path, int]


def require_plausible(
    new: TableOfYear, last_good: TableOfYear, region: Region | None, fraction: str, max_change: float
) -> None:
    """Rows count in every region, since other studies read the same file. Tonnes count only in `region`."""
    after = read_waste(new[0], fraction, new[1])
    try:
        before = read_waste(last_good[0], fraction, last_good[1])
    except BadFileError:
        return  # there is nothing good to lose
    is_revision = new[1] == last_good[1]
    own_before, own_after = ([m for m in rows if not region or m.region == region.number] for rows in (before, after))
    fault = (
        _lost_rows(before, after, _LOST_IN_A_REVISION)
        if is_revision
        else _lost_rows(own_before, own_after, _LOST_IN_A_NEW_YEAR)
    ) or _moved(own_before, own_after, fraction, max_change)
    if fault:
        raise BadFileError(
            f"beside {last_good[0].name}, which is kept, the data moved implausibly: {fault}. "
            "Check it, and if it is right run `cernita refresh` with --accept"
        )


def _lost_rows(before: list[Municipality], after: list[Municipality], allowed: float) -> str | None:
    had, has = (Counter(m.region for m in rows if not m.is_empty) for rows in (before, after))
    for region in REGIONS:
        if has[region.number] < (1 - allowed) * had[region.number]:
            return f"{region.name} has figures for {has[region.number]} municipalities, and had {had[region.number]}"
    return None


def _moved(before: list[Municipality], after: list[Municipality], fraction: str, max_change: float) -> str | None:
    had, has = (sum(m.tonnes or 0 for m in rows) for rows in (before, after))
    if had and abs(has / had - 1) > max_change:
        return f"the total of {fraction} went from {had:,.0f} t to {has:,.0f} t ({has / had - 1:+.0%})"
    return None
