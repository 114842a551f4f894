"""Writes results.gpkg, with a QGIS style for each map layer."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyogrio

from geo.results.gis.user_edits import stamp_layers, style_stamp
from geo.results.presentation import Layer, Presentation
from geo.translation.language import ENGLISH
from optim.files import atomic_path

_VERSION = "1.2"  # GDAL 3.6 warns about 1.4, which is the default.
_SYNC_OPTION = "OGR_SQLITE_SYNCHRONOUS"


def write_geopackage(presentation: Presentation, crs: str, path: Path) -> None:
    """Write a new GeoPackage, whose map layers are in the coordinate system `crs`."""
    tables = presentation.tables
    facts = tables.facts
    if presentation.caveat:
        facts = pd.concat([pd.DataFrame([("notice", "geometry", presentation.caveat)], columns=facts.columns), facts])
    styles = {name: layer.style for name, layer in presentation.layers.items() if layer.style}
    layers = {
        **presentation.layers,
        "run": Layer(facts, "Totals, versions, settings and sources"),
        "layer_styles": Layer(_style_table(styles), "QGIS's default styles"),
    }
    remarks = " ".join(filter(None, [tables.notice, presentation.caveat, tables.credit(ENGLISH)]))
    with atomic_path(path) as draft, _without_syncing():
        for name, (table, description, geometry_type, _style) in layers.items():
            try:
                pyogrio.write_dataframe(
                    table.to_crs(crs) if geometry_type else table,
                    draft,
                    layer=name,
                    driver="GPKG",
                    geometry_type=geometry_type,
                    promote_to_multi=geometry_type == "MultiPolygon",
                    dataset_options={"VERSION": _VERSION},
                    layer_options={"DESCRIPTION": f"{description}. {remarks}"},
                )
            except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                raise OSError(f"{path.name} could not be written; is the disk full? ({error})") from error
        stamp_layers(draft)


@contextlib.contextmanager
def _without_syncing() -> Iterator[None]:
    """Keep GDAL from waiting for the disk after each of its transactions. A draft is flushed once, at its end."""
    before = pyogrio.get_gdal_config_option(_SYNC_OPTION)
    pyogrio.set_gdal_config_options({_SYNC_OPTION: False})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_SYNC_OPTION: before})


def _style_table(styles: dict[str, str]) -> pd.DataFrame:
    """Return the table in which QGIS looks for each layer's default style."""
    rows = [
        {"f_table_catalog": "", "f_table_schema": "", "f_table_name": name, "f_geometry_column": "geom"}
        | {"styleName": name, "styleQML": qml, "styleSLD": "", "useAsDefault": True, "description": style_stamp(qml)}
        for name, qml in styles.items()
    ]
    return pd.DataFrame(rows).assign(owner="", ui="", update_time=pd.Timestamp.now("UTC").floor("s"))
