"""A region's waste by today's municipalities, over one or more years."""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence

import pandas as pd

from geo.mergers import Mergers, place_code
from geo.sites import mean_and_spread
from geo.text import listed
from geo.waste import Municipality

log = logging.getLogger("cernita")


def regional_demand(years: Sequence[Sequence[Municipality]], known: Collection[str], mergers: Mergers) -> pd.DataFrame:
    """Columns id, name, population, tonnes, tonnes_sd and is_placed, the last False for a code that is not `known`
    and leads to no known one. A mean counts only the years in which there is a value."""
    strangers = {municipality.code for year in years for municipality in year} - set(known)
    placed = {code: place_code(code, known, mergers) or code for code in strangers}
    names: dict[str, str] = {}
    population: dict[str, int | None] = {}
    tonnes: dict[str, list[float]] = defaultdict(list)
    for year in years:
        parts = defaultdict(list)
        for municipality in year:
            parts[placed.get(municipality.code, municipality.code)].append(municipality)
        for code, members in parts.items():
            names[code] = members[0].name
            population[code] = sum(member.population or 0 for member in members) or population.get(code)
            if values := [member.tonnes for member in members if member.tonnes is not None]:
                tonnes[code].append(sum(values))
    if followed := [f"{old} to {new}" for old, new in sorted(placed.items()) if old != new]:
        log.info("Codes followed through mergers: %s", listed(followed))
    for code in names.keys() - set(known):  # it lacks the other years because they give its waste another code
        tonnes[code] += [0.0] * (len(years) - len(tonnes[code])) * bool(tonnes[code])
    rows = [
        (code, names[code], population[code], *mean_and_spread(tonnes[code]), code in known) for code in sorted(names)
    ]
    frame = pd.DataFrame(rows, columns=["id", "name", "population", "tonnes", "tonnes_sd", "is_placed"])
    return frame.astype({"population": float, "tonnes": float, "tonnes_sd": float})
