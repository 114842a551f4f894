"""Projects a plan's layers and sizes its symbols, for both the report's map and the slide."""

from functools import cached_property

import pandas as pd

from geo.results.maps.base_map import BaseMap, Lines, dot_sizes, square_size
from geo.results.maps.colours import GREY, colours_of
from geo.results.maps.shapes import Shapes
from geo.translation.language import N_

# The legend's text for each kind of symbol. The slide and the report draw their samples under the same keys.
KEYS = {
    "facility": N_("Open facility, by capacity"),
    "closed": N_("Site not opened"),
    "depot": N_("Depot"),
    "town": N_("Town, by tonnes"),
    "route": N_("Truck route"),
    "road": N_("Main road"),
    "land": N_("Not in the plan"),
}
_LANDMARK_COUNT = 10


class Sketch(BaseMap):
    """A plan's map, ready to draw. Positions are in map units, and the sizes of symbols in CSS pixels."""

    def __init__(self, shapes: Shapes) -> None:
        super().__init__(shapes.frame, shapes.layers)
        self.shapes = shapes
        self.results = shapes.results

    @cached_property
    def at(self) -> dict[str, tuple[float, float]]:
        """The position of each client, site and depot."""
        return self.positions(self.shapes.points)

    @cached_property
    def colours(self) -> dict[str, str]:
        """The colour of each open facility, and of each client: that of the facility that gets most of its waste."""
        sites = colours_of(self.results.plan.layout)
        destinations = self.results.decision.chosen.destinations
        return sites | {
            client: sites.get(destinations.get(client, ""), GREY) for client in self.results.instance.client
        }

    @cached_property
    def client_areas(self) -> dict[str, Lines]:
        """The rings of each client's area."""
        areas = self.shapes.client_areas
        return dict(zip(areas, self.outlines(areas.values()), strict=True))

    @cached_property
    def other_land(self) -> Lines:
        """The rings of the municipalities that have no client."""
        land = self.layers.get("municipalities")
        return [] if land is None else self.lines(land.geometry[land["cluster"].isna()])

    @cached_property
    def routes(self) -> list[Lines]:
        """The line of each route, in the plan's order."""
        return self.outlines(self.layers["routes"].geometry)

    @cached_property
    def town_sizes(self) -> dict[str, float]:
        """The diameter of each client's dot."""
        return dot_sizes({client.id: client.demand for client in self.results.instance.clients})

    def site_size(self, capacity: float) -> float:
        """Return the side of an open facility's square. The scale is the same for every layout."""
        return square_size(capacity, max(site.sizes[-1].capacity for site in self.results.instance.facilities))

    @cached_property
    def landmarks(self) -> list[tuple[str, tuple[float, float]]]:
        """The names and positions of the municipalities with the most waste, the largest first."""
        clients = self.results.clients
        places = pd.DataFrame([self.at[client] for client in clients["id"]], columns=["x", "y"])
        centres = places.groupby(clients["municipality"]).mean().round()
        towns = self.results.shares.join(centres, on="id", how="inner").nlargest(_LANDMARK_COUNT, "tonnes_per_year")
        return [(town.name, (town.x, town.y)) for town in towns.itertuples()]

    @property
    def keys(self) -> dict[str, str]:
        """The entries of `KEYS` for the symbols that this map shows."""
        land = self.layers.get("municipalities")
        absent = {
            "road": not self.main_roads,
            "land": land is None or land["id"].isin(self.results.shares["id"]).all(),
            "closed": self.results.facilities["open"].all(),
        }
        return {key: text for key, text in KEYS.items() if not absent.get(key)}
