"""`cernita run` on a small invented region, through real Prefect and real OSRM."""

import json
import re
import shutil

import pyogrio
import pytest
import requests

from geo.provenance import Provenance
from geo.roads.osrm.server import TruckProfile, build_graph, serving
from optim.instance import read_instance
from tests.world import MAINLAND_TONNES, TOWNS, boundaries, waste_table

pytestmark = pytest.mark.usefixtures("prefect")


def built(result):
    return re.findall(r"(\w+): building", result.said)


def layer(world, name):
    return pyogrio.read_dataframe(world.out / "results.gpkg", layer=name)


def test_a_run_builds_only_what_a_change_affects(world, cernita):
    first = cernita("run", world.study)
    assert built(first) == [
        "waste",
        "places",
        "graph",
        "matrices",
        "main_roads",
        "instance",
        "solve",
        "paths",
        "export",
    ]
    assert "Left out: Isola, 73.0 t (no road link" in first.said
    cernita("check", world.out / "instance.json", world.out / "plan.json")
    assert read_instance(world.out / "instance.json").total_demand * 365 == pytest.approx(MAINLAND_TONNES)
    routes = layer(world, "routes").to_crs(32633)
    assert list(routes.length / 1000) == pytest.approx(list(routes["distance_km"]), rel=0.01)
    assert list(layer(world, "municipalities")["role"]) == ["client"] * 6 + ["no road link"]
    assert all(credit in layer(world, "run").to_csv() for credit in ("ISPRA", "ISTAT", "OpenStreetMap"))
    assert str(world.home) not in layer(world, "run").to_csv() + (world.out / "instance.json").read_text()

    assert built(cernita("run", world.study)) == []
    world.edit("budget = 10", "budget = 3.5")
    assert {"instance", "solve"} <= set(built(cernita("run", world.study))) <= {"instance", "solve", "paths", "export"}
    shutil.rmtree(next((world.home / "data/processed/.cache/stages").glob("matrices-*/")))
    assert built(cernita("run", world.study)) == ["matrices"]


def test_every_tonne_is_planned_or_named(world, cernita):
    world.write_waste(2022, factor=0.8, towns=[*TOWNS, ("070099", "Sparito", 0, 0, 1, 50)])
    world.edit("years = [2023]\nvariation = 0.2", 'years = [2022, 2023]\nvariation = "years"')
    world.add('[clients]\nmost_populous = 3\nexclude = [70001]\nhand_over = { "070007" = "14070006" }')
    said = cernita("run", world.study).said
    instance = read_instance(world.out / "instance.json")
    provenance = Provenance.of(instance)
    assert [client.name for client in instance.clients] == ["Città Bassa", "Fonte", "Monte"]
    assert instance.client["070006"].demand * 365 == pytest.approx(0.9 * (182.5 + 73))
    assert instance.client["070005"].demand_sd * 365 == pytest.approx(0.2 * 1095 / 2**0.5)
    left_out = {entry.name: entry.tonnes_per_year for entry in provenance.left_out}
    assert left_out == pytest.approx({"Sant'Elia": 0.9 * 1460, "2 municipalities": 0.9 * 1095.5, "SPARITO": 20})
    assert provenance.tonnes_in == pytest.approx(365 * instance.total_demand + sum(left_out.values()))
    assert "Isola has no road link" in said


def test_an_existing_facility_costs_only_its_enlargement(world, cernita):
    table = world.study.with_name("facilities.csv")
    lines = table.read_text().splitlines()
    table.write_text(f"{lines[0]},status,min_size\n{lines[1]},existing,small\n{lines[2]},ruled_out,\n")
    assert "open 1 of 2 sites (1 already built), for EUR 1 million" in cernita("run", world.study).said


def test_sources_are_downloaded_and_another_server_can_route(world, cernita, online, tmp_path):
    online.replies |= {
        "/waste/2023": waste_table().encode(),
        "/boundaries": boundaries().encode(),
        "/osm": world.extract.read_bytes(),
    }
    build_graph(world.extract, TruckProfile(), tmp_path)
    shutil.rmtree(world.raw)
    with serving(tmp_path) as url:
        online.replies["/gate"] = lambda path: requests.get(url + path[5:].removesuffix("&api_key=hush-hush")).content
        world.add(f'[roads]\nosrm_url = "{online.url}/gate?api_key=hush-hush"')
        result = cernita("run", world.study)
    assert "graph" not in built(result)
    assert "hush" not in result.said
    assert [path for path in world.out.parent.rglob("*.*") if path.is_file() and b"hush" in path.read_bytes()] == []
    assert f"downloaded from {online.url}/waste/2023" in layer(world, "run").to_csv()


def test_without_sources_the_bundled_instance_stands_in_and_says_so(world, cernita):
    cernita("run", world.study, "--bundle")
    shutil.rmtree(world.raw)
    real = world.results()
    assert "built from the sources stay as they are" in cernita("run", world.study, status=1).said
    assert world.results() == real
    shutil.rmtree(world.out)
    assert "The sources could not be reached" in cernita("run", world.study, "--seed", 1).said
    assert set(layer(world, "routes")["drawn_as"]) == {"straight lines"}
    assert "could not be reached" in layer(world, "run").to_csv()
    assert "could not be reached" in (world.out / "report.html").read_text()
    before = world.results()
    assert "2023-italy.csv is not in data/raw" in cernita("refresh", world.study, status=1).said
    world.edit("budget = 10", "budget = 11")
    assert "the settings have changed" in cernita("run", world.study, status=1).said
    assert world.results() == before


def test_a_source_that_is_reached_and_refused_is_not_replaced_by_the_bundle(world, cernita, online):
    cernita("run", world.study, "--bundle")
    (world.raw / "ispra" / "2023-italy.csv").unlink()
    online.replies["/waste"] = (403, b"")
    assert "HTTP 403" in cernita("run", world.study, "--out", "new", status=1).said
    assert not (world.home / "new" / "plan.json").exists()


def test_the_results_of_a_study_are_kept_when_another_or_a_solve_replaces_them(world, cernita):
    cernita("run", world.study)
    assert "are kept in" not in cernita("run", world.study, "--seed", 1).said
    world.edit('name = "corner"', 'name = "other"')
    assert "are kept in" in cernita("run", world.study, "--out", world.out).said
    solve = "solve", world.out / "instance.json", "--out", world.out, "--iterations", 300
    assert "are kept in" in cernita(*solve).said
    assert "are kept in" not in cernita(*solve).said
    assert len(list(world.out.glob("history/*/plan.json"))) == 2


def test_init_writes_a_study_that_runs_and_overwrites_nothing(world, cernita, tmp_path):
    cernita("init", "Molise", "new", "--fraction", "glass", "--clients", 4)
    assert "PROPOSAL" in (tmp_path / "new" / "study.toml").read_text()
    cernita("run", "new/study.toml", world.study, "--iterations", 2000, "--out", "both")
    assert json.loads((tmp_path / "both" / "molise-glass" / "instance.json").read_text())["rules"][
        "service_at_facilities"
    ]
    assert len(json.loads((tmp_path / "both" / "molise-glass" / "plan.json").read_text())["clusters"]) == 4
    assert (tmp_path / "both" / "corner" / "results.gpkg").exists()
    assert "exists already" in cernita("init", "molise", "new", status=2).said


def test_a_study_with_a_weekly_cycle_is_called_infeasible_in_tonnes_a_day(world, cernita):
    world.edit("version = 1", "version = 2")
    world.edit("budget = 10", "budget = 0.1")
    world.write(world.study, world.study.read_text() + "[collection]\ncycle_days = 7\n")
    said = cernita("run", world.study, status=1).said
    assert "Infeasible: the budget of 0.1 buys 0.00 t a day, demand is " in said
    assert said.rstrip().endswith(" t a day")
