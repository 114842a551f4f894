"""Several regions in one study, with their ferries, other regions' plants, and only the legs that are needed."""

import re
from collections import Counter

import numpy as np
import osmium
import pytest
import shapely

import cernita as package
from flows.caching.cache import Cache
from flows.network import reach
from geo.errors import BadFileError, SourceError
from geo.regions import ITALY, find_region
from geo.roads.national import reduce_extract
from geo.sources import RawData
from tests.network_world import PLANT
from tests.regions_world import ABRUZZO, ABRUZZO_PLANT, FERRY, SARDINIA, RegionsWorld
from tests.world import MAINLAND_TONNES, at, problem_of

ISLAND_TONNES = sum(town[-1] for town in SARDINIA)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return Cache(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def world(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return RegionsWorld(tmp_path)


@pytest.fixture
def build(world, cache, prefect):
    return lambda *regions: world.plan_for(*regions) or problem_of(world.study, world.home, cache)


def leg(network, origin, site):
    """Return the euros and the kg CO2e of a tonne of organic waste."""
    rows = [place.id for place in network.places]
    return network.haul["organic"].leg(rows.index(origin), rows.index(site) - len(network.clients))


def intakes(network):
    """Return the tonnes that each site gets in the first period of the best plan."""
    tonnes = Counter()
    for flow in package.solve_network(network, gap=0).flows:
        tonnes[flow.to] += flow.tonnes * (flow.period == 0 and flow.fraction == "organic")
    return tonnes


def test_regions_are_named_in_any_order_and_form():
    assert find_region("Molise, ABRUZZO") == find_region("13,molise,abruzzo,")
    assert (find_region("molise,abruzzo").title, find_region("Italia")) == ("Abruzzo + Molise", ITALY)
    with pytest.raises(BadFileError, match="no region ' atlantis'"):
        find_region("molise, atlantis")


def test_two_regions_together_cost_less_than_apart_and_compare_says_so(world, prefect, cernita, referee):
    for name, regions in {"a": "abruzzo", "m": "molise", "both": ["molise", "abruzzo"]}.items():
        world.plan_for(regions)
        cernita("run", world.study, "--out", name)
    assert referee(world.home / "both")
    a, m, both = (package.read_network_plan(f"{name}/network-plan.json").objective for name in ("a", "m", "both"))
    assert both < 0.9 * (a + m)
    assert f"{a + m:,.0f} -> {both:,.0f}" in cernita("compare", "a", "m", "both").output
    assert "different regions" in cernita("compare", "a", "both", "m", status=2).said
    areas = package.read_results("both").areas.query("year == 2028").set_index("area")
    assert areas.loc["Molise", "waste_t_year"] == pytest.approx(2 * MAINLAND_TONNES)
    assert areas.loc["Abruzzo", "incoming_t_year"] > 5000


def test_a_limit_holds_for_what_leaves_each_region(build):
    free, limited = (intakes(build("abruzzo,molise", rule)) for rule in ("", "[areas]\nmax_leaving = { 2028 = 0.7 }"))
    assert free[PLANT] + free[ABRUZZO_PLANT] == pytest.approx(2 * MAINLAND_TONNES + sum(t[-1] for t in ABRUZZO))
    assert limited[PLANT] >= 0.3 * 2 * MAINLAND_TONNES
    with pytest.raises(package.InfeasibleError, match="too much would have to leave its area"):
        intakes(build("abruzzo,molise", "[areas]\nmax_leaving = { 2028 = 0.1 }"))


def test_an_island_reaches_the_mainland_only_by_a_named_ferry_and_at_its_price(build):
    apart, joined, dearer = (build("abruzzo,molise,sardegna", f) for f in ("", FERRY, FERRY.replace("20", "35")))
    port = "loading-090001"
    assert leg(apart, port, ABRUZZO_PLANT)[0] == np.inf
    assert intakes(apart)["away"] == pytest.approx(ISLAND_TONNES)
    assert leg(dearer, port, ABRUZZO_PLANT)[0] - leg(joined, port, ABRUZZO_PLANT)[0] == pytest.approx(15)
    assert (intakes(joined)["away"], intakes(joined)[port]) == pytest.approx((0, ISLAND_TONNES))


@pytest.mark.parametrize(("port", "cause"), [("Atlantis", "'Atlantis' is not one"), ("Sant'Elia", "both ends")])
def test_a_ferry_needs_two_known_ports(build, port, cause):
    with pytest.raises(BadFileError, match=cause):
        build("molise,sardegna", FERRY.replace("Porto", port))


def test_one_region_may_use_a_share_of_other_regions_plants_at_their_real_distance(build):
    network = build("molise", "[plants]\nshare_elsewhere = 0.1")
    outlet = next(site for site in network.sites if site.id == ABRUZZO_PLANT)
    assert (outlet.kind, outlet.name, outlet.units[0].capacity) == ("outlet", "Marina (Abruzzo)", 3000)
    assert all(client.id.startswith("070") for client in network.clients)
    round_trip_km = 2 * 32 * 0.02 * 83.3  # Città Bassa is 32 columns west of it.
    assert leg(network, "loading-070003", ABRUZZO_PLANT)[0] == pytest.approx(1.2 * round_trip_km / 24, rel=0.02)
    assert intakes(network)[ABRUZZO_PLANT] == pytest.approx(3000)


def test_a_village_pays_for_the_empty_room_in_a_trailer_to_another_region(world, cache, build):
    part_loads = build("abruzzo,molise")
    world.edit("[trucks]", "[trucks]\nprices_part_loads = false")
    full_loads, hub = problem_of(world.study, world.home, cache), "loading-070003"
    village, town = (leg(part_loads, own, hub)[0] - leg(full_loads, own, hub)[0] for own in ("070006", "070001"))
    fill = 14 / 24  # Monte has a tonne a day.
    assert (village, town) == pytest.approx((leg(part_loads, hub, ABRUZZO_PLANT)[0] * (1 / fill - 1), 0), abs=0.002)


def test_a_share_of_the_regions_plants_is_kept_for_waste_that_comes_in(build):
    whole, reserved = (intakes(build("molise", f"[plants]\nreserved_share = {share}"))[PLANT] for share in (0, 0.25))
    assert reserved == pytest.approx(0.75 * whole, rel=0.05)


def test_measuring_only_the_needed_legs_gives_the_same_hauls(build, monkeypatch):
    whole = build("abruzzo,molise,sardegna", FERRY)
    monkeypatch.setattr(reach, "_ALL_LEGS_UP_TO", 0)
    monkeypatch.setattr(reach, "_TILE", 3)
    parts = build("abruzzo,molise,sardegna", FERRY)
    pairs = [(origin.id, site.id) for origin in whole.places for site in whole.sites]
    assert [leg(parts, *pair) for pair in pairs] == [leg(whole, *pair) for pair in pairs]


def test_a_town_may_use_only_its_nearest_plants(build):
    for count, can_reach in ((2, True), (1, False)):
        network = build("abruzzo,molise", f"[rules]\nnearest_sites = {count}")
        assert (leg(network, "069001", PLANT)[0] < np.inf) == can_reach


@pytest.mark.parametrize(("rule", "can_reach"), [("", False), ("[rules]\nnearest_sites = 1", True)])
def test_a_loading_place_serves_its_own_region_only_if_towns_have_just_the_nearest_sites(build, rule, can_reach):
    assert (leg(build("abruzzo,molise", rule), "loading-070003", PLANT)[0] < np.inf) == can_reach


def test_init_proposes_a_study_of_two_regions_that_runs(world, prefect, cernita):
    cernita("init", "molise,abruzzo", "joint", "--network", "--fraction", "organic")
    assert re.search(r"(?m)^molise-f1,", (world.home / "joint" / "facilities.csv").read_text())
    cernita("run", "joint", "--out", "out")
    assert set(package.read_results("out").areas["area"]) == {"Abruzzo", "Molise"}


def test_a_reduced_extract_keeps_the_through_roads_places_and_zones_of_its_area(world, tmp_path):
    def kept(*area):
        reduce_extract(world.raw / "osm" / "italy.osm.pbf", path := tmp_path / f"{len(area)}.osm.pbf", *area)
        return Counter(value for item in osmium.FileProcessor(str(path)) for key, value in item.tags if key != "name")

    assert kept() == {"secondary": 7, "tertiary": 11, "primary": 2, "village": 11, "industrial": 3}
    assert kept(shapely.box(*at(-90, 0), *at(-80, 2))) == {"primary": 1, "village": 2}


def test_several_regions_download_the_national_extract_once_and_keep_only_a_whole_one(world, tmp_path, online):
    whole, raw = (world.raw / "osm" / "italy.osm.pbf").read_bytes(), RawData(tmp_path / "new")
    online.replies["/osm_italy"] = whole[:-20]
    with pytest.raises(SourceError, match="not a whole OpenStreetMap extract"):
        raw.extract(ITALY)
    online.replies["/osm_italy"], online.asked = whole, []
    assert raw.extract(ITALY).read_bytes() == raw.extract(find_region("abruzzo,molise")).read_bytes() == whole
    assert online.asked == ["/osm_italy"]
