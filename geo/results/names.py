"""Names places so that they can be told apart, and says where a town's waste goes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from string import ascii_uppercase

from optim.instance import Depot, Facility
from optim.network.model import NetworkSite


def unique_names(places: Sequence[Facility | Depot | NetworkSite]) -> dict[str, str]:
    """Return each place's name by its id. Where two share a name, their ids are added to it."""
    folded = {place.id: (place.name or place.id).strip().casefold() for place in places}
    uses = Counter(folded.values())
    return {place.id: place.label if uses[folded[place.id]] > 1 else place.name or place.id for place in places}


def letters(rank: int) -> str:
    """Return an option's name, which is that of a spreadsheet's column: A for 0, Z for 25, AA for 26."""
    return (letters(rank // 26 - 1) if rank >= 26 else "") + ascii_uppercase[rank % 26]


def destinations(sent: Mapping[str, float], names: Mapping[str, str]) -> dict[str, str]:
    """Return the `facility` that gets most of these tonnes, and in `goes_to` a text that names all that get any."""
    sites = sorted((site for site in sent if sent[site] > 0), key=lambda site: -sent[site])
    if not sites:
        return {}
    goes_to = names[sites[0]]
    if len(sites) > 1:
        shares = _whole_percentages([sent[site] for site in sites])
        goes_to = ", ".join(f"{names[site]} {share}%" for site, share in zip(sites, shares, strict=True))
    return {"facility": sites[0], "goes_to": goes_to}


def _whole_percentages(amounts: Sequence[float]) -> list[int]:
    """Return shares that add up to 100. A small one is 1 and not 0, and the first, which is the largest, gives way."""
    others = [max(1, round(100 * amount / sum(amounts))) for amount in amounts[1:]]
    return [100 - sum(others), *others]
