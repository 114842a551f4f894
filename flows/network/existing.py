"""Finds those of ISPRA's plants that a study's technologies need."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from flows.network.technologies import Chains
from geo.errors import BadFileError
from geo.plants.listed import GROUPS, ListedPlants, RegionalList
from geo.plants.plant_list import LISTED_FRACTIONS
from geo.regions import region_of
from geo.sources import RawData
from geo.waste_data.towns import Towns

log = logging.getLogger("cernita")


def _taken_by_kind(chains: Chains) -> dict[str, list[str]]:
    """Return the fractions that each kind of plant for residual waste takes, if it has any part in the chains."""
    taken: dict[str, list[str]] = defaultdict(list)
    for technology in chains.technologies.values():
        if any(word and group.kind == technology.kind for word, group in GROUPS.items()):
            taken[technology.kind] += technology.accepts
    return dict(taken)


def plant_lists(
    raw: RawData, chains: Chains, year: int | None = None, use_landfills: bool = True
) -> tuple[Path | None, Path | None]:
    """Return the lists of the plants for organic and for residual waste, with None for one that is not needed."""
    organic = raw.plants(year) if chains.sources.keys() & LISTED_FRACTIONS else None
    if not (use_landfills and _taken_by_kind(chains) and (organic or "residual" in chains.sources)):
        return organic, None
    try:
        return organic, raw.residual_plants(year)
    except BadFileError as error:
        if "residual" in chains.sources:
            raise
        log.warning("ISPRA's landfills are left out, so rejects need an outlet or a landfill of the study's: %s", error)
        return organic, None


def existing_plants(
    towns: Towns,
    remedy: str | None,
    lists: tuple[Path | None, Path | None],
    chains: Chains,
    food_shares: Mapping[int, float],
) -> ListedPlants:
    """Return the plants in those lists for the towns' regions. `food_shares` has any region's by its number.

    Each region is read apart, because names repeat between regions.
    """
    (organic, residual), listed = lists, ListedPlants()
    for region in dict.fromkeys(map(region_of, towns.names)):
        reader = RegionalList(region, towns.within(region), remedy, listed)
        if organic:
            reader.add_organic(organic, chains.sources, food_shares.get(region.number))
        if residual:
            reader.add_residual(residual, _taken_by_kind(chains))
    return ListedPlants(listed.plants, list(dict.fromkeys(listed.cautions)))
