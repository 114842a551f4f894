"""The GeoPackage, its QGIS styles, and the user's edits to it.

These describe the GeoPackage of a plan. A new map layer from `maps.shapes` needs an entry in each:

1. `geopackage` lists the layers and tables, with their geometry types and descriptions.
2. `styles` gives each map layer its symbols and its legend.

These are model-neutral:

3. `qml` builds the symbols, rules and labels of a QGIS style.
4. `writer` writes any layers and styles to a GeoPackage.
5. `user_edits` records checksums in the new file, and later copies the user's own layers and styles to its successor.
"""
