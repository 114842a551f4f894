"""From a study's settings to its instance: versions, money, cycles, districts, gaps and proposals."""

import shutil
import subprocess
import sys

import pytest

from flows.caching.cache import Cache
from flows.models import read_inputs
from geo.provenance import Provenance
from optim.errors import InputError
from tests.world import MAINLAND_TONNES, STUDY, TOWNS, at, boundaries, problem_of

PRICED = (
    STUDY.replace("version = 1", "version = 2")
    .replace("cost = 2,", "cost = 2, running_cost = 73000, cost_per_tonne = 10,")
    .replace("420", '420, max_trips = "unlimited", cost_per_km = 0.5, cost_per_hour = 45')
    .replace("penalty = 50", "unload_time = 20")
    + '[collection]\ncycle_days = 7\n[money]\nobjective = "euros"\ncarbon_price = 250\noverload_price = 100\n'
)


@pytest.fixture(scope="module")
def cache(prefect, tmp_path_factory):
    return Cache(tmp_path_factory.mktemp("stages"))


@pytest.fixture
def instance(world, cache):
    return lambda study=world.study: problem_of(study, world.home, cache)


def demands(instance):
    return {client.name: client.demand * 365 / instance.days for client in instance.clients}


def test_a_version_1_study_gives_a_version_1_instance_whatever_its_cities(world, instance):
    world.write_waste(factor=100)
    world.edit("[waste]", "[waste]\naccept_implausible = true")
    built = instance()
    assert (built.version, len(built.clients), Provenance.of(built).money) == (1, 6, None)


def test_a_study_keeps_its_fingerprint_when_it_names_its_model_in_words(world):
    world.write(world.study, PRICED)
    before = read_inputs(world.study, world.home).fingerprint
    world.edit("version = 2", 'version = 4\nmodel = "paper"')
    assert read_inputs(world.study, world.home).fingerprint == before


def test_days_and_years_become_a_cycles_totals(world, instance):
    world.write(world.study, PRICED)
    built = instance()
    site, (truck,), small = built.facilities[0], built.vehicles, built.facilities[0].sizes[0]
    assert (built.version, built.days, built.client["070001"].demand) == (2, 7, pytest.approx(28))
    assert (small.capacity, small.emissions, small.cost, small.cost_per_tonne) == (105, 210, 2, 10)
    assert small.fixed_cost == pytest.approx((147_163.50 + 73_000) * 7 / 365)  # 2 million over 20 years at 4%
    assert Provenance.of(built).money.building_per_year(small) == pytest.approx(147_163.50)
    assert (site.penalty, site.unload_time, truck.count, truck.max_trips) == (700, 20, 35, None)
    assert (built.rules.weights, built.rules.cost_weight, built.rules.budget) == ((0.25, 1, 0), 1, 10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 2", "version = 4", "model: must be 'paper' or 'network'"),
        ("budget = 10", "weights = [1, 1, 1]", "rules.weights would have no effect"),
        ("overload_price = 100", "", "money.overload_price"),
        ('"euros"', '"paper"', "facilities.penalty"),
        ("max_duration = 420,", "", "needs a shift"),
        ("carbon_price = 250", "interest = 4", "money.interest"),
        ("unload_time = 20", 'cost_unit = "lire"', "must be one of EUR"),
        ("[collection]", '[baseline]\nlayout = { f9 = "small" }\n[collection]', "no site 'f9', only f1, f2"),
    ],
)
def test_settings_that_do_not_fit_together_are_named(world, old, new, message):
    world.write(world.study, PRICED.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_inputs(world.study, world.home)


def test_the_users_districts_share_their_citys_tonnes(world, instance):
    world.write(world.study, PRICED + '[districts]\nfile = "zone.csv"\n')
    zones = [("Centro", *at(9, 1), 3000), ("Porto", *at(10, 2), 1000), ("Parco", *at(10, 0), 0)]
    table = "nome,lon,lat,abitanti\n" + "".join("{},{},{},{}\n".format(*zone) for zone in zones)
    world.write(world.study.with_name("zone.csv"), table)
    built = instance()
    record = Provenance.of(built)
    assert demands(built)["Città Bassa, Centro"] == pytest.approx(0.75 * 3650.25)
    assert sum(demands(built).values()) == pytest.approx(MAINLAND_TONNES)
    assert {name: (d.municipality, d.is_estimated) for name, d in record.districts.items()} == {
        "070003-z1": ("070003", False),
        "070003-z2": ("070003", False),
    }
    assert any("have 33% of its people" in note for note in record.notes)
    world.write(world.study.with_name("zone.csv"), "comune,lon,lat,tonnellate\nRipa,{},{},5\n".format(*at(9, 1)))
    with pytest.raises(InputError, match=r"zone\.csv, row 2: .* is not in Ripa"):
        instance()
    world.write(world.study.with_name("zone.csv"), table + "Confine,{},{},10\n".format(*at(7.9, 1)))
    with pytest.raises(InputError, match="row 5: no other district lies in its municipality"):
        instance()


def test_a_city_that_fills_many_trucks_gets_estimated_districts(world, instance):
    world.write(world.study, PRICED + "[districts]\nestimate_above = 0.6\n")
    built = instance()
    districts = Provenance.of(built).districts
    assert [(d.municipality_name, d.is_estimated) for d in districts.values()] == [("Città Bassa", True)] * 3
    assert sum(built.client[name].demand for name in districts) * 365 / 7 == pytest.approx(3650.25)
    assert len({(built.client[name].lon, built.client[name].lat) for name in districts}) == 3


def test_new_codes_change_no_tonne_and_each_match_can_be_said_in_another_language(world, instance):
    before = demands(instance())
    world.write(world.raw / "boundaries" / "limits_R_14_municipalities.geojson", boundaries().replace('"0700', '"0941'))
    built = instance()
    record = Provenance.of(built)
    assert demands(built) == before
    assert ("070001", "094101", "name") in [(match.code, match.id, match.basis) for match in record.matches]
    texts = [*record.measured, *record.assumed, *record.notes, record.left_out[0].reason, record.matches[0].how]
    assert set(texts) <= record.wordings.keys()
    said = record.say(
        record.measured[0], lambda text: text.replace("Tonnes of", "Tonnellate di").replace("paper", "carta")
    )
    assert said.startswith("Tonnellate di carta")


def test_a_table_that_does_not_fit_stops_before_the_graph_unless_accepted(world, tmp_path, instance):
    world.write_waste(towns=[*TOWNS[:4], ("070099", "Sparito", 0, 0, 1, 500)])
    with pytest.raises(InputError, match=r"500 t .* match no municipality: SPARITO.*covers 4 of 7.*accept_gaps"):
        problem_of(world.study, world.home, own := Cache(tmp_path))
    assert not list(own.root.glob("graph-*"))
    world.edit("[waste]", "[waste]\naccept_gaps = true")
    assert sum(demands(instance()).values()) == pytest.approx(sum(town[-1] for town in TOWNS[:4]))
    world.write_waste(factor=0)
    with pytest.raises(InputError, match="nothing to plan"):
        instance()


def test_an_agencys_own_table_by_names_and_in_kilograms(world, instance):
    shutil.rmtree(world.raw / "ispra")
    table = "".join(f"{name};{round(1000 * tonnes)};12,5\n" for _, name, *_, tonnes in TOWNS)
    world.write(world.study.with_name("arpa.csv"), "Ente;EER 200101 [kg];Carta\n" + table)
    world.edit("[waste]", '[waste]\nfile = "arpa.csv"\ncolumns = { name = "Ente", tonnes = "EER 200101 [kg]" }')
    assert demands(instance()) == pytest.approx({name: tonnes for _, name, *_, tonnes in TOWNS[:-1]})


def test_init_proposes_a_priced_study_with_trips_and_a_cycle(world, instance, cernita):
    cernita("init", "molise", "new", "--year", 2023)
    built = instance(world.home / "new" / "study.toml")
    assert (built.has_prices, built.has_trips, built.days, built.rules.cost_weight) == (True, True, 1, 1)
    assert built.facilities[0].sizes[0].capacity * 365 == pytest.approx(10_000, rel=0.02)
    world.write_waste(factor=0.01)
    cernita("init", "molise", "small", "--year", 2023)
    assert read_inputs(world.home / "small" / "study.toml", world.home).study.collection.cycle_days == 14


def test_reading_a_study_loads_no_heavy_library(world):
    script = "import sys, pathlib, flows.models as i;"
    script += "i.read_inputs(pathlib.Path(sys.argv[1]), pathlib.Path.cwd()).sources();"
    script += "print(sorted({'pandas', 'geopandas', 'prefect', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script, world.study], text=True) == "[]\n"
