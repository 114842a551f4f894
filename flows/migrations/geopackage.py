"""Describes the GeoPackage of the first release, which stamped neither its layers nor its styles."""

from geo.results.gis.user_edits import Unstamped

FIRST_RELEASE = Unstamped(
    ["municipalities", "clusters", "flows", "routes", "stops", "clients", "depots", "facilities", "iterations", "run"],
    '<qgis version="3.22.0" styleCategories="Symbology|Labeling"',
)
