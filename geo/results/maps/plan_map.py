"""Defines what the map of a plan shows, in the report, in the explorer and on the slide."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import shapely

from geo.results.maps.geometry import Geography
from geo.results.maps.symbols import Symbol
from geo.translation.language import N_

ELSEWHERE = "\N{RIGHTWARDS ARROW}"  # the id of the one symbol that stands for all places beyond the map
# The legend's text for what is drawn besides the symbols. The slide and the report have a sample under each key.
_KEYS = {
    "town": N_("Town, by tonnes"),
    "route": N_("Truck route"),
    "road": N_("Main road"),
    "land": N_("Not in the plan"),
}


class Town(NamedTuple):
    """A client. `about` is the text of its tooltip, and `municipality` is a name."""

    name: str
    about: str
    tonnes: float
    municipality: str
    area: str | None = None


class Route(NamedTuple):
    """A trip that ends at a site. Trucks are numbered from 1."""

    line: shapely.LineString
    site: str
    truck: int


class Call(NamedTuple):
    """A truck's call at a place, with the cells of its row in the timetable."""

    place: str
    cells: Sequence[str]


class Day(NamedTuple):
    """A truck's day, with the text by which it is chosen."""

    title: str
    calls: Sequence[Call]


class Choice(NamedTuple):
    """One of the things by which views differ, such as the year, with a text for each of its values."""

    label: str
    values: Mapping[str, str]


@dataclass(frozen=True)
class View:
    """One state of the map.

    Attributes:
        chosen: The value of each of the map's choices.
        title: The heading of the `figures` and the `text` that stand beside the map.
        symbols: The symbols by site. A site without one is drawn as closed.
        legend: A name and a colour for each group of towns. Except in a view of clusters, its key is a site's id.
        groups: The key of each client's group.
        shares: The tooltip's text for each client whose group does not say all about its destination.
        onward: The pairs of sites between which waste moves.
        is_printed: Whether a printed report has it even if another view is shown.
    """

    chosen: Mapping[str, str]
    title: str
    symbols: Mapping[str, Symbol]
    legend: Mapping[str, tuple[str, str]]
    groups: Mapping[str, str]
    shares: Mapping[str, str] = field(default_factory=dict)
    onward: Sequence[tuple[str, str]] = ()
    figures: Sequence[tuple[str, str]] = ()
    text: str = ""
    is_printed: bool = False


@dataclass(frozen=True)
class PlanMap:
    """A plan's places by id, and its views, of which the first is shown first.

    `places` has the symbol of each site and depot for the views that give it none. Of the `choices`, "option" is the
    plan or one of its alternatives. The `routes` and the `days` belong to the plan.
    """

    geography: Geography
    towns: Mapping[str, Town]
    places: Mapping[str, Symbol]
    choices: Mapping[str, Choice]
    views: Sequence[View]
    routes: Sequence[Route] = ()
    days: Sequence[Day] = ()

    @property
    def keys(self) -> dict[str, str]:
        """The legend's text for each thing that this map shows besides its symbols."""
        areas, roads = self.geography.backdrop.areas, self.geography.main_roads
        is_shown = {
            "route": bool(self.routes),
            "road": roads is not None and len(roads) > 0,
            "land": areas is not None and not areas["id"].isin(self.geography.served).all(),
        }
        return {key: text for key, text in _KEYS.items() if is_shown.get(key, True)}


def legend_of(symbols: Mapping[str, Symbol]) -> dict[str, tuple[str, str]]:
    """Return the legend of a view in which the towns have the colours of these sites."""
    return {site: (symbol.name, symbol.colour) for site, symbol in symbols.items()}
