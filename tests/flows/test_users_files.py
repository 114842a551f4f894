"""Cernita destroys no file that it did not write, and a damaged file gives a message."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import openpyxl
import pyogrio
import pytest
import shapely

from optim.instance import read_instance, write_instance
from tests.instances import on_a_line, scattered
from tests.world import TOWNS, at

pytestmark = pytest.mark.usefixtures("has_run")
SOLVE = "--iterations", 300


def add_layer(geopackage, note):
    layer = gpd.GeoDataFrame({"note": [note]}, geometry=[shapely.Point(14, 41)], crs=4326)
    pyogrio.write_dataframe(layer, geopackage, layer="Mine")


def note_in(geopackage):
    return pyogrio.read_dataframe(geopackage, layer="Mine")["note"].item()


def only(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def test_a_users_file_with_a_results_name_is_kept(world, cernita):
    for name in ("notes.txt", "map.png", "changes.txt", "results.gpkg", "run.json"):
        (world.home / name).write_text(f"my {name}")
    said = cernita("run", world.study, "--out", ".").said
    for pattern in ("notes-kept-*.txt", "map-kept-*.png", "results-kept-*.gpkg", "run-kept-*.json"):
        assert only(world.home, pattern).read_text() == "my " + pattern.replace("-kept-*", "")
        assert only(world.home, pattern).name in said
    assert (world.home / "changes.txt").read_text() == "my changes.txt"  # The results have no such file.
    assert "kept as" not in cernita("run", world.study, "--out", ".", "--seed", 1).said


@pytest.mark.parametrize("command", ["run", "report"])
def test_an_edited_workbook_is_set_aside(world, cernita, command):
    book = openpyxl.load_workbook(world.out / "results.xlsx")
    book.create_sheet("Mine")
    book.save(world.out / "results.xlsx")
    said = cernita(command, world.study if command == "run" else world.out).said
    copy = only(world.out, "*-edited-*")
    assert copy.name in said
    assert "Mine" in openpyxl.load_workbook(copy).sheetnames
    assert "Mine" not in openpyxl.load_workbook(world.out / "results.xlsx").sheetnames


@pytest.mark.parametrize("runs_between", [0, 1])
def test_a_layer_survives_results_without_a_geopackage(world, cernita, runs_between):
    add_layer(world.out / "results.gpkg", "first")
    for _ in range(runs_between):
        assert "kept as" not in cernita("report", world.out).said
    write_instance(on_a_line([(1, 5)], [2], [0], [(0, 1, 10)]), world.home / "other.json")
    cernita("solve", "other.json", "--out", world.out, *SOLVE)
    assert note_in(only(world.out, "*.gpkg")) == "first"
    assert len(list(world.out.glob("*-edited-*"))) == 1


def test_the_later_of_two_geopackages_gives_the_users_layer(world, cernita):
    add_layer(world.out / "results.gpkg", "older")
    with closing(sqlite3.connect(world.out / "results.gpkg")) as viewer:
        viewer.execute("BEGIN")
        viewer.execute("SELECT * FROM run").fetchone()
        cernita("run", world.study, "--seed", 1)
        assert "kept as" not in cernita("run", world.study, "--seed", 2).said
    add_layer(world.out / "results-new.gpkg", "newer")
    said = cernita("run", world.study).said
    assert note_in(world.out / "results.gpkg") == "newer"
    assert note_in(only(world.out, "results-edited-*")) == "older"
    assert "has another version of your Mine" in said
    assert not (world.out / "results-new.gpkg").exists()


def test_results_of_an_earlier_release_go_to_the_history(world, cernita):
    (world.out / ".written.json").unlink()
    (world.out / "notes.txt").write_text("edited")
    assert "kept in" in cernita("run", world.study).said
    assert only(world.out, "history/*/notes.txt").read_text() == "edited"
    assert not list(world.out.glob("*-kept-*"))


def test_a_users_instance_stays_theirs_after_it_has_been_solved_in_place(world, cernita):
    write_instance(scattered(0), world.home / "mine" / "instance.json")
    write_instance(scattered(1), world.home / "other.json")
    for instance in ("mine/instance.json", "other.json"):
        cernita("solve", instance, "--out", "mine", *SOLVE)
    assert read_instance(only(world.home, "mine/instance-kept-*")).digest == scattered(0).digest


def test_a_sweep_a_routing_and_a_bundle_keep_the_files_in_their_way(world, cernita):
    paths = [world.out / "sweep-weights.csv", world.home / "routes.json", world.study.with_name("instance.json")]
    for path in paths:
        path.write_text("mine")
    cernita("sweep", "weights", world.out / "instance.json", "--out", world.out, "--method", "paper", *SOLVE)
    cernita("route", world.out / "instance.json", "--out", "routes.json", *SOLVE)
    cernita("run", world.study, "--bundle")
    for path in paths:
        assert only(path.parent, f"{path.stem}-kept-*").read_text() == "mine"


def test_report_copes_with_a_missing_layer_and_names_a_damaged_file(world, cernita):
    geopackage = world.out / "results.gpkg"
    whole = geopackage.read_bytes()
    with closing(sqlite3.connect(geopackage)) as database, database:
        database.execute("DROP TABLE routes")
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            database.execute(f"DELETE FROM {table} WHERE table_name = 'routes'")
    assert "drawn as straight lines" in cernita("report", world.out).said
    for size in (100, len(whole) // 2):
        geopackage.write_bytes(whole[:size])
        assert "results.gpkg is damaged" in cernita("report", world.out, status=2).said


@pytest.mark.parametrize("command", ["run", "refresh"])
def test_a_change_to_a_shapefiles_attributes_is_a_change(world, cernita, command):
    def write(folder, factor):
        columns = {"code": [town[0] for town in TOWNS], "tonnes": [factor * town[-1] for town in TOWNS]}
        folder.mkdir(exist_ok=True)
        gpd.GeoDataFrame(columns, geometry=[shapely.Point(at(*town[2:4])) for town in TOWNS], crs=4326).to_file(
            folder / "waste.shp"
        )

    def demand():
        return read_instance(world.out / "instance.json").total_demand

    write(world.study.parent, 1)
    world.edit("[waste]", '[waste]\nfile = "waste.shp"')
    cernita("run", world.study)
    before = demand()
    write(world.home / "new", 0.9)
    (world.home / "new" / "waste.dbf").replace(world.study.with_name("waste.dbf"))
    cernita(command, world.study)
    assert demand() == pytest.approx(0.9 * before)
