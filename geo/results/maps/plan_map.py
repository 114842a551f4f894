"""Defines what the map of a plan shows, in the report and on the slide. Symbols are sized in CSS pixels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import shapely

from geo.results.maps.geometry import Geography
from geo.translation.language import N_

# The legend's text for each kind of symbol. The slide and the report draw their samples under the same keys.
_KEYS = {
    "facility": N_("Open facility, by capacity"),
    "station": N_("Transfer station"),
    "closed": N_("Site not opened"),
    "depot": N_("Depot"),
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


class OpenSite(NamedTuple):
    """The symbol of a site that is open in a view, with the text of its tooltip."""

    colour: str
    size: float
    about: str
    is_station: bool = False


class Route(NamedTuple):
    """A trip that ends at a site. Trucks are numbered from 1."""

    line: shapely.LineString
    site: str
    truck: int


class Call(NamedTuple):
    """A truck's call at a place, with the cells of its row in the timetable."""

    place: str
    cells: Sequence[str]


@dataclass(frozen=True)
class View:
    """One state of the map, such as an option or a year.

    The `legend` has a name and a colour for each group of towns, and `groups` has each client's index in it. Except in
    a view of clusters, the groups are the open `sites`, in order. `shares` has the tooltip's text for each client whose
    waste is divided, and `onward` the pairs of a station and a plant between which waste moves.
    """

    key: str
    sites: Mapping[str, OpenSite]
    legend: Sequence[tuple[str, str]]
    groups: Mapping[str, int]
    shares: Mapping[str, str] = field(default_factory=dict)
    onward: Sequence[tuple[str, str]] = ()
    fraction: str | None = None


@dataclass(frozen=True)
class PlanMap:
    """A plan's places by id, and its views, of which the first is shown first.

    `sites` has a name for each that can be drawn, `depots` a tooltip for each, and `days` the calls of each truck.
    """

    geography: Geography
    towns: Mapping[str, Town]
    sites: Mapping[str, str]
    views: Sequence[View]
    clusters: View | None = None
    depots: Mapping[str, str] = field(default_factory=dict)
    routes: Sequence[Route] = ()
    days: Sequence[Sequence[Call]] = ()

    @property
    def keys(self) -> dict[str, str]:
        """The legend's text for each kind of symbol that this map shows."""
        areas, roads = self.geography.backdrop.areas, self.geography.main_roads
        is_shown = {
            "station": any(site.is_station for view in self.views for site in view.sites.values()),
            "closed": any(self.sites.keys() - view.sites.keys() for view in self.views),
            "depot": bool(self.depots),
            "route": bool(self.routes),
            "road": roads is not None and len(roads) > 0,
            "land": areas is not None and not areas["id"].isin(self.geography.served).all(),
        }
        return {key: text for key, text in _KEYS.items() if is_shown.get(key, True)}


def square_size(capacity: float, largest_capacity: float) -> float:
    """Return the side of a facility's square."""
    return round(8 + 10 * math.sqrt(capacity / (largest_capacity or 1)), 1)
