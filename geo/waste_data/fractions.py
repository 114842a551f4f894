"""Lists the waste fractions, with their Italian headings and their codes in the European List of Waste (EER)."""

from geo.translation.phrases import Phrase

FRACTIONS = {
    "paper": ("carta e cartone", "carta", "carta cartone", "carta e cartoni"),
    "plastic": ("plastica",),
    "glass": ("vetro",),
    "metal": ("metallo", "metalli"),
    "wood": ("legno",),
    "organic": ("frazione organica", "organico"),
    "food": ("frazione umida", "umido"),
    "green": ("verde",),
    "textiles": ("tessili",),
    "weee": ("raee",),
    "selective": ("selettiva",),
    "bulky": ("ingombranti misti a recupero", "ingombranti misti", "ing misti a recupero"),
    "construction": ("rifiuti da c e d", "rifiuti da costruzione e demolizione"),
    "sweepings": ("pulizia stradale a recupero",),
    "other": ("altro", "altro rd"),
    "sorted": ("totale rd", "rd"),
    "residual": ("indifferenziato", "indifferenziato e pulizia stradale a smalt"),
    "total": ("totale ru", "ru"),
}
"""The Italian headings of each waste fraction."""
OUTPUTS = {
    "fuel": ("css", "cdr", "combustibile", "frazione secca"),
    "rejects": ("scarti", "sovvalli"),
    "ash": ("ceneri", "scorie"),
    "digestate": ("digestato",),
}
"""The same for the fractions that only plants make."""
FRACTION_NAMES = {
    str(name): name
    for name in (
        Phrase("paper"), Phrase("plastic"), Phrase("glass"), Phrase("metal"), Phrase("wood"), Phrase("organic"),
        Phrase("food"), Phrase("green"), Phrase("textiles"), Phrase("weee"), Phrase("selective"), Phrase("bulky"),
        Phrase("construction"), Phrase("sweepings"), Phrase("other"), Phrase("sorted"), Phrase("residual"),
        Phrase("total"), Phrase("fuel"), Phrase("rejects"), Phrase("ash"), Phrase("digestate"),
    )
}  # fmt: skip
"""The fractions' translatable names. Each is written out, so that Babel can extract it."""

FRACTION_OF_CODE = {
    "150101": "paper", "200101": "paper", "150102": "plastic", "200139": "plastic", "150107": "glass",
    "200102": "glass", "150104": "metal", "200140": "metal", "150103": "wood", "200138": "wood", "200108": "food",
    "200302": "food", "200201": "green", "150109": "textiles", "200110": "textiles", "200111": "textiles",
    "200307": "bulky", "200303": "sweepings", "200301": "residual",
}  # fmt: skip
"""The fraction of each waste code that belongs to one alone. Mixed packaging (150106), for instance, does not."""
TOTALS = ("sorted", "total")
"""All separate collection, and all municipal waste."""
PARTS = {"organic": ("food", "green")}
"""The fractions that a table may give only as the sum of others."""
SORTED_FRACTIONS = ("paper", "plastic", "metal")
"""The fractions that go to plants like those that sort light packaging."""


def is_collected_separately(fraction: str) -> bool:
    """Return whether all of a fraction counts as separate collection."""
    return fraction not in ("residual", "total")


def overlap(first: str, second: str) -> bool:
    """Return whether one of two fractions includes the other."""

    def includes(whole: str, part: str) -> bool:
        is_sorted_part = whole == "sorted" and is_collected_separately(part)
        return whole == "total" or is_sorted_part or part in PARTS.get(whole, ())

    return includes(first, second) or includes(second, first)
