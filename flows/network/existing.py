"""Finds those of ISPRA's plants that a study's technologies need."""

import logging
from collections import defaultdict
from pathlib import Path

from flows.network.technologies import Chains
from geo.errors import BadFileError
from geo.plants.listed import GROUPS, ListedPlants, RegionalList
from geo.plants.plant_list import LISTED_FRACTIONS
from geo.sources import RawData

log = logging.getLogger("cernita")


def _taken_by_kind(chains: Chains) -> dict[str, list[str]]:
    """Return the fractions that each kind of plant for residual waste takes, if it has any part in the chains."""
    taken: dict[str, list[str]] = defaultdict(list)
    for technology in chains.technologies.values():
        if any(word and group.kind == technology.kind for word, group in GROUPS.items()):
            taken[technology.kind] += technology.accepts
    return dict(taken)


def plant_lists(raw: RawData, chains: Chains, year: int | None = None) -> tuple[Path | None, Path | None]:
    """Return the lists of the plants for organic and for residual waste, with None for one that is not needed."""
    organic = raw.plants(year) if chains.sources.keys() & LISTED_FRACTIONS else None
    if not (_taken_by_kind(chains) and (organic or "residual" in chains.sources)):
        return organic, None
    try:
        return organic, raw.residual_plants(year)
    except BadFileError as error:
        if "residual" in chains.sources:
            raise
        log.warning("ISPRA's landfills are left out, so rejects need an outlet or a landfill of the study's: %s", error)
        return organic, None


def existing_plants(
    reader: RegionalList, lists: tuple[Path | None, Path | None], chains: Chains, food_share: float | None = None
) -> ListedPlants:
    """Return a region's plants in those lists."""
    organic, residual = lists
    if organic:
        reader.add_organic(organic, chains.sources, food_share)
    if residual:
        reader.add_residual(residual, _taken_by_kind(chains))
    return reader.listed
