"""What a user adds to results.gpkg survives the next run, and the one after."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import geopandas as gpd
import pyogrio
import pytest
import shapely

from geo.results.gis.geopackage import write_geopackage
from geo.results.gis.user_edits import carry_over
from tests.conftest import need
from tests.geo.plans import mapped, planned

MINE = gpd.GeoDataFrame({"note": ["a", "b"]}, geometry=[shapely.Point(0, 0), shapely.Point(9e3, 9e3)], crs=3004)


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    write_geopackage(mapped(planned()), "EPSG:25833", path := tmp_path_factory.mktemp("fresh") / "results.gpkg")
    return path


@pytest.fixture
def old(fresh, tmp_path):
    return shutil.copyfile(fresh, tmp_path / "results.gpkg")


@pytest.fixture
def run_again(fresh, old):
    def run():
        said = carry_over(old, new := shutil.copyfile(fresh, old.with_name("new.gpkg")))
        new.replace(old)
        return said

    return run


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def test_an_untouched_file_leaves_no_trace(fresh, old, run_again):
    assert run_again() == []
    for query in ("SELECT * FROM layer_styles", "SELECT name FROM sqlite_master", "SELECT * FROM gpkg_ogr_contents"):
        assert sql(old, query) == sql(fresh, query)


def test_layers_tables_and_styles_survive_two_runs(old, run_again):
    pyogrio.write_dataframe(MINE, old, layer='my "sites"', layer_metadata={"author": "planning office"})
    sql(old, "CREATE TABLE qgis_projects AS SELECT 'mine' AS name")
    sql(old, "UPDATE layer_styles SET styleQML = replace(styleQML, '40,40,40', '9,9,9') WHERE f_table_name = 'depots'")
    for _ in range(2):
        (said,) = run_again()
        assert "keeps your style for depots" in said
    kept = pyogrio.read_dataframe(old, layer='my "sites"', bbox=(-1, -1, 1, 1))
    assert (list(kept["note"]), kept.crs) == (["a"], MINE.crs)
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


def test_an_edited_layer_of_ours_is_set_aside(old, run_again):
    sql(old, "ALTER TABLE facilities ADD COLUMN verdict TEXT DEFAULT 'no'")
    (said,) = run_again()
    (copy,) = old.parent.glob("results-edited-*.gpkg")
    assert "replaces facilities" in said
    assert copy.name in said
    assert sql(copy, "SELECT DISTINCT verdict FROM facilities") == [("no",)]


def test_a_file_of_the_first_release_keeps_only_what_is_the_users(fresh, old, run_again):
    sql(old, "DELETE FROM run WHERE topic = 'checksum'")
    sql(old, "UPDATE layer_styles SET description = ''")
    pyogrio.write_dataframe(MINE, old, layer="mine")
    (said,) = run_again()
    assert "replaces alternatives, costs, main_roads, shares, trucks in" in said  # names that it did not have
    assert len(pyogrio.read_dataframe(old, layer="mine")) == 2
    assert sql(old, "SELECT * FROM layer_styles") == sql(fresh, "SELECT * FROM layer_styles")


def test_a_file_that_is_no_database_stops_nothing(old, run_again):
    old.write_text("not a database, " * 100)
    assert run_again() == []
