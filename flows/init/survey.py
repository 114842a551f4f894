"""Reads a region's towns and their waste, on which the proposals of both kinds of study rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import jinja2
import pandas as pd

from flows.assembly.national import reduced_extract
from flows.caching.cache import Cache
from flows.init import defaults
from flows.init.defaults import DAYS_PER_YEAR
from flows.runtime.server import cache_folder
from geo.errors import SourceError
from geo.locations.boundaries import with_outlines
from geo.locations.district_estimates import estimate_districts
from geo.locations.districts import district_counts
from geo.locations.town_centres import with_town_centres
from geo.regions import Region
from geo.sources import NATIONAL_EXTRACT, RawData
from geo.waste_data.boundary_join import WasteTables
from geo.waste_data.demand import by_fraction, combined, require_plannable
from geo.waste_data.mergers import NO_CHANGES, read_changes
from geo.waste_data.reader import Wanted
from optim.errors import InputError
from optim.files import write_whole

_FIRST_ISPRA_YEAR = 2010


@dataclass
class Survey:
    """A region's towns in a `year`, which by default is the latest with data.

    `clients` limits a study to that many of the most populous towns.
    """

    raw: RawData
    region: Region
    year: int | None
    clients: int | None
    accept_gaps: bool = False

    @cached_property
    def data_year(self) -> int:
        if year := self.year or self.raw.latest_year(self.region, _FIRST_ISPRA_YEAR - 1, date.today().year):
            return year
        name = self.region.name
        raise SourceError(f"no ISPRA table for {name} is in data/raw or $CERNITA_RAW, or could be downloaded")

    @cached_property
    def extract(self) -> Path:
        """The region's extract, or its part of the national one."""
        extract = self.raw.extract(self.region)
        if extract.match(NATIONAL_EXTRACT):
            return reduced_extract(Cache(cache_folder(Path.cwd())), extract, self.raw.boundaries(self.region))
        return extract

    def read(self, fractions: Sequence[str]) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
        """Return every municipality, and the clients with the largest first.

        Each has its town centre, and its tonnes a day by fraction and in all, as `demand`.
        """
        raw, region, year = self.raw, self.region, self.data_year
        tables = WasteTables({year: raw.waste(year, region)}, Wanted(fractions), region, raw.boundaries(region))
        wastes = tables.placed(NO_CHANGES, None)
        if not all(waste.is_matched_by_code for waste in wastes.values()):
            wastes = tables.placed(read_changes(raw.lists_of_changes().values()), self.extract)
        total = combined(list(wastes.values()))
        places = with_town_centres(with_outlines(tables.areas, total.outlines, total.names), self.extract)
        for fraction, waste in wastes.items():
            gaps = [] if self.accept_gaps else waste.gaps(cities=set(places["id"][places["is_city"]]))
            require_plannable(waste, f"{fraction} in {region.name} ({tables.paths[year]})", gaps, "give --accept-gaps")
        places = places.join(by_fraction(wastes).reindex(places["id"]).fillna(0) / DAYS_PER_YEAR, on="id")
        places = places.merge(total.frame().drop(columns="name"), on="id", how="left")
        places["demand"] = places["tonnes"].fillna(0) / DAYS_PER_YEAR
        towns = places.sort_values(["population", "tonnes"], ascending=False, kind="stable")[: self.clients]
        if absent := [fraction for fraction in fractions if not towns[fraction].sum()]:
            raise InputError(f"ISPRA has no {absent[0]} for those municipalities of {region.name} in {year}")
        return places, towns

    def write_settings(self, folder: Path, template: str, places: gpd.GeoDataFrame, **values: object) -> None:
        """Write study.toml from a template in this folder."""
        values |= {"region": self.region.name, "year": self.data_year, "crs": places.estimate_utm_crs().to_string()}
        values |= {"clients": self.clients, "accept_gaps": self.accept_gaps, "defaults": defaults}
        text = Path(__file__).with_name(template).read_text(encoding="utf-8")
        write_whole(folder / "study.toml", jinja2.Template(text).render(values) + "\n")


def pickup_points(towns: gpd.GeoDataFrame, payload: float, extract: Path) -> pd.DataFrame:
    """Return the points at which waste is collected, with their town's `id` and their `demand`, as in a run."""
    demands = dict(zip(towns["id"], towns["demand"], strict=True))
    counts = district_counts({town: demand / payload for town, demand in demands.items()})
    districts = estimate_districts(towns[towns["id"].isin(list(counts))], counts, extract) if counts else []
    split = {district.municipality for district in districts}
    rows = [(town.id, town.lon, town.lat, town.demand) for town in towns.itertuples() if town.id not in split]
    rows += [(own.municipality, own.lon, own.lat, own.weight * demands[own.municipality]) for own in districts]
    return pd.DataFrame(rows, columns=["id", "lon", "lat", "demand"])
