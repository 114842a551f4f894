"""Reads a user's forecast of tonnes, with the waste table's reader, matching and checks of plausibility."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from geo.errors import BadFileError
from geo.regions import Region
from geo.tables.options import TableOptions
from geo.text import listed
from geo.waste_data.demand import RegionalWaste, by_fraction, match_years, require_distinct
from geo.waste_data.fractions import FRACTIONS, PARTS
from geo.waste_data.mergers import NO_CHANGES
from geo.waste_data.plausibility import implausible_total
from geo.waste_data.reader import Municipality, Wanted, read_fractions, stated_fractions, stated_years, unread_amounts
from geo.waste_data.towns import Towns

_LEAST_RATIO = 1 / 200  # to the same towns' measured tonnes; a day's mass gives 1/365
_MAX_RATIO = 20  # to the whole region's measured tonnes
_SHARE_OF_A_PROVINCE = 0.8  # A capital that is given so much of its province's measured tonnes stands for all of it.


@dataclass
class Forecast:
    """A user's table of future tonnes. It may leave out any towns, and any of the fractions that were `measured`.

    Populations that the measured table lacks are estimated from the `ispra_tables`.
    """

    path: Path
    layer: str | None
    options: TableOptions
    region: Region
    towns: Towns
    measured: Mapping[str, RegionalWaste]
    ispra_tables: Sequence[Path]

    def read(self, first_year: float, accept_implausible: bool) -> dict[int, pd.DataFrame]:
        """Return the tonnes of each year from `first_year` on, by town and fraction. NaN means no figure."""
        wanted = Wanted(optional=self._fractions())
        tables = {}
        for year in stated_years(self.path, self.layer, self.options):
            if year >= first_year:  # What has been measured since replaces the forecast of an earlier year.
                names = self.towns.names
                read = read_fractions(self.path, wanted, year, self.region, self.layer, self.options, names=names)
                wastes = {fraction: self._matched(rows) for fraction, rows in read.items()}
                require_distinct(wastes, self.path)
                for fraction, waste in () if accept_implausible else wastes.items():
                    if fault := self._implausible(fraction, waste):
                        remedy = "or set accept_implausible = true under [waste]"
                        raise BadFileError(f"{self.path}, year {year}: {fault}, {remedy}")
                tables[year] = by_fraction(wastes).reindex(columns=list(self.measured))
        if not any(table.notna().any(axis=None) for table in tables.values()):
            raise BadFileError(
                f"{self.path}: it has no tonnes for the year of the waste data, {first_year:g}, or later"
            )
        return tables

    def _fractions(self) -> list[str]:
        """Return the planned fractions that the table gives. Refuse it if it seems to give another one in vain."""
        stated = stated_fractions(self.path, self.layer, self.options, list(FRACTIONS))
        for absent in (name for name in self.measured if name not in stated):
            related = [*PARTS.get(absent, ()), *(whole for whole, parts in PARTS.items() if absent in parts)]
            if unused := [name for name in related if name in stated and name not in self.measured]:
                raise BadFileError(f"{self.path}: it has {unused[0]}, but the study plans {absent}; give that instead")
            if unread := unread_amounts(self.path, self.layer, self.options):
                raise BadFileError(
                    f"{self.path}: it has no column for {absent}, and the column {unread[0]!r} is not known. "
                    "Map it in the study's `columns`, or list it in `ignore_columns`"
                )
        return [name for name in self.measured if name in stated]

    def _matched(self, rows: Sequence[Municipality]) -> RegionalWaste:
        names = self.towns.names
        waste = match_years([rows], names, NO_CHANGES)
        if not waste.is_matched_by_code:
            waste = match_years([rows], names, self.towns.changes)
        if unknown := sorted(town.name for town in waste.towns if not town.is_placed):
            raise BadFileError(f"{self.path}: these are not municipalities of the region: {listed(unknown)}")
        return waste

    def _implausible(self, fraction: str, waste: RegionalWaste) -> str | None:
        """Return why one year's tonnes of a fraction cannot be right, or None."""
        measured = {town.id: town for town in self.measured[fraction].towns if town.is_placed}
        today = {code: town.tonnes or 0 for code, town in measured.items()}
        people = {code: town.population for code, town in measured.items()}
        towns = [town.model_copy(update={"population": people.get(town.id)}) for town in waste.towns if town.tonnes]
        if fault := implausible_total(towns, fraction, self.ispra_tables):
            return fault
        own_today = sum(today.get(town.id, 0) for town in towns)
        if not _LEAST_RATIO * own_today <= waste.tonnes <= _MAX_RATIO * sum(today.values()):
            return (
                f"{waste.tonnes:,.1f} t of {fraction} a year is implausible for towns that have {own_today:,.1f} t in "
                "the waste data. Check the table's unit"
            )
        for town in towns if all(self._is_capital(town.id) for town in towns) else ():
            province = sum(tonnes for code, tonnes in today.items() if code[:3] == town.id[:3])
            if 2 * today.get(town.id, 0) < province <= (town.tonnes or 0) / _SHARE_OF_A_PROVINCE:
                return (
                    f"{town.tonnes:,.0f} t of {fraction} for the town of {town.name} seem to be the total of its "
                    f"province, which has {province:,.0f} t in the waste data. Give each municipality's own tonnes"
                )
        return None

    def _is_capital(self, code: str) -> bool:
        """Return whether a town has the name of its province."""
        return self.towns.find_province(self.towns.names[code]) == code[:3]
