"""Defines the colours that all maps, styles and charts share."""

from collections.abc import Iterable

# Nearly all are from Paul Tol's "vibrant", "muted", "dark" and "light" schemes, which suit colour-blind readers.
COLOURS = (
    "#0077bb", "#ee7733", "#009988", "#cc3311", "#aa4499", "#999933", "#332288", "#33bbee", "#882255", "#117733",
    "#ee3377", "#8855dd", "#663333", "#77aadd", "#225555", "#cc6677", "#bbcc33", "#666633", "#44bb99", "#ffaabb",
)  # fmt: skip
BLUE, ORANGE = COLOURS[:2]
INK = "#282828"
GREY = "#888888"
EXPORT = "#f5b800"  # No plant has this colour.
OTHER = "#b4b4b0"
WHITE = "#ffffff"
LAND = "#ededea"
ROAD = "#9a958c"


def colour(cluster: int) -> str:
    """Return the colour of a cluster, or of any other numbered group. The colours repeat when they run out."""
    return COLOURS[int(cluster) % len(COLOURS)]


def colours_of(keys: Iterable[str]) -> dict[str, str]:
    """Return a colour for each of some keys, such as the ids of the open facilities."""
    return {key: colour(number) for number, key in enumerate(keys)}


def tint(shade: str) -> str:
    """Return a colour made 22% opaque, for an area."""
    return shade + "38"
