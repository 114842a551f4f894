"""The files for people open in the real programs, agree with each other, and keep names as plain text."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
from pathlib import Path

import matplotlib.image
import numpy as np
import openpyxl
import pyogrio
import pytest
from playwright.sync_api import sync_playwright

from geo.results.compare import compare
from geo.results.export import export
from geo.results.sentences import overflow_warnings
from geo.results.shapes import Shapes, colour
from geo.results.sweeps import summarise, write_sweep
from geo.results.tables import Results
from optim.solve import solve
from tests.conftest import need
from tests.instances import on_a_line, scattered, steps, with_sites

NAMES = ["Sant'Elia", "<b>x</b>", "=1+1", "</script><script>alert(1)</script> $a^$"]
SYSTEM_PYTHON = "/usr/bin/python3"


def system_python_has(module):
    return (
        Path(SYSTEM_PYTHON).exists()
        and not subprocess.run([SYSTEM_PYTHON, "-c", f"import {module}"], capture_output=True).returncode
    )


@pytest.fixture(scope="module")
def results():
    instance = scattered(1, sites=5, capacities=(10, 14))
    named = {f"f{j}": {"name": name, "status": "existing"} for j, name in enumerate(NAMES)}
    instance = with_sites(instance, **named, f4={"status": "ruled_out"})
    instance = instance.replace(
        name=NAMES[1], clients=[dict(c) | {"name": NAMES[i % 4]} for i, c in enumerate(instance.clients)]
    )
    plan = solve(instance, effort=steps(100_000))
    sweep = summarise("capacity", instance, [("0.80", instance, "infeasible: too small"), ("1.00", instance, plan)])
    return Results(instance, plan, [sweep])


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    export(Shapes(results), path := tmp_path_factory.mktemp("results"), "EPSG:25833")
    return path


@pytest.fixture(scope="module")
def page(folder):
    need(chromium := shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_context(offline=True, viewport={"width": 1200, "height": 1400}).new_page()
        page.problems = []
        page.on("console", lambda message: message.type == "error" and page.problems.append(message.text))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda problem: page.problems.append(problem))
        page.on("request", lambda request: request.url.startswith("http") and page.problems.append(request.url))
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("#tours .bars path")
        yield page
        browser.close()


def layer(folder, name):
    return pyogrio.read_dataframe(folder / "results.gpkg", layer=name)


def test_gdal_finds_no_fault(folder):
    need(shutil.which("ogrinfo") and system_python_has("osgeo_utils"), "GDAL's tools")
    validator = [SYSTEM_PYTHON, "-m", "osgeo_utils.samples.validate_gpkg", "-k", "--extra", "--warning-as-error"]
    for command in (validator, ["ogrinfo", "-ro", "-al", "-so"]):
        answer = subprocess.run([*command, folder / "results.gpkg"], capture_output=True, text=True)
        assert (answer.returncode, answer.stderr) == (0, ""), answer.stdout
        assert "warning" not in answer.stdout.lower()


def test_the_geopackage_has_types_indexes_and_descriptions(folder):
    database = sqlite3.connect(folder / "results.gpkg")
    types = {name: kind for _, name, kind, *_ in database.execute("PRAGMA table_info(facilities)")}
    assert [types[name] for name in ("id", "open", "cluster", "load_t_day")] == ["TEXT", "BOOLEAN", "INTEGER", "REAL"]
    indexed = {
        name
        for (name,) in database.execute("SELECT table_name FROM gpkg_extensions WHERE extension_name LIKE '%rtree%'")
    }
    assert indexed == {"clients", "facilities", "depots", "clusters", "routes", "stops", "flows"}
    assert all("straight lines" in text for (text,) in database.execute("SELECT description FROM gpkg_contents"))
    assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)
    database.close()
    assert layer(folder, "routes").crs == "EPSG:25833"


def test_qgis_draws_the_stored_styles(results, folder):
    need(system_python_has("qgis.core"), "QGIS")
    command = [SYSTEM_PYTHON, Path(__file__).with_name("qgis_render.py"), folder / "results.gpkg", folder / "qgis.png"]
    seen = json.loads(
        subprocess.run(command, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"}, capture_output=True).stdout
    )
    colours = list(map(colour, results.clusters["cluster"]))
    assert seen["errors"] == []
    assert all(
        seen["colours"][name][: len(colours)] == colours
        for name in ("clients", "clusters", "facilities", "stops", "flows")
    )
    assert sorted(label.rpartition(" (")[0] for label in seen["labels"]) == sorted(NAMES)
    pixels = (matplotlib.image.imread(folder / "qgis.png")[..., :3] * 255).round()
    assert all(np.all(pixels == list(bytes.fromhex(c[1:])), axis=2).sum() > 100 for c in colours)


def test_the_reports_map_zooms_switches_and_tells(page):
    def span():
        return page.evaluate("() => { const [a, b] = map._fullLayout.xaxis.range; return b - a }")

    site = page.locator("#map .scatterlayer .trace").last.locator("path.point").nth(1)
    site.hover(force=True)
    assert NAMES[1] in page.wait_for_selector("#map .hovertext").text_content()
    before = span()
    page.mouse.wheel(0, -300)
    page.wait_for_function(f"() => {{ const [a, b] = map.layout.xaxis.range; return b - a < {0.99 * before} }}")
    page.locator("#map .legend .traces", has_text="Routes").locator(".legendtoggle").click()
    page.wait_for_function("() => map.data.filter(t => t.name == 'Routes').every(t => t.visible == 'legendonly')")
    assert page.problems == []


def test_totals_agree_everywhere(results, folder, page):
    plan, book = results.plan, openpyxl.load_workbook(folder / "results.xlsx")
    routes, facilities = layer(folder, "routes"), layer(folder, "facilities")

    def column(sheet, heading):
        return sum(
            v or 0 for values in book[sheet].iter_cols(values_only=True) if values[0] == heading for v in values[1:]
        )

    def reported(name):
        return float(page.locator(f"[data-total={name}]").first.text_content().replace(",", ""))

    minutes = [routes["travel_min"].sum(), column("Routes", "Driving (min)"), reported("travel_min")]
    tonnes = [routes["load_t"].sum(), facilities["load_t_day"].sum(), layer(folder, "stops")["pickup_t"].sum()]
    tonnes += [layer(folder, "flows")["flow_t_day"].sum(), layer(folder, "clusters")["demand_t_day"].sum()]
    tonnes += [column("Stop lists", "Pickup (t)"), reported("collected_t_day")]
    emissions = [routes["co2e_kg"].sum() + facilities["co2e_kg_day"].sum(), reported("co2e_kg_day")]
    emissions.append(column("Routes", "Emissions (kg CO2e)") + column("Facilities", "Emissions (kg CO2e/day)"))
    assert minutes == pytest.approx([plan.travel_time] * 3, abs=0.051)
    assert tonnes == pytest.approx([results.instance.total_demand] * 7, abs=0.051)
    assert emissions == pytest.approx([plan.objective.emissions] * 3, abs=0.051)


def test_names_stay_plain_text(folder, page):
    assert list(layer(folder, "facilities")["name"][:4]) == NAMES
    book = openpyxl.load_workbook(folder / "results.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert set(NAMES) <= {cell.value for cell in cells}
    assert all(cell.data_type != "f" for cell in cells)
    assert set(NAMES) <= set(page.locator("td").all_text_contents())
    assert set(NAMES) <= set(page.locator("#map .textpoint text").all_text_contents())
    assert page.locator("b").count() == 0
    assert matplotlib.image.imread(folder / "map.png").shape[:2] == (1080, 1920)


def test_a_sweep_with_odd_names_and_an_infeasible_scenario_is_written(results, tmp_path):
    write_sweep(results.sweeps[0], tmp_path)
    header, infeasible, solved = (tmp_path / "sweep-capacity.csv").read_text().splitlines()
    assert "Site =1+1 (f2)" in header
    assert infeasible.startswith("0.80,infeasible: too small,,")
    assert float(solved.split(",")[2]) == pytest.approx(results.plan.objective.total, abs=1e-6)
    assert results.sweeps[0].never_open == ["Place 16 (f4)"]


@pytest.mark.parametrize(("deviation", "warnings"), [(0.1, 0), (2, 1)])
def test_a_cluster_that_often_overflows_is_warned_of(deviation, warnings):
    instance = on_a_line([(0, 9)], [0], [0], [(0, 1, 9)], (10,))
    instance = instance.replace(clients=[dict(instance.clients[0]) | {"demand_sd": deviation}])
    said = overflow_warnings(instance, solve(instance, effort=steps(1000)))
    assert len(said) == warnings
    # Half a deviation to spare fails on 31% of days, give or take the sampling.
    assert all(re.match("The cluster of f0 gets more waste than it can take on 3[0-2]% of", text) for text in said)


def test_compare_names_what_changes_whatever_the_clusters_numbers():
    def solved(**sites):
        instance = with_sites(
            on_a_line([(0, 4), (100, 4)], [0, 100, 90], [0, 100], [(0, 1, 9), (1, 1, 9)], (10,)), **sites
        )
        return Results(instance, solve(instance, effort=steps(100_000)))

    text = compare(solved(), solved(f1={"status": "ruled_out"}))
    assert "Facilities that change:\n  f1: small -> closed\n  f2: closed -> small\n" in text
    assert "Municipalities that move:\n  c1: f1 -> f2\n\n" in text
    assert "Driving (min): 0.0 -> 20.0 (+20.0)" in text
