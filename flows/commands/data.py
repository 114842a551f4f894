"""Defines the commands that start from the published data."""

import logging
import sys
from itertools import cycle
from pathlib import Path
from typing import Annotated

import typer

from flows.commands import options
from geo.text import listed
from optim.errors import InputError

log = logging.getLogger("cernita")

_MAX_TOWNS_NAMED = 30
_AcceptGaps = Annotated[bool, typer.Option("--accept-gaps", help="Continue even if the table does not fit its region.")]


def init(
    region: Annotated[
        str, typer.Argument(help="A region. With --network, also several, as in abruzzo,molise, or italy.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the study's files.")],
    year: Annotated[int | None, typer.Option(min=1990, max=2200, show_default="ISPRA's latest")] = None,
    fraction: Annotated[
        list[str] | None,
        typer.Option(
            help="A waste fraction, such as paper, plastic, glass or organic. With --network it may be repeated.",
            show_default="paper, or with --network food, green and paper, or organic for italy",
        ),
    ] = None,
    clients: Annotated[int | None, typer.Option(min=1, help="Keep only this many towns, the most populous.")] = None,
    accept_gaps: _AcceptGaps = False,
    network: Annotated[bool, typer.Option("--network", help="Plan what to add to today's plants, and when.")] = False,
) -> None:
    """Write a study, with proposed sites, sizes, trucks and prices."""
    from flows.init import network_scaffold, scaffold
    from flows.init.survey import Survey
    from geo.regions import find_region
    from geo.sources import RawData

    survey = Survey(RawData(Path("data", "raw").absolute()), find_region(region), year, clients, accept_gaps)
    fractions = [name.lower() for name in fraction or ()]
    *files, last = (network_scaffold if network else scaffold).write_study(survey, folder, fractions)
    print(f"Wrote {', '.join(files)} and {last} in {folder}. Their contents are proposals to edit.")
    print(f"Next: cernita run {folder / 'study.toml'}")


def waste(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="ISPRA's table, or several to average.")],
    region: Annotated[str | None, typer.Option(help="Print only this region's rows.")] = None,
    year: Annotated[list[int] | None, typer.Option(help="Repeat it to average years, or once for each file.")] = None,
    fraction: options.Fraction = "paper",
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HEADING", help="Your heading, as in tonnes=Carta. Repeatable.")
    ] = None,
    accept_gaps: _AcceptGaps = False,
    accept_implausible: Annotated[
        bool, typer.Option("--accept-implausible", help="Continue even if the tonnes do not fit the population.")
    ] = False,
) -> None:
    """Print a waste table as CSV: istat_code, name, and a year's tonnes."""
    from geo.regions import find_region
    from geo.sources import RawData
    from geo.tables.csv_text import csv_text
    from geo.tables.options import TableOptions
    from geo.waste_data.demand import match_to_latest
    from geo.waste_data.mergers import NO_CHANGES, read_changes
    from geo.waste_data.plausibility import implausible_total
    from geo.waste_data.reader import read_waste

    years: list[int | None] = list(year) if year else [None] * len(files)
    if len(files) not in (1, len(years)):
        raise InputError(f"give --year once for each of the {len(files)} files, or not at all")
    for text in column or ():
        if "=" not in text:
            raise InputError(f"--column {text}: write NAME=HEADING")
    own = TableOptions(dict(text.split("=", 1) for text in column or ()))
    area = find_region(region) if region else None
    fraction = fraction.lower()
    tables = [read_waste(path, fraction, its_year, area, own=own) for path, its_year in zip(cycle(files), years)]
    tables.sort(key=lambda rows: rows[0].year or 0)
    regions = match_to_latest(tables, NO_CHANGES)
    raw = RawData(Path("data", "raw").absolute())
    has_codes = any(row.code for rows in tables for row in rows)
    if has_codes and not all(part.is_matched_by_code for part in regions):
        regions = match_to_latest(tables, read_changes(raw.lists_of_changes().values()))
    gaps = [gap for part in regions for gap in part.unmatched_tonnes()]
    if gaps and not accept_gaps:
        raise InputError(f"{'; '.join(gaps)}. Their mean may count waste twice; --accept-gaps prints it anyway")
    towns = [town for part in regions for town in part.towns]
    ispra_tables = [] if any(map(raw.holds, files)) else raw.waste_on_disk(area)
    if not accept_implausible and (fault := implausible_total(towns, fraction, ispra_tables)):
        raise InputError(f"{files[0]}: {fault}; --accept-implausible prints it anyway")
    empty = [f"{town.name} ({town.id})" if has_codes else town.name for town in towns if town.tonnes is None]
    _warn(f"No value for {fraction}", empty)
    shared = [town.name for town in towns if town.is_equal_share]
    _warn("A union's tonnes are shared equally, because populations are missing", shared)
    _warn("Not in the newest table, and matched to nothing in it", [town.name for town in towns if not town.is_placed])
    matches = [row for part in regions for row in part.matches if row.code or row.name != row.id]
    _warn(
        "Counted under another code or name",
        [f"{row.code} {row.name} as {row.id} ({row.basis})".strip() for row in matches],
    )

    position = {row.code or row.name: i for i, row in enumerate(tables[-1])}  # The newest table gives the order.
    towns.sort(key=lambda town: position.get(town.id, len(position)))
    rows = [
        (town.id if town.id.isdecimal() else "", town.name, None if town.tonnes is None else round(town.tonnes, 9))
        for town in towns
    ]
    sys.stdout.buffer.write(csv_text([("istat_code", "name", "tonnes"), *rows]).encode())


def _warn(finding: str, towns: list[str]) -> None:
    """Log a finding with the towns that it concerns, if there are any."""
    if towns:
        log.warning("%s (%d): %s", finding, len(towns), listed(towns, _MAX_TOWNS_NAMED))
