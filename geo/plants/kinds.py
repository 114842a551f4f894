"""Lists the kinds of plant that have a translation."""

from geo.translation.phrases import Phrase

KIND_NAMES: dict[str, str] = {
    str(name): name
    for name in (
        Phrase("digester"), Phrase("composting plant"), Phrase("sorting plant"), Phrase("treatment plant"),
        Phrase("TMB plant"), Phrase("incinerator"), Phrase("landfill"), Phrase("transfer station"), Phrase("outlet"),
    )
}  # fmt: skip
