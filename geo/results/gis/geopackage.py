"""Lists the layers and tables of a plan's GeoPackage."""

from pathlib import Path

import pandas as pd

from geo.results.gis.styles import layer_styles
from geo.results.gis.writer import write_layers
from geo.results.maps.shapes import Shapes

# Each layer's geometry type and description. A table without geometry has None.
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
}


def write_geopackage(shapes: Shapes, crs: str, path: Path) -> None:
    """Write the plan's map layers in the coordinate system `crs`, with their styles, and its other tables."""
    results = shapes.results
    tables = {name: layer.to_crs(crs) for name, layer in shapes.layers.items()}
    styles = {name: qml for name, qml in layer_styles(results).items() if name in tables}
    tables["shares"] = results.shares
    if len(results.costs):
        tables["costs"] = results.costs
    if len(alternatives := results.alternatives()):
        tables["alternatives"] = alternatives
    tables["iterations"] = results.iterations
    facts = results.facts
    if shapes.caveat:
        facts = pd.concat([pd.DataFrame([("notice", "geometry", shapes.caveat)], columns=facts.columns), facts])
    tables["run"] = facts
    remarks = " ".join(filter(None, [results.notice, shapes.caveat, results.credit]))
    write_layers(tables, _LAYERS, styles, remarks, path)
