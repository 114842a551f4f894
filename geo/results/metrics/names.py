"""Gives places names that tell them apart."""

from collections import Counter
from collections.abc import Sequence

from optim.instance import Depot, Facility
from optim.network.model import NetworkSite


def unique_names(places: Sequence[Facility | Depot | NetworkSite]) -> dict[str, str]:
    """Return each place's name by its id. Where two share a name, their ids are added to it."""
    folded = {place.id: (place.name or place.id).strip().casefold() for place in places}
    uses = Counter(folded.values())
    return {place.id: place.label if uses[folded[place.id]] > 1 else place.name or place.id for place in places}
