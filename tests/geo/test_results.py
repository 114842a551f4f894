"""The exported files open in the real programs, agree with each other, and keep names as plain text."""

import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import matplotlib.image
import numpy as np
import openpyxl
import pyogrio
import pytest

from geo.results import workbook
from geo.results.export import export
from geo.results.gis.stored import read_stored
from geo.results.maps.colours import colours_of
from geo.results.maps.geometry import Backdrop
from geo.results.paper.present import present
from geo.results.paper.tables import PaperTables
from geo.roads.main_roads import read_main_roads
from optim.plan import Plan
from tests.conftest import need
from tests.geo.plans import CYCLES, NAMES, mapped, planned, road

SYSTEM_PYTHON = "/usr/bin/python3"
RELEASED_COLUMNS = {
    "municipalities": "id name tonnes_per_year role cluster",
    "clusters": "name cluster demand_t_day capacity_t_day hold_chance_pct",
    "flows": "client facility flow_t_day cluster",
    "routes": "vehicle depot facility route cluster stops load_t travel_min shift_min distance_km co2e_kg drawn_as",
    "stops": "vehicle client name facility route order cluster pickup_t arrival_min",
    "clients": "id name depot cluster demand_t_day demand_sd_t_day",
    "depots": "id name vehicles_owned vehicles_used",
    "facilities": "id name status size open cluster capacity_t_day safety_t_day load_t_day capacity_used_pct "
    "safety_used_pct cost co2e_kg_day",
    "iterations": "method move layout iteration kept objective co2e_kg_day safety_penalty mismatch_legs travel_min "
    "lower_bound_min",
    "run": "topic key value",
}


def system_python_has(module):
    if not Path(SYSTEM_PYTHON).exists():
        return False
    return subprocess.run([SYSTEM_PYTHON, "-c", f"import {module}"], capture_output=True).returncode == 0


def layer(folder, name):
    return pyogrio.read_dataframe(folder / "results.gpkg", layer=name)


def test_every_map_layer_has_a_style(folder):
    assert set(layer(folder, "layer_styles")["f_table_name"]) == {
        name for name, kind in pyogrio.list_layers(folder / "results.gpkg") if kind
    }


def test_gdal_finds_no_fault(folder):
    need(shutil.which("ogrinfo") and system_python_has("osgeo_utils"), "GDAL's tools")
    validator = [SYSTEM_PYTHON, "-m", "osgeo_utils.samples.validate_gpkg", "-k", "--extra", "--warning-as-error"]
    for command in (validator, ["ogrinfo", "-ro", "-al", "-so"]):
        answer = subprocess.run([*command, folder / "results.gpkg"], capture_output=True, text=True)
        assert (answer.returncode, answer.stderr) == (0, ""), answer.stdout
        assert "warning" not in answer.stdout.lower()


def test_the_geopackage_has_types_indexes_and_descriptions(folder):
    with closing(sqlite3.connect(folder / "results.gpkg")) as database:
        types = {name: kind for _, name, kind, *_ in database.execute("PRAGMA table_info(facilities)")}
        indexed = database.execute("SELECT table_name FROM gpkg_extensions WHERE extension_name LIKE '%rtree%'")
        assert set(indexed) == set(database.execute("SELECT table_name FROM gpkg_geometry_columns"))
        assert all("straight lines" in text for (text,) in database.execute("SELECT description FROM gpkg_contents"))
        assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)
    assert [types[name] for name in ("id", "open", "cluster", "load_t_day")] == ["TEXT", "BOOLEAN", "INTEGER", "REAL"]
    assert layer(folder, "routes").crs == "EPSG:25833"
    assert layer(folder, "run").set_index("key")["value"]["solver"] == "HiGHS"


def test_released_layers_keep_their_columns_in_order(folder):
    for name, columns in RELEASED_COLUMNS.items():
        assert list(layer(folder, name))[: len(columns.split())] == columns.split()


def test_a_trucks_line_is_its_whole_day(folder):
    trucks = layer(folder, "trucks")
    routes = layer(folder, "routes")
    assert all(line.is_closed for line in trucks.geometry)
    assert list(trucks.length) == pytest.approx(list(routes.length.groupby(routes["truck"]).sum()), rel=1e-3)


def test_districts_divide_their_municipality(folder):
    clusters = layer(folder, "clusters")
    towns = layer(folder, "municipalities").set_index("id")
    assert clusters.area.sum() == pytest.approx(towns.drop("x").area.sum(), rel=1e-3)
    assert all(clusters.intersection(towns.geometry["city"]).area > 0.1 * towns.area["city"])
    assert (towns["cluster"]["city"], towns["districts"]["city"], towns["is_estimated"]["city"]) == (0, 2, True)


def test_qgis_draws_the_stored_styles(results, folder):
    need(system_python_has("qgis.core"), "QGIS")
    command = [SYSTEM_PYTHON, Path(__file__).with_name("qgis_render.py"), folder / "results.gpkg", folder / "qgis.png"]
    rendering = subprocess.run(command, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"}, capture_output=True)
    seen = json.loads(rendering.stdout)
    colours = list(colours_of(results.plan.layout).values())
    assert seen["errors"] == []
    for name in ("municipalities", "clients", "facilities", "routes", "stops", "flows"):
        assert seen["colours"][name][: len(colours)] == colours, name
    assert sorted(label.rpartition(" (")[0] for label in seen["labels"]) == sorted(NAMES[:2])
    pixels = (matplotlib.image.imread(folder / "qgis.png")[..., :3] * 255).round()
    assert all(np.all(pixels == list(bytes.fromhex(c[1:])), axis=2).sum() > 100 for c in colours)


def test_totals_agree_everywhere(results, folder, page):
    book = openpyxl.load_workbook(folder / "results.xlsx")
    objective = results.plan.objective

    def sheet_total(sheet, heading):
        (cells,) = (cells[1:] for cells in book[sheet].iter_cols(values_only=True) if cells[0] == heading)
        return sum(cell or 0 for cell in cells)

    def layer_total(name, column):
        return layer(folder, name)[column].sum()

    euros = [layer_total(name, "cost_eur_year") for name in ("shares", "clients")]
    euros += [layer_total("facilities", "cost_eur_year") + CYCLES * layer_total("trucks", "cost_eur")]
    euros += [sheet_total("Municipalities", "Cost (EUR/year)"), layer(folder, "alternatives")["cost_eur_year"][0]]
    euros += [float(page.locator(".costs tr:last-child td").nth(1).text_content().replace(",", ""))]
    assert euros == pytest.approx([CYCLES * objective.cost] * 6)
    tonnes = [
        layer_total("routes", "load_t"),
        layer_total("stops", "pickup_t"),
        sheet_total("Stop lists", "Pickup (t)"),
    ]
    tonnes += [6 * layer_total("facilities", "load_t_day"), 6 * layer_total("flows", "flow_t_day")]
    tonnes += [6 * layer_total("clusters", "demand_t_day"), layer_total("shares", "tonnes_per_year") / CYCLES]
    assert tonnes == pytest.approx([28] * 7)
    emissions = [
        layer_total(name, "co2e_kg") + 6 * layer_total("facilities", "co2e_kg_day") for name in ("routes", "trucks")
    ]
    assert [*emissions, 1000 * layer_total("shares", "co2e_t_year") / CYCLES] == pytest.approx(
        [objective.emissions] * 3
    )
    minutes = [
        layer_total("routes", "travel_min"),
        layer_total("trucks", "travel_min"),
        sheet_total("Routes", "Driving (min)"),
    ]
    assert minutes == pytest.approx([results.plan.travel_time] * 3)


def test_names_stay_plain_text(folder, page):
    assert list(layer(folder, "facilities")["name"][:4]) == NAMES
    book = openpyxl.load_workbook(folder / "results.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert set(NAMES) <= {cell.value for cell in cells}
    assert all(cell.data_type != "f" for cell in cells)
    assert set(NAMES[:2]) <= set(page.locator("td").all_text_contents())
    assert page.locator("b").count() == 0
    assert matplotlib.image.imread(folder / "map.png").shape[:2] == (1080, 1920)


def test_a_report_can_be_made_again_from_the_geopackage(tmp_path):
    paths = [[(14.0, 41.5), (14.1, 41.5 + number / 100)] for number in range(4)]
    first = mapped(planned(language="it"), paths)
    export(first, tmp_path, "EPSG:25833")
    stored = read_stored(tmp_path / "results.gpkg", len(paths))
    assert (stored.language, stored.crs) == ("it", "EPSG:25833")
    assert np.allclose(stored.backdrop.paths, paths)
    again = present(planned(), stored.backdrop)
    assert list(again.layers["main_roads"].table["road_class"]) == ["motorway"]
    assert list(again.layers["municipalities"].table) == list(first.layers["municipalities"].table)
    assert read_stored(tmp_path / "results.gpkg", len(paths) + 1).backdrop.paths is None


def test_a_plan_without_prices_alternatives_or_waste_still_gives_every_file(tmp_path):
    instance = road(
        provenance=None, days=1, rules={}, distance=None, vehicles=[{"id": "v", "depot": "d0", "capacity": 8}]
    )
    sizes = [{"name": "small", "capacity": 0, "safety": 0, "cost": 0, "emissions": 0}]
    instance = instance.replace(
        clients=[dict(client) | {"demand": 0} for client in instance.clients],
        facilities=[dict(site) | {"sizes": sizes} for site in instance.facilities],
    )
    results = planned(alternatives=None, baseline=None, comparison=None, iterations=None, routes=[], travel_time=0)
    nothing = {"emissions": 0, "safety": 0, "mismatch": 0, "total": 0}
    plan = Plan.model_validate(dict(results.plan) | {"objective": nothing})
    export(present(PaperTables(instance, plan), Backdrop()), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"results.gpkg", "report.html", "results.xlsx", "map.png"}
    assert not {"costs", "alternatives"} & set(pyogrio.list_layers(tmp_path / "results.gpkg")[:, 0])
    assert "What is next best" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_failed_write_leaves_the_old_file_and_no_draft(results, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("disk full")

    (tmp_path / "results.xlsx").write_text("old")
    monkeypatch.setattr(workbook, "_write_sheet", fail)
    with pytest.raises(OSError, match="disk full"):
        workbook.write_workbook(mapped(results), tmp_path / "results.xlsx")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"results.xlsx": "old"}


def test_main_roads_are_joined_and_minor_ones_left_out(tmp_path):
    nodes = "".join(f"n{i} x14.{i} y41.5\n" for i in range(1, 5))
    extract = tmp_path / "roads.opl"
    extract.write_text(
        nodes + "w1 Thighway=trunk Nn1,n2\nw2 Thighway=trunk Nn2,n3,n99\nw3 Thighway=residential Nn3,n4\n"
    )
    roads = read_main_roads(extract)
    assert list(roads["road_class"]) == ["trunk"]
    assert roads.geometry[0].bounds == pytest.approx((14.1, 41.5, 14.3, 41.5))
