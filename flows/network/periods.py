"""Lists a study's periods, so that every calendar year is planned with its own plants, rules and tonnes.

A modelled year stands for the years up to the next, in which the same units are open and the same rules hold. It has
periods for each of those years, or one set of them for a run of years whose tonnes are the same.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from flows.network.site import Site
from flows.network.study import NetworkStudy, Scenario, share_in
from optim.network.model import Period

PEAK, OFF_PEAK = "peak", "off-peak"
_ONLY_SCENARIO = Scenario(name="-", factor=1, probability=1)
_DECIMALS = 6  # Tonnes that agree to so many are the same.


class DemandState(NamedTuple):
    """A scenario's `factor` and a season, with their `share` of a year, of which the season's `length` is a factor.

    The season is None in a study without any, and so is the scenario's name.
    """

    names: tuple[str, ...]
    factor: float
    season: str | None
    share: float
    scenario: str | None
    length: float


def demand_states(study: NetworkStudy, year: int) -> list[DemandState]:
    """Return a year's scenarios and seasons. The years before anything can open have no scenarios."""
    future = study.future
    scenarios = (future.scenarios if year >= future.build_years[0] else ()) or (_ONLY_SCENARIO,)
    certainty = sum(scenario.probability for scenario in scenarios)
    seasons: dict[str | None, float] = {None: 1}
    if study.seasons:
        seasons = {OFF_PEAK: 1 - study.seasons.share, PEAK: study.seasons.share}
    return [
        DemandState(
            names=tuple(filter(None, [scenario.name if len(scenarios) > 1 else None, season])),
            factor=scenario.factor,
            season=season,
            share=share * scenario.probability / certainty,
            scenario=scenario.name if len(scenarios) > 1 else None,
            length=share,
        )
        for scenario in scenarios
        for season, share in seasons.items()
    ]


def routed_state(study: NetworkStudy) -> DemandState:
    """Return the most likely state of the year that is routed."""
    return max(demand_states(study, study.routed_year), key=lambda state: state.share)


def routed_period(study: NetworkStudy, periods: Sequence[Period]) -> int:
    """Return the number of that state's period."""
    first = [period.year for period in periods].index(study.routed_year)
    return first + demand_states(study, study.routed_year).index(routed_state(study))


def modelled_years(study: NetworkStudy, sites: Iterable[Site]) -> list[int]:
    """Return the start, the routed year, and each year in which something may be built, opens, closes or is due."""
    future = study.future
    years = {future.start, study.routed_year, *future.build_years, *future.collection_target, *study.areas.max_leaving}
    years.update(study.max_landfill, *(rule.max_leaving for rule in study.self_sufficiency))
    for site in (part for whole in sites for part in (whole, *whole.successors)):
        if (site.is_existing or site.is_committed) and site.first_year:
            years.add(site.first_year)
        if site.last_year:
            years.add(site.last_year + 1)
    return sorted(year for year in years if future.start <= year <= future.horizon)


def periods_of(
    study: NetworkStudy, years: Sequence[int], tonnes: Callable[[int], pd.DataFrame]
) -> Iterator[tuple[Period, int, DemandState]]:
    """Yield each period of the modelled `years`, with the calendar year whose `tonnes` it has, and with its state."""
    for year, following in zip(years, [*years[1:], study.future.horizon + 1], strict=True):
        alike = groupby(range(year, following), lambda later: tonnes(later).round(_DECIMALS).to_numpy().tobytes())
        runs = [list(run) for _, run in alike]
        for run in runs:
            discounted = sum(math.pow(1 + study.money.discount_rate, study.future.start - later) for later in run)
            when = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0])] if len(runs) > 1 else []
            for state in demand_states(study, year):
                name = ", ".join([*when, *state.names]) or None
                period = Period(
                    year=year, name=name, weight=discounted * state.share, years=len(run) * state.length,
                    scenario=state.scenario, max_leaving=share_in(year, study.areas.max_leaving),
                )  # fmt: skip
                yield period, run[0], state
