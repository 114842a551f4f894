"""From a network study's settings and tables to its network: plants, the future, hauls and the authority's rules."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

from flows.caching.cache import Cache
from flows.models import read_inputs
from flows.network.study import NetworkStudy
from flows.settings.file import find_study
from geo.provenance import NetworkProvenance
from optim.errors import InputError
from optim.network.model import read_network
from tests.network_world import ORGANIC, PAPER, PLANT, NetworkWorld
from tests.world import at, problem_of

pytestmark = pytest.mark.usefixtures("prefect")
FORECAST = '[forecast]\nfile = "t.csv"'
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return Cache(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def world(tmp_path):
    return NetworkWorld(tmp_path)


@pytest.fixture
def build(world, cache):
    return lambda: problem_of(world.study, world.home, cache)


def by_id(places):
    return {place.id: place for place in places}


def haul(network, origin, site, fraction="organic"):
    rows = [place.id for place in network.places]
    return network.haul[fraction].cost[rows.index(origin), rows.index(site) - len(network.clients)]


def table(world, name, text):
    world.write(world.study.with_name(name), text)


def test_ispras_plants_stand_at_their_tonnes_treated_and_every_tonne_is_accounted_for(build):
    network = build()
    record = NetworkProvenance.of(network)
    plant = by_id(network.sites)[PLANT]
    assert (plant.name, plant.area, (plant.lon, plant.lat)) == ("Ripa", "Campobasso", at(1, 5))
    assert [(unit.existing, unit.capacity, unit.accepts) for unit in plant.units] == [(True, 6000, {"organic": 60})]
    assert (record.treated, plant.units[0].type) == ([PLANT], "digester")
    assert [entry.name for entry in record.left_out] == ["Isola"]
    planned = sum(client.tonnes["organic"][0] for client in network.clients)
    assert planned + record.left_out[0].tonnes_per_year == pytest.approx(sum(ORGANIC.values()))
    assert "plants-2023.csv" in [source.file for source in record.sources]


def test_a_row_corrects_a_plant_and_its_blanks_keep_ispras_values(world, build):
    world.write_sites(f"{PLANT},,,,,,,,75,2031\nispra-070001,Gone,14.52,41.52,plant,existing,organic,,,\n")
    network = build()
    (unit,) = by_id(network.sites)[PLANT].units
    assert (unit.capacity, unit.accepts, unit.last_year) == (6000, {"organic": 75}, 2031)
    (gone,) = NetworkProvenance.of(network).ruled_out
    assert (gone.name, gone.reasons) == ("Gone", ["not in ISPRA's list, and the study gives it no capacity"])


def test_a_plant_that_matches_no_town_stops_the_run_unless_that_is_accepted(world, build):
    world.write_plants(town="ATLANTIDE")
    with pytest.raises(InputError, match=r"ATLANTIDE .* matches no municipality.*accept_gaps"):
        build()
    world.edit("years = [2023]", "years = [2023]\naccept_gaps = true")
    cautions = " ".join(NetworkProvenance.of(build()).cautions)
    assert "a plant of 5,000 t a year at ATLANTIDE" in cautions
    assert "no existing plant for organic" in cautions


@pytest.mark.parametrize("typed", ["ispra-70004", "ISPRA_070004", "ispra-14070004"])
def test_a_plants_id_may_be_typed_in_other_ways(world, build, typed):
    world.write_sites(f"{typed},,,,,,,9000,,\n")
    world.add(f'[rules]\nbarred = {{ Fonte = ["{typed}"] }}')
    network = build()
    assert [(site.id, site.units[0].capacity) for site in network.sites if "70004" in site.id] == [(PLANT, 9000)]
    assert math.isinf(haul(network, "070005", PLANT))


def test_a_plant_that_has_left_the_list_stays_what_it_was_and_is_named(world, build):
    world.add(PAPER)
    world.write_sites("ispra-070001,Gone,14.52,41.52,,,,700,,\n")
    network = build()
    (unit,) = by_id(network.sites)["ispra-070001"].units
    assert (unit.existing, unit.capacity, list(unit.accepts)) == (True, 700, ["organic"])
    assert "no longer has these plants: Gone" in NetworkProvenance.of(network).cautions[0]


def test_food_and_green_waste_have_their_own_capacities_and_make_up_organic_waste(world, build):
    world.write_sites("both,B,14.6,41.6,,existing,umido e verde,900,,\nleaves,L,14.6,41.6,,existing,verde,900,,\n")
    network = build()
    assert list(by_id(network.sites)["both"].units[0].accepts) == ["organic"]
    assert NetworkProvenance.of(network).ruled_out[0].reasons == ["takes green waste, but no food"]

    path = world.raw / "ispra" / "2023-italy.csv"
    world.write(
        path, path.read_text().replace("Carta e cartone", "Verde").replace("Frazione organica", "Frazione umida")
    )
    world.edit("[fractions.organic]", "[fractions.food]")
    world.add(PAPER.replace("paper]", "green]"))
    world.write_sites(f"{PLANT},,,,,,organic,,,\nany,A,14.6,41.6,,existing,organico,900,,\n")
    sites = by_id(build().sites)
    assert [(unit.capacity, *unit.accepts) for unit in sites[PLANT].units] == [(5600, "food"), (400, "green")]
    assert list(sites["any"].units[0].accepts) == ["food", "green"]


def test_a_shared_unit_emits_what_each_of_its_fractions_does(world, build):
    world.add(PAPER)
    before = build()
    world.add("emissions_per_tonne = 6")
    after = build()
    assert after.sites[-1].units[0].emissions_per_tonne == 0
    added = {name: (after.haul[name].emissions - before.haul[name].emissions)[0, -1] for name in after.haul}
    assert added == pytest.approx({"organic": 0, "paper": 6})


@pytest.mark.parametrize(("last_year", "lifetime"), [(2031, 20), (2040, 20), (2034, 3), (2033, 2)])
def test_a_building_that_must_close_is_paid_for_by_then(world, build, last_year, lifetime):
    world.edit("carbon_price = 100", f"lifetime = {lifetime}")
    world.edit("build_years = [2030]", "build_years = [2028, 2030]")
    world.write_sites(f"brief,B,14.6,41.6,,,,,,{last_year}\n")
    units = by_id(build().sites)["brief"].units
    for year in (2028, 2030):
        unit = next(unit for unit in units if unit.may_be_built_in(year))
        paid = sum((unit.fixed_cost - 5e4) / 1.04 ** (later + 1 - year) for later in range(year, last_year + 1))
        built = sum(2e6 / 1.04 ** (start - year) for start in range(year, min(last_year, 2034) + 1, lifetime))
        assert paid == pytest.approx(built)


def test_each_fraction_has_its_own_plants_prices_and_payload(world, build):
    world.add(PAPER)
    network = build()
    units = {unit.name: unit for unit in by_id(network.sites)["f1"].units}
    assert {name: unit.accepts for name, unit in units.items()} == {
        "organic small": {"organic": 20},
        "organic large": {"organic": 20},
        "paper only": {"paper": 10},
    }
    small = units["organic small"]
    assert (small.first_year, small.safety) == (2030, 500)
    assert small.fixed_cost == pytest.approx(2e6 * 0.04 / (1 - 1.04**-20) + 5e4)
    assert by_id(network.sites)["away"].units[0].accepts == {"organic": 90, "paper": 40}
    assert haul(network, "070003", "f1", "paper") > 1.25 * haul(network, "070003", "f1")


def test_a_full_truck_costs_its_round_trip_and_an_outlet_needs_no_road(world, build):
    world.write_sites("far,Far,14.6,45.5,outlet,existing,organic,,,\n")
    network = build()
    assert 5 < haul(network, "070003", "f2") < haul(network, "070003", "f1") < 12
    # The town with most waste is the loading place, so it has only its stops, the fee and the trailer.
    stops = haul(network, "070003", "away") - 10 - 2 * 300 * 1.2 / 24
    assert stops == pytest.approx((15 + 20) * 45 / 60 / 8, rel=0.05)
    assert haul(network, "070001", "away") > haul(network, "070003", "away") + 3
    assert haul(network, "070003", "far") - 10 - stops == pytest.approx(1.3 * 442 / 10, rel=0.01)
    assert "most waste: Città Bassa." in " ".join(NetworkProvenance.of(network).assumed)
    assert np.isinf(network.haul["organic"].cost[len(network.clients) :]).all()


def test_periods_are_discounted_and_share_their_year_by_scenario_and_season(world, build):
    scenarios = '{ name = "low", factor = 0.8, probability = 0.4 }, { name = "high", factor = 1.3, probability = 0.6 }'
    world.edit("horizon = 2034", f"horizon = 2034\nscenarios = [{scenarios}]")
    world.add('[seasons]\nmonths = 3\nfile = "seasons.csv"')
    table(world, "seasons.csv", "Comune;Fattore\nCitta bassa;2,5\n")
    network = build()
    labels = [period.label for period in network.periods]
    assert labels[:4] == ["2027 (off-peak)", "2027 (peak)", "2030 (low, off-peak)", "2030 (low, peak)"]
    weights = np.array([period.weight for period in network.periods])
    assert weights.sum() == pytest.approx(sum(1.03**-year for year in range(8)))
    assert weights[2:] / weights[2:].sum() == pytest.approx([0.3, 0.1, 0.45, 0.15])
    clients = by_id(network.clients)
    assert np.divide(clients["070003"].tonnes["organic"], ORGANIC["070003"]) == pytest.approx(
        [0.5, 2.5, 0.4, 2, 0.65, 3.25]
    )
    assert np.divide(clients["070001"].tonnes["organic"], ORGANIC["070001"]) == pytest.approx(
        [1, 1, 0.8, 0.8, 1.3, 1.3]
    )


@pytest.mark.parametrize(
    ("setting", "factors"),
    [
        ("growth = 0.02", [1.02**years for years in range(4, 12)]),
        ("collection_target = { 2030 = 0.71 }", [0.62 / 0.5, 0.65 / 0.5, 0.68 / 0.5, 0.71 / 0.5]),
        ("collection_target = { 2030 = 0.4 }", [1, 1]),
    ],
)
def test_demand_follows_growth_or_a_target(world, build, setting, factors):
    world.edit("horizon = 2034", f"horizon = 2034\n{setting}")
    assert by_id(build().clients)["070001"].tonnes["organic"] == pytest.approx([2920 * factor for factor in factors])


def test_a_forecast_is_interpolated_and_a_hand_over_follows_it(world, build):
    world.add('[forecast]\nfile = "forecast.csv"\n[clients]\nhand_over = { "070007" = "070005" }')
    table(world, "forecast.csv", "name,year,organic\nSant'Elia,2031,3720\nIsola,2027,200\n")
    network = build()
    assert [period.label for period in network.periods] == [
        "2027",
        "2027 (2028)",
        "2027 (2029)",
        "2030",
        "2030 (2031-2034)",
    ]
    clients = by_id(network.clients)
    assert clients["070001"].tonnes["organic"] == pytest.approx([3320, 3420, 3520, 3620, 3720])
    assert clients["070005"].tonnes["organic"] == pytest.approx([2390] * 5)
    assert clients["070002"].tonnes["organic"] == pytest.approx([731] * 5)


@pytest.mark.parametrize(
    "text",
    [
        "name,year,organic\nRipa,2030,2000\n",
        "name,year,organic,paper\nRipa,2030,2000,\nFonte,2020,1,1\n",
        "name,year,fraction,tonnes\nRipa,2030,organico,2000\nMonte,2029,carta,200\n",
    ],
)
def test_what_a_forecast_leaves_out_follows_the_growth(world, build, text):
    world.edit("horizon = 2034", "horizon = 2030\ngrowth = 0.02")
    world.add(f'[forecast]\nfile = "t.csv"\n{PAPER}')
    table(world, "t.csv", text)
    clients = by_id(build().clients)
    assert clients["070004"].tonnes["organic"][-1] == 2000
    assert [clients[town].tonnes["paper"][-1] for town in ("070004", "070005")] == pytest.approx(
        [730 * 1.02**7, 1095 * 1.02**7]
    )


def test_every_table_follows_a_town_through_its_merger(world, build):
    headings = "Codice Comune;Denominazione Comune;Codice del Comune associato alla variazione"
    mergers = f"{headings};Denominazione Comune associato alla variazione\n"
    mergers += "070090;Vecchio;070004;Ripa\n070091;Antico;070004;Ripa\n"
    world.write(world.raw / "boundaries" / "comuni-soppressi.csv", mergers)
    world.add('[areas]\nfile = "a.csv"\n[seasons]\nmonths = 3\nfile = "s.csv"\n[forecast]\nfile = "f.csv"')
    others = "".join(f"{code},West\n" for code in ORGANIC if code != "070004")
    table(world, "a.csv", f"istat,ato\n070090,East\n070091,East\n{others}")
    table(world, "s.csv", "comune,fattore\nVecchio,2\n")
    table(world, "f.csv", "istat,anno,organico\n070090,2027,900\n070091,2027,600\n")
    ripa = by_id(build().clients)["070004"]
    assert (ripa.area, ripa.tonnes["organic"][:2]) == ("East", pytest.approx([1000, 3000]))
    table(world, "a.csv", f"istat,ato\n070090,East\n070091,West\n{others}")
    with pytest.raises(InputError, match=r"row 3.*Ripa is also in row 2, with another area"):
        build()


def test_a_provinces_total_is_not_taken_for_its_capitals(world, build):
    path = next(world.raw.glob("boundaries/*.geojson"))
    world.write(path, path.read_text().replace("Campobasso", "Fonte"))
    world.add('[forecast]\nfile = "t.csv"')
    table(world, "t.csv", "name,year,organic\nFonte,2030,2500\n")
    assert by_id(build().clients)["070005"].tonnes["organic"][-1] == 2500
    table(world, "t.csv", "name,year,organic\nFonte,2030,12500\n")
    with pytest.raises(InputError, match="seem to be the total of its province"):
        build()


def test_areas_ties_bars_and_the_longest_haul(world, build):
    world.add('[areas]\nfile = "areas.csv"\nmax_leaving = { 2030 = 0.3 }')
    world.add('[rules]\nmax_haul = 19\ntied = { "Colle Alto" = ["f2"] }\nbarred = { "070005" = ["f1", "away"] }')
    rows = zip(ORGANIC, ["ATO 1", "ATO 2", "Ato 2", "ATO 1", "ATO 2", "ATO 2"], strict=False)
    table(world, "areas.csv", "codice istat,ato\n" + "".join(f"{code},{area}\n" for code, area in rows))
    network = build()
    assert [period.max_leaving for period in network.periods] == [None, 0.3]
    assert [place.area for place in network.sites] == ["ATO 1", "ATO 1", "ATO 2", None]
    assert {client.area for client in network.clients} == {"ATO 1", "ATO 2"}

    def allowed(town):
        return [site.id for site in network.sites if math.isfinite(haul(network, town, site.id))]

    assert (allowed("070002"), allowed("070005")) == (["f2"], [PLANT, "f2"])
    assert allowed("070003") == ["f1", "f2", "away"]


def test_the_record_says_which_layer_ruled_out_which_site(world, build):
    lon, lat = at(2, 2)
    home = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [lon, lat + 0.001]}}
    table(world, "homes.geojson", json.dumps({"type": "FeatureCollection", "features": [home]}))
    world.add('[[land]]\nname = "homes"\nfile = "homes.geojson"\ndistance = 200')
    world.add('[[land]]\nname = "schools"\nfile = "homes.geojson"\ndistance = 100')
    network = build()
    assert list(by_id(network.sites)) == [PLANT, "f2", "away"]
    (site,) = NetworkProvenance.of(network).ruled_out
    assert (site.id, site.reasons) == ("f1", ["111 m from homes, where 200 m are required"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,X,,,plant,,,,,", "row 5: X has no coordinates, which only an outlet may lack"),
        ("x,X,14.6,41.6,plant,existing,,,,", "row 5: an existing plant needs its capacity_t_year"),
        ("x,X,14.6,41.6,dump,,,,,", "row 5, column 'kind': 'dump' is not plant, transfer or outlet"),
        ("x,X,14.6,41.6,,,organic papre,,,", "column 'accepts': 'papre' is not one of the fractions"),
        ("x,X,14.6,41.6,transfer,,,,,", "a new transfer station needs transfer.sizes"),
        ("ispra-070099,X,14.6,41.6,,,,900,,", "row 5: 070099 in the id 'ispra-070099' is not the code of a town"),
        ("x,X,14.6,41.6,,,,,,31", "column 'last_year': 31 is not a year"),
    ],
)
def test_a_wrong_site_is_named(world, build, row, message):
    world.write_sites(row + "\n")
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("setting", "text", "message"),
    [
        ('[areas]\nfile = "t.csv"', "name,area\nRipa,A\n", "there is no area for Sant'Elia, Colle Alto"),
        ('[areas]\nfile = "t.csv"', "name,area\nRoma,A\n", "row 2: 'Roma' is not one of the region's"),
        ('[seasons]\nmonths = 6\nfile = "t.csv"', "name,factor\nRipa,3\n", "more than a year's waste"),
        ('[forecast]\nfile = "t.csv"', "name,organic\nRipa,3\n", "there is no column `year`"),
        ('[forecast]\nfile = "t.csv"', "name,year,organic\nRoma,2030,3\n", "not municipalities of the region: Roma"),
        (f'[forecast]\nfile = "t.csv"\n{PAPER}', "name,year,tonnes\nRipa,2030,3\n", "have the same tonnes"),
        ('[rules]\ntied = { Ripa = ["f9"] }', "", "rules.tied.Ripa: 'f9' is not a site"),
        ('[rules]\nbarred = { Roma = ["f1"] }', "", "'Roma' is not one of the towns"),
        ("[areas]\nmax_leaving = { 2052 = 0.1 }", "", "2052 is after the horizon"),
        ('[areas]\nfile = "t.csv"', "name,area\nFonte,A\nRipa,n.d.\n", "row 3, column 'area': Ripa has no area"),
        ('[areas]\nfile = "t.csv"', "name,area\nFonte,ATO 1\nRipa,ATO01\n", "row 3, .*'ATO01' is nearly 'ATO 1'"),
        (FORECAST, "name,year,organic\nRipa,2030,1500000\n", "year 2030: .* in Ripa .* is implausible"),
        (FORECAST, "name,year,organic\nRipa,2030,4\n", "implausible for towns that have 1,460.0 t"),
        (FORECAST, "code,name,year,organic\n007004,Ripa,2030,900\n", "row 2, .* Ripa in Molise is 070004"),
        (FORECAST, "code,year,organic\n070001,2030,900\n007004,2030,900\n", "row 3, .*not a code of Molise"),
        (FORECAST, "name,year,organic\nRipa,30,900\n", "row 2, column 'year': 30 is not a year"),
        (FORECAST, "name,year,organic\nRipa,2020,900\n", "no tonnes for the year of the waste data, 2023, or later"),
        (FORECAST, "name,year,organic\nRipa (provincia),2030,900\n", "not municipalities of the region"),
        (FORECAST, "name,year,umido\nRipa,2030,900\n", "it has food, but the study plans organic"),
        (f"{FORECAST}\n{PAPER}", "name,year,organic,papr\nRipa,2030,900,500\n", "the column 'papr' is not known"),
        ("[rules]\nbudget = 200.000", "", "rules.budget: it is read as 200; if you mean thousands, write 200_000"),
        ("[rules]\nbudget = 200", "", "a budget of EUR 200 builds nothing"),
        (PAPER.replace("10000", "100.000"), "", r"sizes\[0\].capacity: it is read as 100"),
        ('[sources]\nosm = "ftp://me:hush@host/x"', "", r"sources.osm: must be a URL .* no spaces$"),
        (PAPER.replace("paper]", "food]"), "", "organic and food would count the same waste twice"),
    ],
)
def test_a_wrong_setting_or_table_is_named(world, build, setting, text, message):
    world.add(setting)
    table(world, "t.csv", text)
    with pytest.raises(InputError, match=message):
        build()


def test_the_manual_names_every_setting():
    def settings(kind):
        for part in getattr(kind, "__args__", ()):
            yield from settings(part)
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            for name, field in kind.model_fields.items():
                yield name
                yield from settings(field.annotation)

    pages = "network-study", "network-technologies", "network-regions", "paper-study"
    text = "".join((DOCS / f"{page}.md").read_text() for page in pages)
    assert set(settings(NetworkStudy)) <= set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", text))))


@pytest.mark.parametrize("name", ["lazio-organic", "lazio-plan"])
def test_the_bundled_network_matches_its_study(tmp_path, name):
    inputs = read_inputs(find_study(name), tmp_path)
    assert NetworkProvenance.of(read_network(inputs.bundle_path)).fingerprint == inputs.fingerprint
