"""Splits large municipalities into districts, which share their tonnes."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import shapely

from flows.assembly.selection import Selection
from flows.settings.study import Study
from geo.errors import BadFileError
from geo.locations.districts import DistrictSite, district_counts
from geo.locations.sites import ClientSite
from geo.names import NameIndex
from geo.provenance import District, Remark
from geo.text import folded, listed
from geo.translation.phrases import Phrase

_OUTLINE_ERROR = 0.02  # degrees by which a district's point may miss its municipality
_MIN_POPULATION_SHARE = 0.8  # Districts that hold less of their city's people get a note.


@dataclass(frozen=True)
class Split:
    """A municipality's districts, with the ids and names that they have as clients."""

    districts: list[DistrictSite]
    is_estimated: bool

    @classmethod
    def of(cls, city: ClientSite, districts: Sequence[DistrictSite], is_estimated: bool) -> "Split":
        """Return the split of a city into those districts that have any people or tonnes."""
        inhabited = [
            replace(district, id=f"{city.id}-{district.id}", name=_full_name(city, district))
            for district in districts
            if district.weight
        ]
        if not inhabited:
            raise BadFileError(f"{districts[0].origin}: no district of {city.name} has any people or tonnes")
        return cls(inhabited, is_estimated)


def _full_name(city: ClientSite, district: DistrictSite) -> str:
    """Return a district's name, preceded by its city's unless it already begins with that."""
    if f"{folded(district.name)} ".startswith(f"{folded(city.name)} "):
        return district.name
    return f"{city.name}, {district.name}"


def by_municipality(
    study: Study,
    districts: Sequence[DistrictSite],
    candidates: Sequence[ClientSite],
    areas: gpd.GeoDataFrame | None,
) -> dict[str, list[DistrictSite]]:
    """Return the districts by the id of the municipality that each names, or else of the one in which it lies."""
    grouped = defaultdict(list)
    for district in districts:
        city = _named_city(study, district, candidates) if district.municipality else None
        if areas is not None:
            distances = shapely.distance(areas.geometry.array, shapely.Point(district.lon, district.lat))
            distance_to = dict(zip(areas["id"], distances, strict=True))
            city = city or min(candidates, key=lambda candidate: distance_to[candidate.id])
            if distance_to[city.id] > _OUTLINE_ERROR:
                raise BadFileError(f"{district.origin}: {district.lon}, {district.lat} is not in {city.name}")
        if city is None:
            raise BadFileError(f"{district.origin}: give its client's id in a column `municipality`")
        grouped[city.id].append(district)
    for first, *others in grouped.values():
        # A point that lies just across a boundary would otherwise get all of the neighbouring town's waste.
        if not others and not first.municipality:
            raise BadFileError(
                f"{first.origin}: no other district lies in its municipality; name that in a column `municipality`"
            )
    return grouped


def _named_city(study: Study, district: DistrictSite, candidates: Sequence[ClientSite]) -> ClientSite:
    """Return the municipality that a district names, by its code or else by its name."""
    cities = {city.id: city for city in candidates}
    code: str | None = study.client_id(district.municipality)
    if code not in cities:
        code = NameIndex({city.id: city.name for city in candidates}).find(district.municipality)
    if code is None:
        raise BadFileError(f"{district.origin}: {district.municipality!r} is not one of the region's municipalities")
    return cities[code]


def districts_needed(study: Study, clients: Sequence[ClientSite]) -> dict[str, int]:
    """Return how many districts to estimate for each municipality whose waste fills many trucks a day."""
    if not study.districts.estimate:
        return {}
    tonnes_of_a_daily_load = study.largest_payload * study.waste.days_per_year
    loads = {client.id: (client.tonnes or 0) / tonnes_of_a_daily_load for client in clients}
    return district_counts(loads, study.districts.estimate_above)


def unlinked_cities(splits: Mapping[str, Split], unlinked: Mapping[str, str]) -> dict[str, str]:
    """Return the cities in which no district has a road link, each with the reason of its first district."""
    return {
        city: unlinked[split.districts[0].id]
        for city, split in splits.items()
        if all(district.id in unlinked for district in split.districts)
    }


def split_clients(selection: Selection, splits: Mapping[str, Split], unlinked: Mapping[str, str]) -> None:
    """Replace each split city in the selection by its districts. Those with a road link share all of its tonnes."""
    clients = []
    estimated = []
    for city in selection.clients:
        split = splits.get(city.id)
        if split is None:
            clients.append(city)
            continue
        linked = [district for district in split.districts if district.id not in unlinked]
        total = sum(district.weight for district in linked)
        clients += [_share_of(city, district, district.weight / total) for district in linked]
        record = District(municipality=city.id, municipality_name=city.name, is_estimated=split.is_estimated)
        selection.districts |= {district.id: record for district in linked}
        if split.is_estimated:
            estimated.append(f"{city.name} ({len(linked)})")
        _remark_on(city, split, unlinked, selection)
    selection.clients = clients
    if estimated:
        note = Phrase("Districts are estimated from the density of streets in {cities}.", cities=listed(estimated, 6))
        selection.notes.append(note)


def _share_of(city: ClientSite, district: DistrictSite, share: float) -> ClientSite:
    """Return a district as a client with this share of the city's tonnes, and the same share of their variance."""
    return ClientSite(
        district.id,
        district.name,
        district.lon,
        district.lat,
        district.origin,
        tonnes=None if city.tonnes is None else city.tonnes * share,
        tonnes_sd=None if city.tonnes_sd is None else city.tonnes_sd * math.sqrt(share),
        population=district.population,
        service_time=city.service_time,
    )


def _remark_on(city: ClientSite, split: Split, unlinked: Mapping[str, str], selection: Selection) -> None:
    """Record the districts that have no road link, and note it if the districts hold too few of the city's people."""
    for district in split.districts:
        if district.id in unlinked:
            text = Phrase("No road link ({why}), so the other districts share its waste.", why=unlinked[district.id])
            selection.remarks.append(Remark(id=district.id, name=district.name, text=text))
    people = sum(district.population or 0 for district in split.districts)
    if 0 < people < _MIN_POPULATION_SHARE * (city.population or 0):
        selection.notes.append(
            Phrase(
                "The districts of {city} have {share:.0%} of its people, and get all of its waste. Are some missing?",
                city=city.name,
                share=people / (city.population or 1),
            )
        )
