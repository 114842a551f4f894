"""A region's waste by today's municipalities, over one or more years. Every command gets its tonnes this way."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from pydantic import BaseModel

from geo.errors import BadFileError
from geo.locations.sites import ClientSite, mean_and_spread
from geo.provenance import MatchBasis
from geo.text import listed
from geo.waste_data.matching import Matcher, Placement
from geo.waste_data.mergers import NO_CHANGES, Changes, Mergers
from geo.waste_data.reader import Municipality

if TYPE_CHECKING:
    import pandas as pd

MAX_GAP = 0.02
"""The share of a year's tonnes that may match no municipality, and of municipalities that may have no row."""
_MAX_EMPTY_ROWS = 0.5  # real tables leave up to a fifth of a region's municipalities without a value for paper


class TownWaste(BaseModel):
    """A year's tonnes, as the mean of the `years_with_value`. A row that matches nothing is not `is_placed`."""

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
        return cls.model_validate(client, from_attributes=True)


class MatchedRow(BaseModel):
    """A row that its code alone did not place, with its tonnes in the last year that has it."""

    code: str
    name: str
    tonnes: float | None
    id: str
    basis: MatchBasis


class Coverage(BaseModel):
    """How well one year's table and the region's municipalities fit each other."""

    year: int | None
    tonnes: float
    unmatched: dict[str, float]  # tonnes by name
    without_row: list[str]
    with_empty_row: list[str]

    @property
    def label(self) -> str:
        return f"the table of {self.year}" if self.year else "the table"


class RegionalWaste(BaseModel):
    """`names` are those of all the region's municipalities. `outlines` has, as WKT, any that the boundaries lack."""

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
        return not self.matches and all(town.is_placed for town in self.towns)

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        columns = ["id", "name", "population", "tonnes", "tonnes_sd", "is_placed"]
        frame = pd.DataFrame([town.model_dump() for town in self.towns], columns=columns)
        return frame.astype({"population": float, "tonnes": float, "tonnes_sd": float})

    def gaps(self, cities: Collection[str] = (), excluded: Collection[str] = ()) -> list[str]:
        """What is too wrong to plan on, unless a person accepts it. One of the `cities` is too much to miss."""
        return [*self.unmatched_tonnes(), *self._partial_tables(cities, excluded)]

    def unmatched_tonnes(self) -> Iterator[str]:
        for year in self.coverage:
            if (lost := sum(year.unmatched.values())) > MAX_GAP * year.tonnes:
                names = listed(sorted(year.unmatched, key=year.unmatched.__getitem__, reverse=True), 5)
                yield f"{lost:,.0f} t of {year.label} ({lost / year.tonnes:.1%}) match no municipality: {names}"

    def _partial_tables(self, cities: Collection[str], excluded: Collection[str]) -> Iterator[str]:
        wanted = len(self.names.keys() - set(excluded))
        for year in self.coverage:
            absent = [code for code in year.without_row if code not in excluded]
            missing = absent + [code for code in year.with_empty_row if code not in excluded]
            missing.sort(key=lambda code: code not in cities)
            is_partial = len(absent) > MAX_GAP * wanted or len(missing) > _MAX_EMPTY_ROWS * wanted
            if is_partial or (missing and missing[0] in cities):
                covered, names = wanted - len(missing), listed([self.names[code] for code in missing], 5)
                yield f"{year.label} covers {covered} of {wanted} municipalities, and has nothing for {names}"


def match_years(years: Sequence[Sequence[Municipality]], known: Mapping[str, str], changes: Changes) -> RegionalWaste:
    """`known` gives each municipality's name by its code. `years` run from the oldest to the newest."""
    matcher = Matcher(known, changes)
    placed = [list(zip(rows, matcher.place(rows), strict=True)) for rows in years]
    # Municipalities that report as one in some year must do so in all, or the mean would count them twice.
    seat = {part: p.id for year in placed for _, p in year if p for part in p.covers}
    rows_of: dict[str, dict[int, list[Municipality]]] = defaultdict(lambda: defaultdict(list))
    matches = {}
    for number, year in enumerate(placed):
        for row, placement in year:
            town = seat.get(placement.id, placement.id) if placement else _stray_id(row, known)
            rows_of[town][number].append(row)
            if placement and (basis := placement.basis if town == placement.id else "predecessor"):
                matches[row.code, town, "" if row.code else row.name] = MatchedRow(
                    code=row.code, name=row.name, tonnes=row.tonnes, id=town, basis=basis
                )
    return RegionalWaste(
        towns=[_mean(town, list(rows.values()), town in known, len(years)) for town, rows in sorted(rows_of.items())],
        names=dict(known),
        matches=list(matches.values()),
        coverage=[_coverage(year, known) for year in placed],
    )


def _stray_id(row: Municipality, known: Collection[str]) -> str:
    return row.code if row.code and row.code not in known else row.name


def _mean(town: str, years: Sequence[Sequence[Municipality]], is_placed: bool, year_count: int) -> TownWaste:
    values = [[row.tonnes for row in rows if row.tonnes is not None] for rows in years]
    tonnes = [sum(parts) for parts in values if parts]
    if tonnes and not is_placed:  # it lacks the other years because they give its waste another code
        tonnes += [0.0] * (year_count - len(tonnes))
    populations = [people for rows in years if (people := sum(row.population or 0 for row in rows))]
    mean, spread = mean_and_spread(tonnes)
    return TownWaste(
        id=town,
        name=years[-1][0].name,
        population=populations[-1] if populations else None,
        tonnes=mean,
        tonnes_sd=spread,
        is_placed=is_placed,
        years_with_value=len(tonnes),
        is_equal_share=any(row.is_equal_share for rows in years for row in rows),
    )


def _coverage(year: Sequence[tuple[Municipality, Placement | None]], known: Collection[str]) -> Coverage:
    covered = [(code, row) for row, p in year if p for code in (p.id, *p.covers)]
    with_row, with_figures = {code for code, _ in covered}, {code for code, row in covered if not row.is_empty}
    return Coverage(
        year=year[0][0].year if year else None,
        tonnes=sum(row.tonnes or 0 for row, _ in year),
        unmatched={f"{row.name} {row.code}".strip(): row.tonnes or 0 for row, p in year if not p},
        without_row=sorted(set(known) - with_row),
        with_empty_row=sorted(with_row - with_figures),
    )


def require_plannable(waste: RegionalWaste, subject: str, gaps: Sequence[str], remedy: str) -> None:
    """`remedy` tells how to accept the `gaps`."""
    if gaps:
        raise BadFileError(f"{subject}: {'; '.join(gaps)}. Mend the table, or {remedy} to go on with what there is")
    if not any(town.tonnes for town in waste.towns if town.is_placed):
        raise BadFileError(f"{subject}: the table gives no tonnes for any municipality, so there is nothing to plan")


def match_to_latest(years: Sequence[Sequence[Municipality]], changes: Changes) -> list[RegionalWaste]:
    """Without boundaries, the newest table says which municipalities there are. Names repeat between regions, so
    each region is matched by itself."""
    regions = dict.fromkeys(row.region for rows in reversed(years) for row in rows)
    by_region = [[own for rows in years if (own := [row for row in rows if row.region == r])] for r in regions]
    return [match_years(own, _latest_municipalities(own, changes), changes) for own in by_region]


def _latest_municipalities(years: Sequence[Sequence[Municipality]], changes: Changes) -> dict[str, str]:
    known: dict[str, str] = {}
    for rows in reversed(years):
        placed = Matcher(known, changes).place(rows)
        # An older row that matches nothing can be counted twice only if it may be part of a later municipality.
        provinces = {row.code[:3] for row in rows}
        unclaimed = known.keys() - {code for p in placed if p for code in (p.id, *p.covers)}
        if not any(code[:3] in provinces for code in unclaimed):
            known |= {row.code or row.name: row.name for row, p in zip(rows, placed, strict=True) if not p}
    return known


def regional_demand(
    years: Sequence[Sequence[Municipality]], known: Collection[str], mergers: Mergers
) -> "pd.DataFrame":
    """`match_years` by codes and mergers alone, as a table."""
    return match_years(years, dict.fromkeys(known, ""), Changes(mergers)).frame()


def mean_of_years(years: Sequence[Sequence[Municipality]]) -> list[Municipality]:
    """Return the rows of `match_to_latest`, matched without ISTAT's lists of changes."""
    region = {row.code: row.region for rows in years for row in rows}
    towns = [town for waste in match_to_latest(years, NO_CHANGES) for town in waste.towns]
    return [Municipality(t.id, region.get(t.id, 0), t.name, t.population, t.tonnes) for t in towns]
