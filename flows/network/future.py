"""Forecasts each client's tonnes in any year, scenario and season."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from flows.assembly.selection import Selection
from flows.network.periods import PEAK, DemandState
from flows.network.study import NetworkStudy, Seasons
from geo.errors import BadFileError
from geo.regions import region_of
from geo.waste_data.fractions import TOTALS, is_collected_separately, overlap
from geo.waste_data.town_table import TownTable
from geo.waste_data.towns import Towns

_FACTOR_HEADINGS = ("factor", "fattore", "peak factor", "seasonal factor", "fattore di punta", "coefficiente")


@dataclass
class Outlook:
    """What is known of each municipality's waste. The tables have a row for each code and a column for each fraction.

    `measured` also has the fractions `sorted` and `total` if the waste table does, and so then has each year.
    `forecasts` has the user's table for each year, in which NaN means no figure.
    """

    study: NetworkStudy
    measured: pd.DataFrame
    forecasts: Mapping[int, pd.DataFrame] = field(default_factory=dict)
    peak_factors: Mapping[str, float] = field(default_factory=dict)

    def yearly(self, year: int) -> pd.DataFrame:
        """Return each municipality's tonnes in a calendar year."""
        tonnes = self._with_target(year) * math.pow(1 + self.study.future.growth, year - self.study.data_year)
        for fraction in self.study.fractions if self.forecasts else ():
            forecast = self._forecast(fraction, year).fillna(tonnes[fraction])
            for whole in (name for name in TOTALS if name in tonnes and name != fraction and overlap(name, fraction)):
                tonnes[whole] += forecast - tonnes[fraction]
            tonnes[fraction] = forecast
        return tonnes

    def in_state(self, yearly: pd.DataFrame, state: DemandState) -> pd.DataFrame:
        """Return a year's tonnes in one of its scenarios and seasons, at a yearly rate."""
        return yearly.mul(state.factor * self._season(state.season), axis=0)

    def _with_target(self, year: int) -> pd.DataFrame:
        """Return the measured tonnes, after each town that is below the target for separate collection has met it.

        A town moves towards each target in equal yearly steps. What it then collects in addition has the composition
        of its whole region's separate collection, since a town that sorts little says little about its own.
        """
        measured = self.measured
        tonnes = measured.filter(dict.fromkeys([*self.study.fractions, *TOTALS])).copy()
        data_year = self.study.data_year
        targets = {year: share for year, share in self.study.future.collection_target.items() if year > data_year}
        if not targets:
            return tonnes
        years = [data_year, *sorted(targets)]
        weights = [np.interp(year, years, row) for row in np.eye(len(years))[1:]]
        shortfalls = ((targets[by] * measured["total"] - measured["sorted"]).clip(lower=0) for by in sorted(targets))
        extra = sum(weight * shortfall for weight, shortfall in zip(weights, shortfalls, strict=True))
        regional = measured.groupby(lambda code: region_of(code).number).transform("sum")
        for fraction in tonnes:
            if is_collected_separately(fraction):
                tonnes[fraction] += extra * regional[fraction] / regional["sorted"].replace(0, 1)
            elif fraction == "residual":
                tonnes[fraction] = (tonnes[fraction] - extra).clip(lower=0)
        return tonnes

    def _forecast(self, fraction: str, year: int) -> pd.Series:
        """Return the user's figures, interpolated from the measured ones on. Beyond a town's last, they stay level."""
        known = pd.DataFrame({float(at): table[fraction] for at, table in self.forecasts.items()})
        known = known.reindex(self.measured.index).dropna(how="all")
        if known.empty:
            return pd.Series(np.nan, self.measured.index)
        data_year = self.study.data_year
        known[data_year] = known.get(data_year, pd.Series(np.nan, known.index)).fillna(self.measured[fraction])
        known = known.reindex(columns=sorted({*known.columns, float(year)}))
        return known.interpolate("index", axis=1, limit_direction="both")[float(year)].reindex(self.measured.index)

    def _season(self, season: str | None) -> pd.Series:
        """Return each town's factor in a season. The one off the peak leaves the year's total unchanged."""
        seasons = self.study.seasons
        if seasons is None:
            return pd.Series(1.0, self.measured.index)
        peak = pd.Series(self.peak_factors, dtype=float).reindex(self.measured.index, fill_value=seasons.factor)
        return peak if season == PEAK else (1 - seasons.share * peak) / (1 - seasons.share)


def read_peak_factors(seasons: Seasons | None, towns: Towns) -> dict[str, float]:
    """Return the factors in the user's table, by the municipality's code."""
    if seasons is None or seasons.file is None:
        return {}
    table = TownTable(seasons.file, "factor", _FACTOR_HEADINGS, seasons.layer, seasons.options)
    factors = {}
    for code, row in table.by_town(towns, lambda row: table.number(row, "factor")).items():
        factor = table.number(row, "factor")
        if factor is not None and factor * seasons.share > 1:
            cause = f"a factor above {1 / seasons.share:.3g} puts more than a year's waste into the peak"
            raise table.error(row, "factor", cause)
        if factor is not None:
            factors[code] = factor
    if not factors:
        raise BadFileError(f"{seasons.file}: no row has a factor")
    return factors


def by_client(by_town: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Return the municipalities' tonnes as the clients': with the hand-overs added, and shared among districts."""
    collected = by_town.copy()
    for island in selection.handed_over:
        collected.loc[island.to] += by_town.loc[island.id]
    towns = [selection.municipality(client.id) for client in selection.clients]
    weights = defaultdict(list)
    for town, client in zip(towns, selection.clients, strict=True):
        weights[town].append(client.tonnes or 0)
    shares = [
        (client.tonnes or 0) / sum(weights[town]) if any(weights[town]) else 1 / len(weights[town])
        for town, client in zip(towns, selection.clients, strict=True)
    ]
    return collected.loc[towns].set_axis([client.id for client in selection.clients]).mul(shares, axis=0)
