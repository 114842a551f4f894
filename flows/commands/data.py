"""Commands that start from the published data."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.commands import options
from optim.errors import InputError


def init(
    region: Annotated[str, typer.Argument(help="One of Italy's 20 regions.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    year: Annotated[int | None, typer.Option(min=1990, max=2200, show_default="the latest")] = None,
    fraction: options.Fraction = "paper",
    clients: Annotated[int | None, typer.Option(min=1, help="The most populous only.", show_default="all")] = None,
) -> None:
    """Write a study for a region, with proposed sites, depots, sizes, fleet and budget."""
    from flows.scaffold import write_study
    from geo.regions import find_region
    from geo.sources import RawData

    write_study(RawData(Path("data", "raw").absolute()), find_region(region), folder, year, fraction.lower(), clients)
    print(
        f"Wrote study.toml, facilities.csv and depots.csv in {folder}. Their sites and figures are proposals to edit."
    )
    print(f"Next: cernita run {folder / 'study.toml'}")


def waste(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="ISPRA's table; several give their mean.")],
    region: Annotated[str | None, typer.Option(help="Only this region's rows.")] = None,
    year: Annotated[list[int] | None, typer.Option(help="Repeat it for a mean. With several files, one each.")] = None,
    fraction: options.Fraction = "paper",
) -> None:
    """Print a waste table as CSV: istat_code, name, and a year's tonnes."""
    from geo.csv_text import csv_text
    from geo.regions import find_region
    from geo.waste import mean_of_years, read_waste

    years: list[int | None] = list(year) if year else [None] * len(files)
    if len(files) not in (1, len(years)):
        raise InputError(f"give --year once for each of the {len(files)} files, or not at all")
    area, paths = find_region(region) if region else None, files * (len(years) // len(files))
    rows = mean_of_years([read_waste(path, fraction.lower(), y, area) for path, y in zip(paths, years, strict=True)])
    table = [(m.code, m.name, None if m.tonnes is None else round(m.tonnes, 9)) for m in rows]
    sys.stdout.buffer.write(csv_text([("istat_code", "name", "tonnes"), *table]).encode())
