"""What a user adds to results.gpkg survives the next run, and the one after."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import geopandas as gpd
import pyogrio
import pytest
import shapely

from flows.migrations.geopackage import FIRST_RELEASE
from geo.results.gis.geopackage import write_geopackage
from geo.results.gis.user_edits import carry_over
from tests.conftest import need
from tests.geo.plans import mapped, planned

USERS_LAYER = gpd.GeoDataFrame({"note": ["a", "b"]}, geometry=[shapely.Point(0, 0), shapely.Point(9e3, 9e3)], crs=3004)


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    path = tmp_path_factory.mktemp("fresh") / "results.gpkg"
    write_geopackage(mapped(planned()), "EPSG:25833", path)
    return path


@pytest.fixture
def old(fresh, tmp_path):
    return shutil.copyfile(fresh, tmp_path / "results.gpkg")


@pytest.fixture
def run_again(fresh, old):
    """Return a function that replaces the old file as a new run does, and returns the messages for the user."""

    def run():
        new = shutil.copyfile(fresh, old.with_name("new.gpkg"))
        messages = carry_over(old, new, FIRST_RELEASE)
        new.replace(old)
        return messages

    return run


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def test_nothing_is_copied_from_an_unedited_file(fresh, old, run_again):
    assert run_again() == []
    for query in ("SELECT * FROM layer_styles", "SELECT name FROM sqlite_master", "SELECT * FROM gpkg_ogr_contents"):
        assert sql(old, query) == sql(fresh, query)


def test_layers_tables_and_styles_survive_two_runs(old, run_again):
    pyogrio.write_dataframe(USERS_LAYER, old, layer='my "sites"', layer_metadata={"author": "planning office"})
    sql(old, "CREATE TABLE qgis_projects AS SELECT 'mine' AS name")
    sql(old, "UPDATE layer_styles SET styleQML = replace(styleQML, '40,40,40', '9,9,9') WHERE f_table_name = 'depots'")
    for _ in range(2):
        (message,) = run_again()
        assert "keeps your style for depots" in message
    kept = pyogrio.read_dataframe(old, layer='my "sites"', bbox=(-1, -1, 1, 1))
    assert (list(kept["note"]), kept.crs) == (["a"], USERS_LAYER.crs)
    assert pyogrio.read_info(old, layer='my "sites"')["layer_metadata"] == {"author": "planning office"}
    assert sql(old, "SELECT * FROM qgis_projects") == [("mine",)]
    styles = "SELECT styleName, useAsDefault, styleQML LIKE '%9,9,9%' FROM layer_styles WHERE f_table_name = 'depots'"
    assert sql(old, styles) == [("depots (Cernita)", 0, 0), ("depots", 1, 1)]
    assert sql(old, "PRAGMA integrity_check") == [("ok",)]
    assert [path.name for path in old.parent.iterdir()] == ["results.gpkg"]


def test_a_raster_survives(old, run_again):
    need(shutil.which("gdal_create"), "GDAL's tools")
    area = ["-outsize", "8", "8", "-burn", "7", "-a_srs", "EPSG:4326", "-a_ullr", "14", "42", "15", "41"]
    subprocess.run(["gdal_create", *area, "-co", "APPEND_SUBDATASET=YES", "-co", "RASTER_TABLE=photo", old], check=True)
    assert run_again() == []
    value = subprocess.run(
        ["gdallocationinfo", "-valonly", "-b", "1", f"GPKG:{old}:photo", "1", "1"], capture_output=True
    )
    assert value.stdout.strip() == b"7"


def test_a_file_with_an_edited_layer_is_backed_up(old, run_again):
    sql(old, "ALTER TABLE facilities ADD COLUMN verdict TEXT DEFAULT 'no'")
    (message,) = run_again()
    (copy,) = old.parent.glob("results-edited-*.gpkg")
    assert "replaces facilities" in message
    assert copy.name in message
    assert sql(copy, "SELECT DISTINCT verdict FROM facilities") == [("no",)]


def test_a_file_of_the_first_release_keeps_only_the_users_additions(fresh, old, run_again):
    sql(old, "DELETE FROM run WHERE topic = 'checksum'")
    sql(old, "UPDATE layer_styles SET description = ''")
    pyogrio.write_dataframe(USERS_LAYER, old, layer="mine")
    (message,) = run_again()
    # The first release had no layers with these names, so they count as the user's.
    assert "replaces alternatives, costs, main_roads, shares, trucks in" in message
    assert len(pyogrio.read_dataframe(old, layer="mine")) == 2
    assert sql(old, "SELECT * FROM layer_styles") == sql(fresh, "SELECT * FROM layer_styles")


def test_a_file_that_is_not_a_database_is_simply_replaced(old, run_again):
    old.write_text("not a database, " * 100)
    assert run_again() == []
