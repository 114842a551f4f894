"""Whole studies on the real files."""

import csv
import json
import statistics

import osmium
import pyogrio
import pytest
import shapely

from cernita import read_results
from flows.caching.cache import Cache
from flows.runtime.server import cache_folder
from flows.settings.file import find_study
from geo.plants.listed import RegionalList
from geo.provenance import Provenance
from geo.regions import REGIONS
from geo.roads.osrm.client import OsrmClient
from geo.roads.osrm.server import TruckProfile, build_graph, serving
from geo.sources import RawData
from geo.waste_data.mergers import read_changes
from geo.waste_data.towns import Towns
from optim.check import write_plan
from optim.instance import read_instance, write_instance
from optim.network.model import read_network
from optim.plan import read_plan
from optim.solve import solve
from tests.instances import steps
from tests.world import STUDY, problem_of

pytestmark = pytest.mark.usefixtures("prefect")


@pytest.fixture(scope="module")
def shared_home(tmp_path_factory):
    return tmp_path_factory.mktemp("real")


@pytest.fixture
def home(raw, shared_home, monkeypatch):
    """Shared, so that each region's graph is built once."""
    monkeypatch.setenv("CERNITA_RAW", str(raw))
    monkeypatch.chdir(shared_home)
    return shared_home


def test_lazio_rebuilds_its_bundled_instance_and_the_referee_accepts_the_plan(home, cernita, referee):
    cernita("run", "lazio", "--iterations", 60_000)
    out = home / "data" / "processed" / "lazio"
    assert referee(out)
    assert (
        read_instance(out / "instance.json").digest
        == read_instance(find_study("lazio").with_name("instance.json")).digest
    )


def test_the_referee_accepts_lazio_under_the_papers_rules(referee, tmp_path):
    instance = read_instance(find_study("lazio").with_name("instance.json"))
    instance = instance.replace(
        rules=dict(instance.rules) | {"use_all_vehicles": True, "count_return_leg": False, "mismatch": "literal"}
    )
    write_instance(instance, tmp_path / "instance.json")
    write_plan(instance, plan := solve(instance, effort=steps(60_000), method="paper"), tmp_path / "plan.json")
    assert len(plan.routes) == 60
    assert referee(tmp_path)


def test_all_of_lazio_accounts_for_every_tonne_and_its_times_are_near_istats(home, raw, cernita, referee):
    said = cernita("run", "lazio-all", "--method", "paper", "--time-limit", 20).said
    out = home / "data" / "processed" / "lazio-all"
    instance = read_instance(out / "instance.json")
    assert referee(out)
    assert instance.digest == read_instance(find_study("lazio-all").with_name("instance.json.gz")).digest
    assert (len(instance.clients), len(Provenance.of(instance).districts)) == (375 + 15, 15)
    assert min(read_plan(out / "plan.json").stress.cluster_hold_chance.values()) >= 0.95
    assert 365 / 7 * instance.total_demand == pytest.approx(Provenance.of(instance).tonnes_in) == 395_534.978
    assert "Ponza has no road link" in said
    assert "Ventotene has no road link" in said
    assert (out / "report.html").stat().st_size < 15e6

    pairs = [
        (instance.along(instance.duration, (row["istat_code"], row["hub_code"])), float(row["minutes"]))
        for row in csv.DictReader((raw / "checks" / "lazio_minutes_to_hub_2020.csv").read_text().splitlines())
        if {row["istat_code"], row["hub_code"]} <= instance.client.keys() and float(row["minutes"]) > 0
    ]
    ratio, error = statistics.median(a / b for a, b in pairs), statistics.fmean(abs(a - b) for a, b in pairs)
    print(f"{len(pairs)} pairs, median ratio {ratio:.2f}, mean error {error:.1f} minutes")
    assert len(pairs) > 250
    assert 1 < ratio < 1.2  # a truck is a little slower than ISTAT's car
    assert error < 7


def test_lazio_organic_rebuilds_its_bundled_network_and_routing_confirms_its_haulage(home, cernita, referee):
    cernita("run", "lazio-organic", "--time-limit", 30)
    results = read_results(home / "data" / "processed" / "lazio-organic")
    assert referee(results.folder)
    assert results.network.digest == read_network(find_study("lazio-organic").with_name("network.json.gz")).digest
    existing = results.facilities.query("year == 2027 and kind not in ['outlet', 'landfill']")
    assert existing.groupby("accepts")["capacity_t_year"].sum().to_dict() == {"food": 203_033, "green": 128_025}
    haulage = results.haulage
    assert haulage["estimated_eur_year"].sum() == pytest.approx(haulage["routed_eur_year"].sum(), rel=0.1)
    assert haulage.query("waste_t_year > 10_000")["error_pct"].abs().max() < 20


def test_lazio_plan_rebuilds_its_bundled_network(home):
    study = find_study("lazio-plan")
    network = problem_of(study, home, Cache(cache_folder(home)))
    assert network.digest == read_network(study.with_name("network.json.gz")).digest
    first_year = [unit for site in network.sites for unit in site.units if unit.existing and site.kind == "plant"]
    tonnes = {
        kind: sum(unit.capacity for unit in first_year if unit.type == kind) for kind in ("incinerator", "landfill")
    }
    assert tonnes == pytest.approx({"incinerator": 294_174, "landfill": 213_366}, abs=1)


@pytest.mark.parametrize("year", [2023, 2024])
def test_every_listed_plant_of_every_region_matches_its_municipality(raw, year):
    with (raw / "checks" / "plants_located.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["year"] == str(year)]
    sources = RawData(raw)
    found = set()
    for region in REGIONS:
        (path,) = sources.boundaries(region)
        areas = pyogrio.read_dataframe(path, read_geometry=False)
        names = dict(zip(areas["com_istat_code"], areas["name"], strict=True))
        provinces = dict(zip(areas["com_istat_code"].str[:3], areas["prov_name"], strict=True))
        towns = Towns(names, provinces, lambda: read_changes([sources.mergers()]))
        reader = RegionalList(region, towns, "stop")
        reader.add_organic(sources.plants(year), ["organic"], None)
        reader.add_residual(
            sources.plants(year), {"TMB plant": ["residual"], "incinerator": ["fuel"], "landfill": ["ash"]}
        )
        found.update(site.rpartition("-")[2] for site in reader.listed.plants)
    assert found == {row["istat"] for row in rows}


def test_umbria_from_init_to_geopackage(home, cernita, referee):
    cernita("init", "umbria", "glass", "--fraction", "glass")
    cernita("run", "glass/study.toml", "--iterations", 15_000)
    out = home / "data" / "processed" / "umbria-glass"
    assert referee(out)
    towns, stops = (pyogrio.read_dataframe(out / "results.gpkg", layer=name) for name in ("municipalities", "stops"))
    assert len(towns) == 92
    assert 365 / read_instance(out / "instance.json").days * stops["pickup_t"].sum() == pytest.approx(
        towns["tonnes_per_year"].sum()
    )


def test_liechtenstein_with_the_users_own_tables(home, raw, cernita, referee, tmp_path):
    extract = raw / "osm" / "liechtenstein.osm.pbf"
    study = STUDY.replace('region = "molise"\nyears = [2023]\n', "")
    tables = {
        "study.toml": f'{study}[clients]\nfile = "towns.csv"\n[roads]\nextract = {json.dumps(str(extract))}\n',
        "towns.csv": "id;name;lon;lat;tonnes\n1;Vaduz;9,5228;47,1393;900\n"
        "2;Balzers;9,5000;47,0667;700\n3;Ruggell;9,5262;47,2398;350,5\n",
        "facilities.csv": "id,name,lon,lat\nf,Schaan,9.5050,47.1750\n",
        "depots.csv": "id,name,lon,lat,trucks\nd,Triesen,9.5250,47.1100,2\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    cernita("run", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert referee(tmp_path / "out")
    assert set(pyogrio.read_dataframe(tmp_path / "out" / "results.gpkg", layer="routes")["drawn_as"]) == {"roads"}


def test_the_truck_avoids_a_real_weight_limit_that_a_van_passes(raw, tmp_path):
    extract = raw / "osm" / "liechtenstein.osm.pbf"
    ways = osmium.FileProcessor(str(extract)).with_locations().with_filter(osmium.filter.KeyFilter("maxweight"))
    limited = [
        shapely.LineString([(node.lon, node.lat) for node in way.nodes])
        for way in ways
        if way.is_way() and 3 < float(way.tags["maxweight"].split()[0].rstrip("t")) < 26
    ]

    def passed(truck):
        build_graph(extract, truck, tmp_path)
        with serving(tmp_path) as url:
            paths = [shapely.LineString(OsrmClient(url).path([road.coords[0], road.coords[-1]])) for road in limited]
        return sum(
            path.distance(road.interpolate(0.5, normalized=True)) < 1e-5
            for path, road in zip(paths, limited, strict=True)
        )

    assert passed(TruckProfile(weight=3, height=2, width=2, length=5)) > 0
    assert passed(TruckProfile()) == 0
