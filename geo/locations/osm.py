"""Reads OpenStreetMap features through osmnx, from an extract or from an Overpass server."""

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
"""The wanted values of each OpenStreetMap key."""


def check_extract(path: Path) -> None:
    """Read an extract to its end, and raise BadFileError if it is damaged or truncated."""
    try:
        with osmium.io.Reader(str(path)) as reader:
            osmium.apply(reader, osmium.filter.EmptyTagFilter())
    except RuntimeError as error:
        raise BadFileError(f"{path}: not a whole OpenStreetMap extract ({error})") from error


def read_features(source: Path | str, tags: Tags, area: Any) -> gpd.GeoDataFrame:
    """Return the features that have any of the tags and intersect the polygon `area`.

    `source` is the path of an extract or the URL of an Overpass API. The columns are the keys of `tags`, the names and
    the ISTAT code.
    """
    import osmnx as ox

    wanted = {key: list(values) for key, values in tags.items()}
    try:
        found = _from_extract(source, wanted) if isinstance(source, Path) else _from_overpass(source, wanted, area)
    except ox._errors.InsufficientResponseError:
        found = gpd.GeoDataFrame(geometry=[], crs=WGS84)
    found = found.iloc[sorted(found.sindex.query(area, predicate="intersects"))].reset_index(drop=True)
    return found.reindex(columns=[*dict.fromkeys([*tags, "name", "name:it", "ref:ISTAT"]), "geometry"])


def _from_extract(extract: Path, tags: dict[str, list[str]]) -> gpd.GeoDataFrame:
    """Return an extract's features with any of the tags.

    osmnx loads a whole XML file into memory, so osmium first writes one with only these features and their nodes.
    """
    import osmnx as ox

    pairs = [(key, value) for key, values in tags.items() for value in values]
    with tempfile.TemporaryDirectory() as folder:
        subset = Path(folder, "features.osm")
        try:
            with osmium.BackReferenceWriter(str(subset), ref_src=str(extract), relation_depth=1) as writer:
                for feature in osmium.FileProcessor(str(extract)).with_filter(osmium.filter.TagFilter(*pairs)):
                    writer.add(feature)
        except RuntimeError as error:
            raise BadFileError(f"{extract}: not a whole OpenStreetMap extract ({error})") from error
        return ox.features_from_xml(subset, tags=tags)


def _from_overpass(url: str, tags: dict[str, list[str]], area: Any) -> gpd.GeoDataFrame:
    """Return the features in the area's convex hull. osmnx's global settings are restored afterwards."""
    import osmnx as ox

    server = f"Overpass at {server_address(url)}"

    def refuse_partial_answers(reply: requests.Response, **_: Any) -> None:
        # osmnx would retry a busy server indefinitely, and only logs the remark that marks an incomplete answer.
        if not reply.ok:
            raise SourceError(f"{server}: HTTP {reply.status_code}")
        if remark := reply.json().get("remark"):
            raise SourceError(f"{server} gave up: {remark}")

    require_allowed(url)
    settings = {
        "overpass_url": url,
        "overpass_rate_limit": False,
        "use_cache": False,
        "doh_url_template": None,
        "max_query_area_size": 10**11,  # This many square metres cover any region in one query.
        "requests_kwargs": {"hooks": {"response": refuse_partial_answers}},
    }
    before = {name: getattr(ox.settings, name) for name in settings}
    vars(ox.settings).update(settings)
    try:
        return ox.features_from_polygon(area.convex_hull, tags)
    except (requests.RequestException, OSError) as error:
        raise SourceError(f"{server} did not answer with data ({type(error).__name__})") from error
    finally:
        vars(ox.settings).update(before)
