"""Reads OpenStreetMap features: from an extract through osmium, or from an Overpass server through osmnx."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import osmium
import requests
import shapely

from geo.errors import BadFileError, SourceError, TemporaryError
from geo.layers import WGS84
from geo.servers import http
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
    keys = list(dict.fromkeys([*tags, "name", "name:it", "ref:ISTAT"]))
    found = _from_extract(source, tags, keys) if isinstance(source, Path) else _from_overpass(source, tags, area)
    found = found.iloc[sorted(found.sindex.query(area, predicate="intersects"))].reset_index(drop=True)
    return found.reindex(columns=[*keys, "geometry"])


def _from_extract(extract: Path, tags: Tags, keys: Sequence[str]) -> gpd.GeoDataFrame:
    """Return an extract's features with any of the tags: its nodes, its relations and then its ways, each by id.

    A way or a multipolygon with missing parts, as at the edge of an extract, is passed over.
    """
    has_a_tag = osmium.filter.TagFilter(*((key, value) for key, values in tags.items() for value in values))
    features = {}
    item: Any
    try:
        for item in osmium.FileProcessor(str(extract)).with_areas(has_a_tag).with_filter(has_a_tag):
            if (shape := _shape(item)) is not None:
                order = (1, item.orig_id()) if item.is_area() else (0 if item.is_node() else 2, item.id)
                features[order] = [*map(item.tags.get, keys), shape]
    except RuntimeError as error:
        raise BadFileError(f"{extract}: not a whole OpenStreetMap extract ({error})") from error
    rows = [features[order] for order in sorted(features)]
    return gpd.GeoDataFrame(rows, columns=[*keys, "geometry"], crs=WGS84)


def _shape(item: Any) -> Any:
    """Return the geometry of a node, a way or a relation's area, or None if it is incomplete or anything else."""
    if item.is_node():
        return shapely.Point(item.lon, item.lat) if item.location.valid() else None
    if item.is_way() and len(item.nodes) > 1 and all(node.location.valid() for node in item.nodes):
        points = [(node.lon, node.lat) for node in item.nodes]
        is_ring = item.is_closed() and len(points) > 3
        return shapely.make_valid(shapely.Polygon(points)) if is_ring else shapely.LineString(points)
    if item.is_area() and not item.from_way() and item.num_rings()[0]:
        return shapely.from_wkb(osmium.geom.WKBFactory().create_multipolygon(item))
    return None


def _from_overpass(url: str, tags: Tags, area: Any) -> gpd.GeoDataFrame:
    """Return the features in the area's convex hull. osmnx's global settings are restored afterwards."""
    import osmnx as ox

    server = f"Overpass at {server_address(url)}"

    def refuse_partial_answers(reply: requests.Response, **_: Any) -> None:
        # osmnx would retry a busy server indefinitely, and only logs the remark that marks an incomplete answer.
        if reply.status_code in (requests.codes.too_many_requests, requests.codes.gateway_timeout):
            http.wait_as_asked(reply.url, reply.raw)
            raise TemporaryError(f"{server}: HTTP {reply.status_code}")
        if not reply.ok:
            raise SourceError(f"{server}: HTTP {reply.status_code}")
        if remark := reply.json().get("remark"):
            raise SourceError(f"{server} gave up: {remark}")

    require_allowed(url)
    settings = {
        "overpass_url": url,
        "overpass_rate_limit": False,
        "http_user_agent": http.USER_AGENT,
        "http_referer": http.USER_AGENT,
        "use_cache": False,
        "doh_url_template": None,
        "max_query_area_size": 10**11,  # This many square metres cover any region in one query.
        "requests_kwargs": {"hooks": {"response": refuse_partial_answers}},
    }
    before = {name: getattr(ox.settings, name) for name in settings}
    vars(ox.settings).update(settings)
    try:
        wanted: Any = {key: list(values) for key, values in tags.items()}
        return http.patiently("the query", lambda: ox.features_from_polygon(area.convex_hull, wanted))
    except ox._errors.InsufficientResponseError:
        return gpd.GeoDataFrame(geometry=[], crs=WGS84)
    except (requests.RequestException, OSError) as error:  # Its text has the URL's secrets, so it is not chained.
        raise SourceError(f"{server} did not answer with data ({type(error).__name__})") from None
    finally:
        vars(ox.settings).update(before)
