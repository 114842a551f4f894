"""Defines what a model says about its plan. The writers make every file from this, and know of no model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from geo.results.comparison import Outline
from geo.results.maps.geometry import Backdrop
from geo.results.maps.plan_map import PlanMap
from geo.results.tables import Tables
from geo.results.terminal import Block
from geo.translation.language import Language


@dataclass(frozen=True)
class Answers:
    """The report's first screen, which is also the workbook's first sheet. All of it is in the reader's language."""

    title: str
    headline: str
    served: str
    assumed: str
    to_build: Sequence[str]
    costs: Sequence[str]
    certainty: str
    next_best: str | None
    warnings: Sequence[str]
    sharing: str
    against_baseline: str | None = None


class Layer(NamedTuple):
    """A table of the GeoPackage. A map layer also has a geometry type, and a QGIS style as QML."""

    table: pd.DataFrame
    description: str
    geometry_type: str | None = None
    style: str | None = None


def layers_of(
    tables: Mapping[str, tuple[str | None, pd.DataFrame | None]],
    descriptions: Mapping[str, str],
    styles: Mapping[str, str],
) -> dict[str, Layer]:
    """Return a layer for each pair of a geometry type and a table, unless the table is None."""
    return {
        name: Layer(table, descriptions[name], geometry_type, geometry_type and styles[name])
        for name, (geometry_type, table) in tables.items()
        if table is not None
    }


class Sheet(NamedTuple):
    """A sheet of the workbook. If it is `daily`, each row has a whole plan's daily figures, under other headings."""

    name: str
    table: pd.DataFrame
    daily: bool = False


class Page(NamedTuple):
    """The rest of the report: a template that extends page.html.jinja, its variables, charts by id, and towns."""

    template: Path
    variables: Mapping[str, Any]
    charts: Mapping[str, Any]
    towns: Mapping[str, Any]


class Paragraph(NamedTuple):
    """A text on the slide. A detail is in smaller type."""

    text: str
    is_detail: bool = False


@dataclass(frozen=True)
class Presentation:
    """A plan, ready to be written.

    The `layers` are listed from the bottom of the map to the top. The `totals` are pairs of a name and a value, which
    follow the answers in the workbook. The `caveat` says in English which geometry is only schematic.
    """

    tables: Tables
    answers: Answers
    totals: Sequence[tuple[str, object]]
    layers: Mapping[str, Layer]
    map: PlanMap
    sheets: Sequence[Sheet]
    page: Page
    slide: Sequence[Paragraph]
    caveat: str | None


class Glance(NamedTuple):
    """What can be said of a plan at once, without the checks that its report has."""

    title: str
    headline: str
    to_build: Sequence[str]
    certainty: str
    map: PlanMap
    caveat: str | None


class Presenter[T: Tables](NamedTuple):
    """The functions with which a model turns its tables into the files, the terminal's summary and a comparison.

    `glance` also gets the tables of a plan for the same towns, whose colours its map keeps.
    """

    present: Callable[[T, Backdrop], Presentation]
    summary: Callable[[T], list[Block]]
    outline: Callable[[T, Language], Outline]
    glance: Callable[[T, Backdrop, T], Glance]
