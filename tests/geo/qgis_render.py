"""Renders a GeoPackage with its stored styles, and prints the legends' colours, the labels and any errors as JSON.

Run it with the system's Python, which has QGIS: `python3 qgis_render.py GEOPACKAGE PICTURE [YEAR]`.
"""

import json
import sqlite3
import sys
from contextlib import closing

from qgis.core import (
    QgsApplication,
    QgsDateTimeRange,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QSize

geopackage, picture, *year = sys.argv[1:]
# The layers were written from the bottom of the map to the top, and QGIS takes the top one first.
with closing(sqlite3.connect(geopackage)) as database:
    names = [name for (name,) in database.execute("SELECT table_name FROM gpkg_geometry_columns ORDER BY rowid DESC")]

application = QgsApplication([], False)
application.initQgis()
layers = [QgsVectorLayer(f"{geopackage}|layername={name}", name, "ogr") for name in names]
extent = layers[-1].extent()
extent.scale(1.1)
settings = QgsMapSettings()
settings.setLayers(layers)
settings.setDestinationCrs(layers[0].crs())
settings.setOutputSize(QSize(1400, 1100))
settings.setExtent(extent)
if year:  # This is one step of the temporal controller.
    start, end = (QDateTime(QDate(int(year[0]) + step, 1, 1)) for step in (0, 1))
    settings.setIsTemporal(True)
    settings.setTemporalRange(QgsDateTimeRange(start, end, True, False))
context = QgsExpressionContext()
context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
settings.setExpressionContext(context)
job = QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
job.renderedImage().save(picture)
colours = {
    layer.name(): [item.symbol().color().name() for item in layer.renderer().legendSymbolItems() if item.symbol()]
    for layer in layers
}
labels = [label.labelText for label in job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())]
print(json.dumps({"colours": colours, "labels": labels, "errors": [error.message for error in job.errors()]}))
