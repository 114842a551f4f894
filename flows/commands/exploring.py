"""Defines the command that opens the explorer."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from flows.commands import options
from optim.errors import InputError


def explore(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="A results folder. It is not changed.")],
    port: Annotated[int | None, typer.Option(min=1, max=65535, show_default="a free one")] = None,
    browser: Annotated[bool, typer.Option(help="Open the address in a browser.")] = True,
    language: options.Language = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the scenarios.", show_default="RESULTS-scenarios")
    ] = None,
    study: Annotated[str | None, typer.Option(help="The study of the results, for adding sites.")] = None,
) -> None:
    """Answer what-ifs about a plan on a map, in a browser."""
    from flows.explore.server import explore as serve
    from flows.models import what_ifs_of

    if not results.is_dir():
        raise InputError(f"{results} is not a results folder")
    folder = results.resolve()
    out = (out or folder.with_name(f"{folder.name}-scenarios")).resolve()
    if out == folder:
        raise InputError("--out is the results folder, which must stay as it is; choose another")
    logging.getLogger("cernita").setLevel(logging.WARNING)  # The page shows the solver's progress.
    serve(what_ifs_of(folder, study), out, language, port, browser)
