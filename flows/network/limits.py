"""Turns the limit on landfill and the rules of self-sufficiency into a network's limits on tonnes."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from flows.network.study import NetworkStudy, share_in
from flows.network.technologies import LANDFILL, OUTLET
from geo.errors import BadFileError
from geo.text import folded, listed
from optim.network.model import Limit, Period


def limits_of(study: NetworkStudy, periods: Sequence[Period], by_area: Sequence[pd.DataFrame]) -> Iterator[Limit]:
    """Yield the limits, given each period's tonnes with a row for each area and a column for each fraction."""

    def most(shares: Mapping[int, float], areas: Sequence[str], fractions: Sequence[str]) -> list[float | None]:
        pairs = ((share_in(period.year, shares), table) for period, table in zip(periods, by_area, strict=True))
        return [share and round(share * table.loc[areas, fractions].sum().sum(), 4) for share, table in pairs]

    known = {folded(area): area for area in by_area[0].index}
    if any(year <= study.future.horizon for year in study.max_landfill):
        tonnes = most(study.max_landfill, list(known.values()), ["total"])
        yield Limit.model_validate(
            {"name": LANDFILL, "types": [LANDFILL, OUTLET], "fractions": study.landfilled, "max": tonnes}
        )
    for rule in study.self_sufficiency:
        if unknown := [area for area in rule.areas if folded(area) not in known]:
            raise BadFileError(
                f"self_sufficiency: there is no area {unknown[0]!r}, only {listed(sorted(known.values()))}"
            )
        areas = list(dict.fromkeys(known[folded(area)] for area in rule.areas or known))
        collected = [name for name in study.fractions if any(name in study.chains.sources[f] for f in rule.fractions)]
        for group in [areas] if rule.together else [[area] for area in areas]:
            name = f"{' and '.join(rule.fractions)} leaving {', '.join(group)}"
            tonnes = most(rule.max_leaving, group, collected)
            yield Limit.model_validate({"name": name, "fractions": rule.fractions, "leaving": group, "max": tonnes})
