"""Lists the kinds of plant that have a translation, and says which plants are too small to matter."""

from geo.translation.language import N_
from geo.translation.phrases import Phrase

SMALL_PLANT = 1000
"""The tonnes a year below which it does not matter to a region how well a plant is used."""
KIND_NAMES: dict[str, str] = {
    str(name): name
    for name in (
        Phrase("digester"), Phrase("composting plant"), Phrase("sorting plant"), Phrase("treatment plant"),
        Phrase("TMB plant"), Phrase("incinerator"), Phrase("landfill"), Phrase("transfer station"), Phrase("outlet"),
    )
}  # fmt: skip
LOADING_PLACE = N_("loading place")
"""The type of a station at which trailers are loaded for another region."""
