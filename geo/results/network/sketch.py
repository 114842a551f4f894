"""Projects a network's layers, and says what the map shows for each year and fraction."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from geo.results.maps.base_map import BaseMap, Lines, dot_sizes, square_size
from geo.results.maps.colours import INK, colours_of
from geo.results.maps.sketch import KEYS
from geo.results.metrics.destinations import destinations
from geo.results.metrics.frames import Row
from geo.results.network.shapes import NetworkShapes
from geo.results.network.tables import NetworkTables
from geo.translation.language import N_

_KEYS = {"facility": KEYS["facility"], "station": N_("Transfer station")} | KEYS
_LANDMARK_COUNT = 10
_STATION_SIZE = 9.0


class View(NamedTuple):
    """One fraction in one year.

    `units` are the open ones that take it, as rows of the table `facilities`. `towns` has the `destinations` of each
    client that has any waste, and `onward` has the pairs of a station and a plant between which it moves.
    """

    units: pd.DataFrame
    towns: dict[str, Row]
    onward: list[tuple[str, str]]


def site_colours(results: NetworkTables, fraction: str) -> dict[str, str]:
    """Return the colour of each site that ever takes a fraction. It is the same in every year and in every output."""
    units = results.facilities
    sites = dict.fromkeys(units["id"][[fraction in accepts.split() for accepts in units["accepts"]]])
    outlets = [site for site in sites if results.sites[site].kind == "outlet"]
    return colours_of(site for site in sites if site not in outlets[:1]) | dict.fromkeys(outlets[:1], INK)


class NetworkSketch(BaseMap):
    """A network's map, ready to draw. Positions are in map units, and the sizes of symbols in CSS pixels."""

    def __init__(self, shapes: NetworkShapes) -> None:
        super().__init__(shapes.frame, shapes.layers)
        self.shapes = shapes
        self.results = shapes.results
        self.at = self.positions(shapes.points)
        self.client_areas = dict(zip(shapes.client_areas, self.outlines(shapes.client_areas.values()), strict=True))

    def view(self, year: int, fraction: str) -> View:
        results = self.results
        units = results.facilities[results.facilities["year"] == year]
        flows = results.flows[(results.flows["year"] == year) & (results.flows["fraction"] == fraction)]
        sent: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for origin, site, tonnes in zip(flows["from"], flows["to"], flows["waste_t_year"], strict=True):
            sent[origin][site] += tonnes
        towns = {origin: destinations(sent[origin], results.names) for origin in sent if origin not in results.sites}
        onward = [(site, plant) for site in sent if site in results.sites for plant in sent[site] if plant in self.at]
        return View(units[[fraction in accepts.split() for accepts in units["accepts"]]], towns, onward)

    def site_sizes(self, view: View) -> dict[str, float]:
        """Return the size of each open site's symbol. Stations and outlets have one size, and plants one scale."""
        units = self.results.facilities
        is_plant = {site.id: site.kind == "plant" for site in self.results.network.sites}
        largest = units[units["id"].map(is_plant)].groupby(["id", "year"])["capacity_t_year"].sum().max()
        capacities = view.units.groupby("id", sort=False)["capacity_t_year"].sum()
        return {
            site: square_size(capacity, largest) if is_plant[site] else _STATION_SIZE
            for site, capacity in capacities.items()
        }

    @cached_property
    def other_land(self) -> Lines:
        """The rings of the municipalities that have no client."""
        land = self.shapes.areas
        return [] if land is None else self.lines(land.geometry[~land["id"].isin(self.results.town_names)])

    @property
    def _leaves_out_land(self) -> bool:
        """Whether any of that land is outside the plan. An island that hands its waste over is in it."""
        served = {*self.results.town_names, *(island.id for island in self.results.provenance.handed_over)}
        return self.shapes.areas is not None and not self.shapes.areas["id"].isin(served).all()

    @cached_property
    def _tonnes(self) -> dict[str, float]:
        """Each client's tonnes of all fractions in the period that was routed."""
        period = self.results.checks.period
        return {c.id: sum(tonnes[period] for tonnes in c.tonnes.values()) for c in self.results.network.clients}

    @property
    def town_sizes(self) -> dict[str, float]:
        return dot_sizes(self._tonnes)

    @cached_property
    def landmarks(self) -> list[tuple[str, tuple[float, float]]]:
        """The names and positions of the municipalities with the most waste, the largest first."""
        clients = pd.DataFrame([(*self.at[client], tonnes) for client, tonnes in self._tonnes.items()], self._tonnes)
        towns = clients.groupby(self.results.municipality).agg({0: "mean", 1: "mean", 2: "sum"}).round()
        largest = towns.nlargest(_LANDMARK_COUNT, 2)
        return [(self.results.town_names[town], (x, y)) for town, x, y, _ in largest.itertuples()]

    @property
    def keys(self) -> dict[str, str]:
        """The legend's text for each kind of symbol that this map shows."""
        absent = {
            "depot": True,
            "route": True,
            "station": "transfer station" not in set(self.results.facilities["kind"]),
            "road": not self.main_roads,
            "land": not self._leaves_out_land,
        }
        return {key: text for key, text in _KEYS.items() if not absent.get(key)}
