"""Averages a region's waste by current municipality over one or more years, and reports the gaps in the tables.

Every command that reads a waste table gets its tonnes from here.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

from pydantic import BaseModel

from geo.errors import BadFileError
from geo.locations.sites import ClientSite, mean_and_spread
from geo.provenance import MatchBasis
from geo.text import listed
from geo.waste_data.matching import Matcher, Placement
from geo.waste_data.mergers import Changes
from geo.waste_data.reader import Municipality

if TYPE_CHECKING:
    import pandas as pd

MAX_GAP = 0.02
"""The largest share of a year's tonnes that may match no municipality, and of municipalities that may have no row."""
_MAX_EMPTY_SHARE = 0.5  # Real tables leave up to a fifth of a region's municipalities without a value for paper.

type _MatchedYear = Sequence[tuple[Municipality, Placement | None]]


class TownWaste(BaseModel):
    """One municipality's waste.

    `tonnes` and `tonnes_sd` are the mean and standard deviation of its yearly totals, of which there are
    `years_with_value`. `is_placed` is false for a row that matches no municipality.
    """

    id: str
    name: str
    population: int | None
    tonnes: float | None
    tonnes_sd: float | None
    is_placed: bool = True
    years_with_value: int = 0
    is_equal_share: bool = False

    @classmethod
    def of(cls, client: ClientSite) -> "TownWaste":
        """Return the waste of a client from the user's own table."""
        return cls.model_validate(client, from_attributes=True)


class MatchedRow(BaseModel):
    """A row that needed more than its code to be matched, with its tonnes in the last year in which it appears."""

    code: str
    name: str
    tonnes: float | None
    id: str
    basis: MatchBasis


class Coverage(BaseModel):
    """How well one year's table covers the region.

    `unmatched` has the tonnes of each row that matches no municipality, by its name and code. The two lists have the
    codes of the municipalities that have no row, and of those whose row has no figures.
    """

    year: int | None
    tonnes: float
    unmatched: dict[str, float]
    without_row: list[str]
    with_empty_row: list[str]

    @property
    def label(self) -> str:
        """The table's name in messages."""
        return f"the table of {self.year}" if self.year else "the table"


class RegionalWaste(BaseModel):
    """A region's waste by municipality, with a record of how the rows were matched.

    `names` has every municipality's name by code. `outlines` has, as WKT, the shape of any that the boundaries lack.
    """

    towns: list[TownWaste]
    names: dict[str, str] = {}
    matches: list[MatchedRow] = []
    coverage: list[Coverage] = []
    outlines: dict[str, str] = {}

    @property
    def tonnes(self) -> float:
        return sum(town.tonnes or 0 for town in self.towns)

    @property
    def is_matched_by_code(self) -> bool:
        """Whether every row was matched by its code alone."""
        return not self.matches and all(town.is_placed for town in self.towns)

    def frame(self) -> "pd.DataFrame":
        """Return the `towns` as a data frame, in which a missing figure is NaN."""
        import pandas as pd

        columns = ["id", "name", "population", "tonnes", "tonnes_sd", "is_placed"]
        frame = pd.DataFrame([town.model_dump() for town in self.towns], columns=columns)
        return frame.astype({"population": float, "tonnes": float, "tonnes_sd": float})

    def gaps(self, cities: Collection[str] = (), excluded: Collection[str] = ()) -> list[str]:
        """Return a message for each gap in the tables that is too large to plan with, unless a person accepts it.

        A single missing municipality is such a gap if it is one of the `cities`. The `excluded` ones need no row.
        """
        return [*self.unmatched_tonnes(), *self._partial_tables(cities, excluded)]

    def unmatched_tonnes(self) -> Iterator[str]:
        """Yield a message for each year in which too many tonnes match no municipality."""
        for year in self.coverage:
            lost = sum(year.unmatched.values())
            if lost > MAX_GAP * year.tonnes:
                names = listed(sorted(year.unmatched, key=year.unmatched.__getitem__, reverse=True), 5)
                yield f"{lost:,.0f} t of {year.label} ({lost / year.tonnes:.1%}) match no municipality: {names}"

    def _partial_tables(self, cities: Collection[str], excluded: Collection[str]) -> Iterator[str]:
        """Yield a message for each year that has no figures for a city, or for too many municipalities."""
        wanted = len(self.names.keys() - set(excluded))
        for year in self.coverage:
            absent = [code for code in year.without_row if code not in excluded]
            missing = absent + [code for code in year.with_empty_row if code not in excluded]
            is_partial = len(absent) > MAX_GAP * wanted or len(missing) > _MAX_EMPTY_SHARE * wanted
            if is_partial or any(code in cities for code in missing):
                missing.sort(key=lambda code: code not in cities)  # The cities are named first.
                covered = wanted - len(missing)
                names = listed([self.names[code] for code in missing], 5)
                yield f"{year.label} covers {covered} of {wanted} municipalities, and has nothing for {names}"


def combined(fractions: Sequence[RegionalWaste]) -> RegionalWaste:
    """Return the waste of several fractions of one table together, with the first one's record of the matching."""
    towns: dict[str, TownWaste] = {}
    for town in (town for waste in fractions for town in waste.towns):
        if (known := towns.get(town.id)) is None or known.tonnes is None:
            towns[town.id] = town
        elif town.tonnes is not None:
            towns[town.id] = known.model_copy(update={"tonnes": known.tonnes + town.tonnes})
    return fractions[0].model_copy(update={"towns": list(towns.values())})


def by_fraction(wastes: Mapping[str, RegionalWaste]) -> "pd.DataFrame":
    """Return a table of tonnes with a row for each municipality's code and a column for each fraction."""
    import pandas as pd

    columns = {name: {town.id: town.tonnes for town in waste.towns if town.is_placed} for name, waste in wastes.items()}
    return pd.DataFrame(columns, dtype=float)


def require_distinct(wastes: Mapping[str, RegionalWaste], table: object) -> None:
    """Raise BadFileError if two fractions have the same tonnes, as they do if a table has one column for both."""
    for first, second in combinations(wastes, 2):
        if wastes[first].tonnes and wastes[first].towns == wastes[second].towns:
            raise BadFileError(f"{table}: {first} and {second} have the same tonnes; give each a column with its name")


def match_years(years: Sequence[Sequence[Municipality]], known: Mapping[str, str], changes: Changes) -> RegionalWaste:
    """Return each municipality's mean waste over the `years`, which run from the oldest to the newest.

    `known` gives each municipality's name by its code.
    """
    matcher = Matcher(known, changes)
    matched_years = [list(zip(rows, matcher.place(rows), strict=True)) for rows in years]
    # Municipalities that report as one in some year must do so in all, or the mean would count them twice.
    placements = [placement for year in matched_years for _, placement in year if placement]
    representative = {part: placement.id for placement in placements for part in placement.covers}
    rows_of: dict[str, dict[int, list[Municipality]]] = defaultdict(lambda: defaultdict(list))  # by town and year
    matches = {}
    for year_index, year in enumerate(matched_years):
        for row, placement in year:
            if placement is None:
                rows_of[_unmatched_id(row, known)][year_index].append(row)
                continue
            town = representative.get(placement.id, placement.id)
            rows_of[town][year_index].append(row)
            if basis := placement.basis if town == placement.id else "predecessor":
                match = MatchedRow(code=row.code, name=row.name, tonnes=row.tonnes, id=town, basis=basis)
                matches[row.code or row.name, town] = match
    return RegionalWaste(
        towns=[_mean(town, list(rows.values()), town in known, len(years)) for town, rows in sorted(rows_of.items())],
        names=dict(known),
        matches=list(matches.values()),
        coverage=[_coverage(year, known) for year in matched_years],
    )


def _unmatched_id(row: Municipality, known: Collection[str]) -> str:
    """Return an unmatched row's code, or its name if it has no code or has that of a known municipality."""
    return row.code if row.code and row.code not in known else row.name


def _mean(town: str, years: Sequence[Sequence[Municipality]], is_placed: bool, year_count: int) -> TownWaste:
    """Return a municipality's mean waste, from its rows in each of the `years` that has any."""
    values = [[row.tonnes for row in rows if row.tonnes is not None] for rows in years]
    tonnes = [sum(parts) for parts in values if parts]
    if tonnes and not is_placed:  # The other years count as zero, because they list its waste under another code.
        tonnes += [0.0] * (year_count - len(tonnes))
    populations = [sum(row.population or 0 for row in rows) for rows in years]
    mean, spread = mean_and_spread(tonnes)
    return TownWaste(
        id=town,
        name=years[-1][0].name,
        population=next((people for people in reversed(populations) if people), None),
        tonnes=mean,
        tonnes_sd=spread,
        is_placed=is_placed,
        years_with_value=len(tonnes),
        is_equal_share=any(row.is_equal_share for rows in years for row in rows),
    )


def _coverage(year: _MatchedYear, known: Collection[str]) -> Coverage:
    with_row = _covered_codes(placement for _, placement in year)
    with_figures = _covered_codes(placement for row, placement in year if not row.is_empty)
    return Coverage(
        year=year[0][0].year if year else None,
        tonnes=sum(row.tonnes or 0 for row, _ in year),
        unmatched={f"{row.name} {row.code}".strip(): row.tonnes or 0 for row, placement in year if not placement},
        without_row=sorted(set(known) - with_row),
        with_empty_row=sorted(with_row - with_figures),
    )


def _covered_codes(placements: Iterable[Placement | None]) -> set[str]:
    return {code for placement in placements if placement for code in (placement.id, *placement.covers)}


def require_plannable(waste: RegionalWaste, subject: str, gaps: Sequence[str], remedy: str) -> None:
    """Raise BadFileError if there are `gaps` or no tonnes. `remedy` tells the user how to accept the gaps."""
    if gaps:
        raise BadFileError(f"{subject}: {'; '.join(gaps)}. Correct the table, or {remedy} to go on with what there is")
    if not any(town.tonnes for town in waste.towns if town.is_placed):
        raise BadFileError(f"{subject}: the table gives no tonnes for any municipality, so there is nothing to plan")


def match_to_latest(years: Sequence[Sequence[Municipality]], changes: Changes) -> list[RegionalWaste]:
    """Return each region's mean waste, with the newest table's municipalities in place of boundaries.

    Each region is matched separately, because names repeat between regions.
    """
    results = []
    for region in dict.fromkeys(row.region for rows in reversed(years) for row in rows):
        own_years = [own_rows for rows in years if (own_rows := [row for row in rows if row.region == region])]
        results.append(match_years(own_years, _latest_municipalities(own_years, changes), changes))
    return results


def _latest_municipalities(years: Sequence[Sequence[Municipality]], changes: Changes) -> dict[str, str]:
    """Return the names, by code, of the newest year's municipalities and of older ones that are clearly distinct.

    An older row that matches nothing may be part of a later municipality, and would then be counted twice. So a year's
    unmatched rows are added only if that year has a row for every later municipality in its provinces.
    """
    known: dict[str, str] = {}
    for rows in reversed(years):
        placements = Matcher(known, changes).place(rows)
        provinces = {_province(row.code) for row in rows}
        without_row = known.keys() - _covered_codes(placements)
        if not any(_province(code) in provinces for code in without_row):
            unmatched = [row for row, placement in zip(rows, placements, strict=True) if not placement]
            known |= {row.code or row.name: row.name for row in unmatched}
    return known


def _province(code: str) -> str:
    """Return the province of a code. All municipalities that are known only by name count as one province."""
    return code[:3] if code.isdecimal() else ""
