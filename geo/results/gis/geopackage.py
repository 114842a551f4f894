"""The GeoPackage."""

from pathlib import Path

import pandas as pd
import pyogrio

from geo.results.gis.styles import layer_styles
from geo.results.gis.user_edits import stamp_layers, style_stamp
from geo.results.maps.shapes import Shapes
from optim.files import atomic_path

_VERSION = "1.2"  # GDAL 3.6 warns about 1.4, the default
_LAYERS = {
    "municipalities": (
        "MultiPolygon",
        "Every municipality of the region, with its tonnes a year and its part in the plan",
    ),
    "clusters": ("MultiPolygon", "Each cluster's municipalities, demand and capacity"),
    "main_roads": ("LineString", "Motorways, trunk and primary roads, simplified, for orientation"),
    "flows": ("LineString", "Tonnes a day from each client to each facility"),
    "trucks": ("LineString", "Each truck's whole day, from its depot through all its trips and back"),
    "routes": (
        "LineString",
        "Each load, from where its truck stood to a facility; a truck's last goes on to its depot",
    ),
    "stops": ("Point", "Each pickup, in the order of its route"),
    "clients": ("Point", "The municipalities and districts served, at their centres"),
    "depots": ("Point", "Depots, with the vehicles they own and use"),
    "facilities": ("Point", "Every candidate site; open ones with their size and load"),
    "shares": (None, "Where each municipality's waste goes, how often, and its share of cost and emissions"),
    "costs": (None, "Euros a year and a tonne, by part"),
    "alternatives": (None, "The plan beside other layouts and the baseline"),
    "iterations": (None, "The layouts that the method went through"),
    "run": (None, "Totals, versions, settings and sources"),
    "layer_styles": (None, "QGIS's default styles"),
}


def _tables(shapes: Shapes, crs: str) -> dict[str, pd.DataFrame]:
    results, facts = shapes.results, shapes.results.facts
    if shapes.caveat:
        facts = pd.concat([pd.DataFrame([("notice", "geometry", shapes.caveat)], columns=facts.columns), facts])
    optional = {"costs": results.costs, "alternatives": results.alternatives()}
    tables = {name: layer.to_crs(crs) for name, layer in shapes.layers.items()} | {"shares": results.shares}
    tables |= {name: table for name, table in optional.items() if len(table)}
    return tables | {"iterations": results.iterations, "run": facts, "layer_styles": _style_table(shapes)}


def write_geopackage(shapes: Shapes, crs: str, path: Path) -> None:
    remarks = " ".join(filter(None, [shapes.results.notice, shapes.caveat, shapes.results.credit]))
    with atomic_path(path) as draft:
        for name, table in _tables(shapes, crs).items():
            geometry, description = _LAYERS[name]
            pyogrio.write_dataframe(
                table,
                draft,
                layer=name,
                driver="GPKG",
                geometry_type=geometry,
                promote_to_multi=geometry == "MultiPolygon",
                dataset_options={"VERSION": _VERSION},
                layer_options={"DESCRIPTION": f"{description}. {remarks}"},
            )
        stamp_layers(draft)


def _style_table(shapes: Shapes) -> pd.DataFrame:
    rows = [
        {"f_table_catalog": "", "f_table_schema": "", "f_table_name": name, "f_geometry_column": "geom"}
        | {"styleName": name, "styleQML": qml, "styleSLD": "", "useAsDefault": True, "description": style_stamp(qml)}
        for name, qml in layer_styles(shapes.results).items()
        if name in shapes.layers
    ]
    return pd.DataFrame(rows).assign(owner="", ui="", update_time=pd.Timestamp.now("UTC").floor("s"))
