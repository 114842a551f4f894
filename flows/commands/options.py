"""Defines the arguments and options that several commands share."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import typer


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be above zero")
    return value


# A command's `context` has this default for calls from Python. On the command line, Typer passes its own.
NO_CONTEXT: Any = None

InstanceFile = Annotated[Path, typer.Argument(metavar="INSTANCE", help="An instance file.")]
StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study.toml, or a bundled study's name.")]
Folder = Annotated[Path, typer.Option(help="The folder for the results.")]
StudyFolder = Annotated[
    Path | None, typer.Option(help="The folder for the results.", show_default="data/processed/NAME")
]
TimeLimit = Annotated[
    float | None, typer.Option(callback=_positive, help="Seconds for the whole solve, including its bounds.")
]
Iterations = Annotated[int | None, typer.Option(min=1, help="Search steps instead of a time limit, for repeatability.")]
Seed = Annotated[int | None, typer.Option(min=0, help="The random seed of the search.")]
Method = Annotated[
    Literal["search", "paper"] | None, typer.Option(help="How to choose the layout.", show_default="search")
]
Workers = Annotated[int | None, typer.Option(min=1, max=256, help="The number of threads.", show_default="every core")]
Start = Annotated[Path | None, typer.Option(metavar="PLAN", help="An earlier plan to start from.")]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", envvar="CERNITA_DASK", help="A Dask scheduler to solve on.")
]
Fraction = Annotated[str, typer.Option(help="A waste fraction, such as paper, plastic, glass or organic.")]
Language = Annotated[Literal["en", "it"] | None, typer.Option(help="The language of the report, charts and workbook.")]
