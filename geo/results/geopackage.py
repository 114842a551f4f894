"""The GeoPackage."""

from pathlib import Path

import pandas as pd
import pyogrio

from geo.results.edits import stamp_layers, style_stamp
from geo.results.shapes import Shapes
from geo.results.styles import layer_styles

_VERSION = "1.2"  # GDAL 3.6 warns about 1.4, the default
_LAYERS = {
    "municipalities": (
        "MultiPolygon",
        "Every municipality of the region, with its tonnes a year and its part in the plan",
    ),
    "clusters": ("MultiPolygon", "Each cluster's municipalities, demand and capacity"),
    "flows": ("LineString", "Tonnes a day from each client to each facility"),
    "routes": ("LineString", "Each truck's round from its depot through a facility and back"),
    "stops": ("Point", "Each pickup, in the order of its route"),
    "clients": ("Point", "The municipalities served, at their town centres"),
    "depots": ("Point", "Depots, with the vehicles they own and use"),
    "facilities": ("Point", "Every candidate site; open ones with their size and load"),
    "iterations": (None, "The layouts that the method went through"),
    "run": (None, "Totals, versions, settings and sources"),
    "layer_styles": (None, "QGIS's default styles"),
}


def write_geopackage(shapes: Shapes, crs: str, path: Path) -> None:
    """`path` must be new, or stale layers would stay in it."""
    results = shapes.results
    remarks = " ".join(filter(None, [results.notice, shapes.caveat, results.credit]))
    facts = results.facts
    if shapes.caveat:
        facts = pd.concat([pd.DataFrame([("notice", "geometry", shapes.caveat)], columns=facts.columns), facts])
    tables = {name: layer.to_crs(crs) for name, layer in shapes.layers.items()}
    tables |= {"iterations": results.iterations, "run": facts, "layer_styles": _style_table(shapes)}
    for name, table in tables.items():
        geometry, description = _LAYERS[name]
        pyogrio.write_dataframe(
            table,
            path,
            layer=name,
            driver="GPKG",
            geometry_type=geometry,
            promote_to_multi=geometry == "MultiPolygon",
            dataset_options={"VERSION": _VERSION},
            layer_options={"DESCRIPTION": f"{description}. {remarks}"},
        )
    stamp_layers(path)


def _style_table(shapes: Shapes) -> pd.DataFrame:
    rows = [
        {"f_table_catalog": "", "f_table_schema": "", "f_table_name": name, "f_geometry_column": "geom"}
        | {"styleName": name, "styleQML": qml, "styleSLD": "", "useAsDefault": True, "description": style_stamp(qml)}
        for name, qml in layer_styles(shapes.results).items()
        if name in shapes.layers
    ]
    return pd.DataFrame(rows).assign(owner="", ui="", update_time=pd.Timestamp.now("UTC").floor("s"))
