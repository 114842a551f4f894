"""Run by the system's Python, which has QGIS: GEOPACKAGE PICTURE. Prints what QGIS made of the stored styles."""

import json
import sys

from qgis.core import QgsApplication, QgsMapRendererSequentialJob, QgsMapSettings, QgsVectorLayer
from qgis.PyQt.QtCore import QSize

ORDER = [
    "facilities",
    "depots",
    "clients",
    "stops",
    "routes",
    "trucks",
    "flows",
    "main_roads",
    "clusters",
    "municipalities",
]

application = QgsApplication([], False)
application.initQgis()
layers = [
    layer for name in ORDER if (layer := QgsVectorLayer(f"{sys.argv[1]}|layername={name}", name, "ogr")).isValid()
]
settings, extent = QgsMapSettings(), layers[-1].extent()
extent.scale(1.1)
settings.setLayers(layers)
settings.setDestinationCrs(layers[0].crs())
settings.setOutputSize(QSize(1400, 1100))
settings.setExtent(extent)
job = QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
job.renderedImage().save(sys.argv[2])
colours = {
    layer.name(): [item.symbol().color().name() for item in layer.renderer().legendSymbolItems()] for layer in layers
}
labels = [label.labelText for label in job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())]
print(json.dumps({"colours": colours, "labels": labels, "errors": [error.message for error in job.errors()]}))
