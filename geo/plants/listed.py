"""Places a region's part of ISPRA's list in its municipalities, and says how much each place is known to take."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from geo.errors import BadFileError
from geo.plants.plant_list import ListedPlant, read_plant_list
from geo.regions import Region
from geo.translation.phrases import Phrase
from geo.waste_data.towns import Towns

_PREFIX = "ispra-"
_TYPED_ID = re.compile(r"(?i)ispra[\W_]*(\d+)")
_REDRAWN_REGION = "sardegna"  # ISPRA's list and the boundaries may follow different reforms of its provinces.


def listed_id(code: str) -> str:
    """Return the id of ISPRA's plants in the municipality with this code."""
    return _PREFIX + code


def code_in_id(site: str) -> str | None:
    """Return the digits in the id of one of ISPRA's plants, however it is typed, or None for any other id."""
    typed = _TYPED_ID.fullmatch(site)
    return typed[1] if typed else None


@dataclass(frozen=True)
class TownPlants:
    """The plants of one municipality. ISPRA gives neither names nor coordinates, so they count as one.

    `treated` is all their municipal waste. `capacities` has what they are known to take of each planned fraction.
    """

    kind: str
    treated: float
    capacities: dict[str, float]


@dataclass
class ListedPlants:
    """A region's plants by the municipality's code, with `cautions` for a report's first screen."""

    plants: dict[str, TownPlants] = field(default_factory=dict)
    cautions: list[Phrase] = field(default_factory=list)


def listed_plants(
    path: Path, region: Region, fractions: Collection[str], towns: Towns, food_share: float | None, remedy: str | None
) -> ListedPlants:
    """Return the region's plants. `food_share` is that of its organic waste, or None to take that of the whole list.

    A plant that matches no municipality is an error that ends with the `remedy`. Without one, it gets a caution.
    """
    plant_list = read_plant_list(path)
    listed = ListedPlants()
    if plant_list.faults:
        listed.cautions.append(Phrase("{file} does not add up to its totals, so it may lack plants.", file=path.name))
    by_town = defaultdict(list)
    for plant in plant_list.plants:
        if not (plant.is_in(region) or (not plant.region and towns.find_province(plant.province))):
            continue
        if code := None if plant.fault else _town_of(plant, region, towns):
            by_town[code].append(plant)
        elif not plant.tonnes or any(plant.tonnes.get(fraction) for fraction in fractions):
            listed.cautions.append(_unmatched(path, plant, remedy))
    food_share = food_share or plant_list.tonnes("food") / (plant_list.tonnes() or 1)
    listed.plants = {code: _together(by_town[code], fractions, food_share) for code in sorted(by_town)}
    return listed


def _town_of(plant: ListedPlant, region: Region, towns: Towns) -> str | None:
    if region.name == _REDRAWN_REGION and (code := towns.find(plant.municipality)):
        return code
    return towns.find_in_province(plant.municipality, plant.province)


def _unmatched(path: Path, plant: ListedPlant, remedy: str | None) -> Phrase:
    tonnes = plant.tonnes.get("organic", 0)
    place = f"{plant.municipality} ({plant.province})" if plant.province else plant.municipality
    if remedy:
        fault = plant.fault or f"{path}: a plant of {tonnes:,.0f} t a year at {place} matches no municipality there"
        raise BadFileError(f"{fault}. Correct the list, or add the plant to the table of sites and {remedy}")
    return Phrase(
        "ISPRA lists a plant of {tonnes:,.0f} t a year at {town}, which matches no municipality. It is missing from "
        "the plan unless the study adds it.",
        tonnes=tonnes,
        town=place,
    )


def _together(plants: Sequence[ListedPlant], fractions: Collection[str], food_share: float) -> TownPlants:
    """Return a town's plants as one. Of mixed organic waste, they take only as much as holds the food they treated."""
    tonnes = {name: sum(plant.tonnes.get(name, 0) for plant in plants) for name in ("organic", "food", "green")}
    most = tonnes | {"organic": min(tonnes["organic"], round(tonnes["food"] / (food_share or 1)))}
    return TownPlants(
        kind="composting plant" if all(plant.type == "composting" for plant in plants) else "digester",
        treated=tonnes["organic"],
        capacities={fraction: most[fraction] for fraction in fractions if most.get(fraction)},
    )
