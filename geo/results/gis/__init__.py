"""The GeoPackage.

- `qml` builds the symbols, rules and labels of a QGIS style.
- `geopackage` writes the layers with their styles.
- `user_edits` records checksums in the new file, and later copies the user's own layers and styles to its successor.
- `stored` reads the boundaries and the roads back, so that a report can be made again without the study.
"""
