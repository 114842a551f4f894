"""Places a region's part of ISPRA's list in its municipalities, and says how much each place is known to take."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from geo.errors import BadFileError
from geo.plants.plant_list import LISTED_FRACTIONS, RESIDUAL, ListedPlant, PlantList, read_plant_list
from geo.regions import Region
from geo.translation.phrases import Phrase
from geo.waste_data.towns import Towns

_TYPED_ID = re.compile(r"(?i)ispra[\W_]*(tmb|incinerator|landfill|)[\W_]*(\d+)")
_REDRAWN_REGION = "sardegna"  # ISPRA's list and the boundaries may follow different reforms of its provinces.
_LEAST_UNTREATED = 0.1  # An incinerator that took a smaller share of untreated waste is one for fuel alone.


class Group(NamedTuple):
    """The plants of one town that count as one site: their kind, the end of their name, and what they may take."""

    kind: str
    suffix: str
    fractions: tuple[str, ...]


GROUPS = {
    "": Group("digester", "", LISTED_FRACTIONS),
    "tmb": Group("TMB plant", " TMB", ("residual",)),
    "incinerator": Group("incinerator", " inceneritore", ("residual", "fuel")),
    "landfill": Group("landfill", " discarica", ("rejects", "ash")),
}
"""The groups, by the word in their ids. The plants for organic waste have none."""
_GROUP_OF_TYPE = {"tmb": "tmb", "incineration": "incinerator", "co-incineration": "incinerator", "landfill": "landfill"}


class ListedId(NamedTuple):
    """The id of ISPRA's plants of one group, in the municipality with this code."""

    group: str
    code: str

    def __str__(self) -> str:
        return "-".join(filter(None, ["ispra", *self]))

    @classmethod
    def of(cls, site: str) -> "ListedId | None":
        """Return the parts of such an id, however it is typed, or None for any other id."""
        typed = _TYPED_ID.fullmatch(site)
        return cls(typed[1].lower(), typed[2]) if typed else None


@dataclass(frozen=True)
class TownPlants:
    """One group of plants in a municipality. ISPRA gives neither names nor coordinates, so they count as one.

    `treated` is all their municipal waste. `capacities` has what they are known to take of each planned fraction.
    """

    kind: str
    treated: float
    capacities: dict[str, float]


@dataclass
class ListedPlants:
    """A region's plants by their ids, with `cautions` for a report's first screen."""

    plants: dict[str, TownPlants] = field(default_factory=dict)
    cautions: list[Phrase] = field(default_factory=list)


@dataclass
class RegionalList:
    """Reads a region's plants. One that matches no municipality is an error with a `remedy`, and else a caution."""

    region: Region
    towns: Towns
    remedy: str | None
    listed: ListedPlants = field(default_factory=ListedPlants)

    def add_organic(self, path: Path, fractions: Collection[str], food_share: float | None) -> None:
        """Add the plants for organic waste. `food_share` is that of the region's, or None to take the whole list's."""
        whole = read_plant_list(path)
        food_share = food_share or whole.tonnes("food") / (whole.tonnes() or 1)
        placed = self._placed(path, whole, lambda plant: any(plant.tonnes.get(name) for name in fractions))
        self.listed.plants |= {str(site): _organic(plants, fractions, food_share) for site, plants in placed.items()}

    def add_residual(self, path: Path, taken: Mapping[str, Collection[str]]) -> None:
        """Add the plants for residual waste, given the fractions that each kind of plant takes in the study."""

        def together(group: str, plants: Sequence[ListedPlant]) -> TownPlants:
            kind = GROUPS[group].kind
            untreated, total = (sum(plant.tonnes.get(name, 0) for plant in plants) for name in ("residual", "all"))
            treated = untreated if group == "tmb" else total
            fractions = [
                name for name in taken.get(kind, ()) if name != "residual" or untreated > _LEAST_UNTREATED * treated
            ]
            return TownPlants(kind, treated, dict.fromkeys(fractions if treated else (), treated))

        whole = read_plant_list(path, RESIDUAL)
        placed = self._placed(path, whole, lambda plant: bool(together(_GROUP_OF_TYPE[plant.type], [plant]).capacities))
        sites = {str(site): together(site.group, plants) for site, plants in placed.items()}
        self.listed.plants |= {site: plants for site, plants in sites.items() if plants.kind in taken}

    def _placed(
        self, path: Path, whole: PlantList, matters: Callable[[ListedPlant], bool]
    ) -> dict[ListedId, list[ListedPlant]]:
        if whole.faults:
            caution = Phrase("{file} does not add up to its totals, so it may lack plants.", file=path.name)
            self.listed.cautions.append(caution)
        placed = defaultdict(list)
        for plant in whole.plants:
            if not (plant.is_in(self.region) or (not plant.region and self.towns.find_province(plant.province))):
                continue
            if code := None if plant.fault else self._town_of(plant):
                placed[ListedId(_GROUP_OF_TYPE.get(plant.type, ""), code)].append(plant)
            elif not plant.tonnes or matters(plant):
                self.listed.cautions.append(self._unmatched(path, plant))
        return dict(sorted(placed.items()))

    def _town_of(self, plant: ListedPlant) -> str | None:
        if self.region.name == _REDRAWN_REGION and (code := self.towns.find(plant.municipality)):
            return code
        return self.towns.find_in_province(plant.municipality, plant.province)

    def _unmatched(self, path: Path, plant: ListedPlant) -> Phrase:
        place = f"{plant.municipality} ({plant.province})" if plant.province else plant.municipality
        if self.remedy:
            fault = f"{path}: a plant of {plant.total:,.0f} t a year at {place} matches no municipality there"
            raise BadFileError(
                f"{plant.fault or fault}. Correct the list, or add the plant to the table of sites and {self.remedy}"
            )
        return Phrase(
            "ISPRA lists a plant of {tonnes:,.0f} t a year at {town}, which matches no municipality. It is missing "
            "from the plan unless the study adds it.",
            tonnes=plant.total,
            town=place,
        )


def _organic(plants: Sequence[ListedPlant], fractions: Collection[str], food_share: float) -> TownPlants:
    """Return a town's plants as one. Of mixed organic waste, they take only as much as holds the food they treated."""
    tonnes = {name: sum(plant.tonnes.get(name, 0) for plant in plants) for name in LISTED_FRACTIONS}
    most = tonnes | {"organic": min(tonnes["organic"], round(tonnes["food"] / (food_share or 1)))}
    return TownPlants(
        kind="composting plant" if all(plant.type == "composting" for plant in plants) else "digester",
        treated=tonnes["organic"],
        capacities={fraction: most[fraction] for fraction in fractions if most.get(fraction)},
    )
