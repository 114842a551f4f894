"""The GeoPackage, its QGIS styles, and the user's edits to it."""
