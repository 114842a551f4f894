"""Turns a region's part of ISPRA's list into rows of a table of sites."""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from geo.locations.sites import Point
from geo.plants.plant_list import ListedPlant, read_plant_list, year_of_plants
from geo.plants.site_table import SiteRow
from geo.regions import Region
from geo.translation.phrases import Phrase
from geo.waste_data.town_table import TownFinder

log = logging.getLogger("cernita")

LISTED_PREFIX = "ispra-"
"""The id of one of ISPRA's plants is this and its municipality's code."""


@dataclass
class ListedPlants:
    """A region's part of ISPRA's list as `rows` of a table, with what each plant is called in `kinds`."""

    rows: dict[str, SiteRow] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    cautions: list[Phrase] = field(default_factory=list)


def listed_plants(
    path: Path | None, region: Region, fractions: Collection[str], towns: Sequence[Point]
) -> ListedPlants:
    """Return the region's plants that treated any of these fractions.

    ISPRA gives neither names nor coordinates, so a municipality's plants become one, at its centre.
    """
    listed = ListedPlants()
    if path is None:
        return listed
    plant_list = read_plant_list(path)
    for fault in plant_list.faults:
        log.warning("%s: %s", path.name, fault)
    if not any(plant.type == "composting" for plant in plant_list.plants):
        text = Phrase(
            "This copy of ISPRA's list of {year} has no composting plants. The region's real ones are missing from the "
            "plan unless the study adds them, so it may build more than is needed.",
            year=str(year_of_plants(path)),
        )
        listed.cautions.append(text)
    finder = TownFinder({town.id: town.name for town in towns})
    by_town = defaultdict(list)
    for plant in plant_list.of_region(region):
        if tonnes := sum(plant.tonnes.get(fraction, 0) for fraction in fractions):
            if code := finder.find(plant.municipality):
                by_town[code].append(plant)
            else:
                listed.cautions.append(_unmatched(plant, tonnes))
    for town in towns:
        if plants := by_town.get(town.id):
            row = _row_of(plants, town, fractions, path)
            listed.rows[row.id] = row
            is_composting = all(plant.type == "composting" for plant in plants)
            listed.kinds[row.id] = "composting plant" if is_composting else "digester"
    return listed


def _unmatched(plant: ListedPlant, tonnes: float) -> Phrase:
    return Phrase(
        "ISPRA lists a plant of {tonnes:,.0f} t a year at {town}, which matches no municipality. It is missing from "
        "the plan unless the study adds it.",
        tonnes=tonnes,
        town=plant.municipality,
    )


def _row_of(plants: Sequence[ListedPlant], town: Point, fractions: Collection[str], path: Path) -> SiteRow:
    treated = {fraction: sum(plant.tonnes.get(fraction, 0) for plant in plants) for fraction in fractions}
    return SiteRow(
        id=LISTED_PREFIX + town.id,
        origin=f"{path}, the plant at {town.name}",
        name=town.name,
        location=(town.lon, town.lat),
        kind="plant",
        status="existing",
        accepts=tuple(fraction for fraction, tonnes in treated.items() if tonnes),
        capacity=sum(treated.values()),
    )
