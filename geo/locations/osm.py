"""OpenStreetMap features through osmnx, from an extract or from Overpass."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import osmium
import requests

from geo.errors import BadFileError, SourceError
from geo.layers import WGS84
from geo.servers.urls import require_allowed, server_address

type Tags = Mapping[str, Sequence[str]]


def check_extract(path: Path) -> None:
    """Read to the end, which a damaged or cut file does not allow."""
    try:
        with osmium.io.Reader(str(path)) as reader:
            osmium.apply(reader, osmium.filter.EmptyTagFilter())
    except RuntimeError as error:
        raise BadFileError(f"{path}: not a whole OpenStreetMap extract ({error})") from error


def read_features(source: Path | str, tags: Tags, area: Any) -> gpd.GeoDataFrame:
    """The features with any of the tags that touch a polygon. `source` is an extract, or an Overpass API's URL."""
    import osmnx as ox

    wanted = {key: list(values) for key, values in tags.items()}
    try:
        found = _from_extract(source, wanted) if isinstance(source, Path) else _from_overpass(source, wanted, area)
    except ox._errors.InsufficientResponseError:
        found = gpd.GeoDataFrame(geometry=[], crs=WGS84)
    found = found.iloc[sorted(found.sindex.query(area, predicate="intersects"))].reset_index(drop=True)
    return found.reindex(columns=[*dict.fromkeys([*tags, "name", "name:it", "ref:ISTAT"]), "geometry"])


def _from_extract(extract: Path, tags: dict[str, list[str]]) -> gpd.GeoDataFrame:
    """osmnx reads XML into memory, so osmium first cuts the extract down to these features and their nodes."""
    import osmnx as ox

    pairs = [(key, value) for key, values in tags.items() for value in values]
    with tempfile.TemporaryDirectory() as folder:
        cut = Path(folder, "features.osm")
        try:
            with osmium.BackReferenceWriter(str(cut), ref_src=str(extract), relation_depth=1) as writer:
                for feature in osmium.FileProcessor(str(extract)).with_filter(osmium.filter.TagFilter(*pairs)):
                    writer.add(feature)
        except RuntimeError as error:
            raise BadFileError(f"{extract}: not a whole OpenStreetMap extract ({error})") from error
        return ox.features_from_xml(cut, tags=tags)


def _from_overpass(url: str, tags: dict[str, list[str]], area: Any) -> gpd.GeoDataFrame:
    import osmnx as ox

    def refuse_partial_answers(reply: requests.Response, **_: Any) -> None:
        # osmnx would retry for ever, and only logs the remark by which Overpass says it gave up.
        if not reply.ok:
            raise SourceError(f"Overpass at {server_address(url)}: HTTP {reply.status_code}")
        if remark := reply.json().get("remark"):
            raise SourceError(f"Overpass at {server_address(url)} gave up: {remark}")

    require_allowed(url)
    settings = {
        "overpass_url": url,
        "overpass_rate_limit": False,
        "use_cache": False,
        "doh_url_template": None,
        "max_query_area_size": 10**11,
        "requests_kwargs": {"hooks": {"response": refuse_partial_answers}},
    }
    before = {name: getattr(ox.settings, name) for name in settings}
    vars(ox.settings).update(settings)
    try:
        return ox.features_from_polygon(area.convex_hull, tags)
    except (requests.RequestException, OSError) as error:
        raise SourceError(
            f"Overpass at {server_address(url)} did not answer with data ({type(error).__name__})"
        ) from error
    finally:
        vars(ox.settings).update(before)
