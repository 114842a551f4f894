"""Names places so that they can be told apart, and says where a town's waste goes."""

from collections import Counter
from collections.abc import Mapping, Sequence

from optim.instance import Depot, Facility
from optim.network.model import NetworkSite


def unique_names(places: Sequence[Facility | Depot | NetworkSite]) -> dict[str, str]:
    """Return each place's name by its id. Where two share a name, their ids are added to it."""
    folded = {place.id: (place.name or place.id).strip().casefold() for place in places}
    uses = Counter(folded.values())
    return {place.id: place.label if uses[folded[place.id]] > 1 else place.name or place.id for place in places}


def destinations(sent: Mapping[str, float], names: Mapping[str, str]) -> dict[str, str]:
    """Return the `facility` that gets most of these tonnes, and in `goes_to` a text that names all that get any."""
    sites = sorted((site for site in sent if sent[site] > 0), key=lambda site: -sent[site])
    if not sites:
        return {}
    goes_to = names[sites[0]]
    if len(sites) > 1:
        total = sum(sent.values())
        # A small delivery is shown as 1%, not as 0%.
        goes_to = ", ".join(f"{names[site]} {max(sent[site] / total, 0.01):.0%}" for site in sites)
    return {"facility": sites[0], "goes_to": goes_to}
