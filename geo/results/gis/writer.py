"""Writes any layers and their QGIS styles to a GeoPackage."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyogrio

from geo.results.gis.user_edits import stamp_layers, style_stamp
from optim.files import atomic_path

_VERSION = "1.2"  # GDAL 3.6 warns about 1.4, which is the default.
_SYNC_OPTION = "OGR_SQLITE_SYNCHRONOUS"


def write_layers(
    tables: dict[str, pd.DataFrame],
    metadata: dict[str, tuple[str | None, str]],
    styles: dict[str, str],
    remarks: str,
    path: Path,
) -> None:
    """Write the tables as a new GeoPackage.

    `metadata` has each table's geometry type, or None, and its description, to which `remarks` is appended. `styles`
    has each map layer's QML. One table must be `run`, with the columns topic, key and value, which gets the checksums.
    """
    tables = tables | {"layer_styles": _style_table(styles)}
    metadata = metadata | {"layer_styles": (None, "QGIS's default styles")}
    with atomic_path(path) as draft, _without_syncing():
        for name, table in tables.items():
            geometry_type, description = metadata[name]
            try:
                pyogrio.write_dataframe(
                    table,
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


def read_facts(geopackage: Path) -> dict[tuple[str, str], str]:
    """Return the values in a GeoPackage's table `run` by their topic and key. Without that table there are none."""
    if "run" not in pyogrio.list_layers(geopackage)[:, 0]:
        return {}
    return {(fact.topic, fact.key): fact.value for fact in pyogrio.read_dataframe(geopackage, layer="run").itertuples()}


def _style_table(styles: dict[str, str]) -> pd.DataFrame:
    """Return the table in which QGIS looks for each layer's default style."""
    rows = [
        {"f_table_catalog": "", "f_table_schema": "", "f_table_name": name, "f_geometry_column": "geom"}
        | {"styleName": name, "styleQML": qml, "styleSLD": "", "useAsDefault": True, "description": style_stamp(qml)}
        for name, qml in styles.items()
    ]
    return pd.DataFrame(rows).assign(owner="", ui="", update_time=pd.Timestamp.now("UTC").floor("s"))
