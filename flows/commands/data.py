"""Commands that start from the published data."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.commands import options
from optim.errors import InputError

if TYPE_CHECKING:
    from geo.waste_data.demand import RegionalWaste

log = logging.getLogger("cernita")

_AcceptGaps = Annotated[bool, typer.Option("--accept-gaps", help="Go on though rows and municipalities do not match.")]


def init(
    region: Annotated[str, typer.Argument(help="One of Italy's 20 regions.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    year: Annotated[int | None, typer.Option(min=1990, max=2200, show_default="the latest")] = None,
    fraction: options.Fraction = "paper",
    clients: Annotated[int | None, typer.Option(min=1, help="The most populous only.", show_default="all")] = None,
    accept_gaps: _AcceptGaps = False,
) -> None:
    """Write a study for a region, with proposed sites, depots, sizes, fleet, cycle and prices."""
    from flows.init.scaffold import write_study
    from geo.regions import find_region
    from geo.sources import RawData

    write_study(
        RawData(Path("data", "raw").absolute()),
        find_region(region),
        folder,
        year,
        fraction.lower(),
        clients,
        accept_gaps,
    )
    print(
        f"Wrote study.toml, facilities.csv and depots.csv in {folder}. Their sites and figures are proposals to edit."
    )
    print(f"Next: cernita run {folder / 'study.toml'}")


def waste(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="ISPRA's table; several give their mean.")],
    region: Annotated[str | None, typer.Option(help="Only this region's rows.")] = None,
    year: Annotated[list[int] | None, typer.Option(help="Repeat it for a mean. With several files, one each.")] = None,
    fraction: options.Fraction = "paper",
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HEADING", help="For another table, as in tonnes=Carta. Repeat it.")
    ] = None,
    accept_gaps: _AcceptGaps = False,
) -> None:
    """Print a waste table as CSV: istat_code, name, and a year's tonnes."""
    from geo.regions import find_region
    from geo.sources import RawData
    from geo.tables.csv_text import csv_text
    from geo.tables.options import TableOptions
    from geo.waste_data.demand import match_to_latest
    from geo.waste_data.mergers import NO_CHANGES, read_changes
    from geo.waste_data.reader import read_waste

    years: list[int | None] = list(year) if year else [None] * len(files)
    if len(files) not in (1, len(years)):
        raise InputError(f"give --year once for each of the {len(files)} files, or not at all")
    if unpaired := [text for text in column or () if "=" not in text]:
        raise InputError(f"--column {unpaired[0]}: write NAME=HEADING")
    own = TableOptions(dict(text.split("=", 1) for text in column)) if column else None
    area, paths = find_region(region) if region else None, files * (len(years) // len(files))
    tables = [read_waste(path, fraction.lower(), y, area, own=own) for path, y in zip(paths, years, strict=True)]
    tables.sort(key=lambda rows: rows[0].year or 0)
    regions = match_to_latest(tables, NO_CHANGES)
    if not all(part.is_matched_by_code for part in regions):
        lists = RawData(Path("data", "raw").absolute()).lists_of_changes()
        regions = match_to_latest(tables, read_changes(lists.values()))
    if not accept_gaps and (gaps := [gap for part in regions for gap in part.unmatched_tonnes()]):
        raise InputError(f"{'; '.join(gaps)}. Their mean may count waste twice; --accept-gaps prints it all the same")
    _warn_of_doubts(regions, fraction.lower())
    position = {row.code or row.name: i for i, row in enumerate(tables[-1])}
    towns = sorted((town for part in regions for town in part.towns), key=lambda t: position.get(t.id, len(position)))
    rows = [(t.id if t.id.isdecimal() else "", t.name, None if t.tonnes is None else round(t.tonnes, 9)) for t in towns]
    sys.stdout.buffer.write(csv_text([("istat_code", "name", "tonnes"), *rows]).encode())


def _warn_of_doubts(regions: "list[RegionalWaste]", fraction: str) -> None:
    from geo.text import listed

    towns = [town for part in regions for town in part.towns]
    doubts = {
        f"No value for {fraction}": [f"{town.name} ({town.id})" for town in towns if town.tonnes is None],
        "A union's tonnes are shared equally, for want of populations": [t.name for t in towns if t.is_equal_share],
        "Not in the newest table, and matched to nothing in it": [t.name for t in towns if not t.is_placed],
        "Counted under another code": [f"{m.name} {m.code} as {m.id} ({m.basis})" for p in regions for m in p.matches],
    }
    for doubt, names in doubts.items():
        if names:
            log.warning("%s (%d): %s", doubt, len(names), listed(names))
