"""A study's technologies, its real plants, its rules, its proposals and today's fees become the right network."""

import math
import re
from pathlib import Path

import pytest

import cernita as package
from flows.caching.cache import Cache
from flows.network import technologies
from flows.network.checks import checks_of
from geo.provenance import NetworkProvenance
from geo.results.network.tables import NetworkTables
from optim.errors import InputError
from tests.network_world import INCINERATOR, LANDFILL, ORGANIC, PLANT, TMB, ChainWorld
from tests.world import MAINLAND_TONNES, problem_of

pytestmark = pytest.mark.usefixtures("prefect")
DIGESTER = {"id": "new", "at": (8, 4), "status": "committed", "technology": "digester", "capacity_t_year": 8000}


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return Cache(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def world(tmp_path):
    return ChainWorld(tmp_path)


@pytest.fixture
def build(world, cache):
    return lambda: problem_of(world.study, world.home, cache)


def units(network, site):
    return {unit.name: unit for own in network.sites if own.id == site for unit in own.units}


def rate(network, fraction, origin, site):
    rows = [place.id for place in network.places]
    return network.haul[fraction].cost[rows.index(origin), rows.index(site) - len(network.clients)]


def test_each_figure_of_the_catalogue_has_its_source_or_is_marked():
    text = Path(technologies.__file__).with_name("catalogue.toml").read_text()
    figures = re.findall(r"(?m)((?:^#.*\n)*)^(\w+) = (.*)", text)
    marked = {key: [] for _, key, _ in figures}
    for above, key, line in figures:
        marked[key].append(bool(re.search("SOURCE|ASSUMED|FITTED", above + line)))
    assert {key for key, marks in marked.items() if not all(marks)} == {"accepts", "kind", "outlet_technology"}


def test_the_catalogues_yields_give_italys_mass_balance_of_2023():
    """The million tonnes are ISPRA's, for 2023 apart from the collection of paper and plastic, which is for 2017."""
    made = {"fuel": 0, "rejects": 0}
    catalogue = technologies.catalogue_technologies()
    intakes = [("tmb", "residual", 7.01), ("digester", "organic", 6.90), ("sorting", "paper", 3.28)]
    for name, fraction, tonnes in [*intakes, ("sorting", "plastic", 1.27)]:
        for output, share in catalogue[name].outputs(fraction).items():
            made[output] += share * tonnes
    assert made == pytest.approx({"fuel": 2.83 + 0.38, "rejects": 4.31}, rel=0.01)


def test_ispras_plants_for_residual_waste_come_from_the_latest_list_that_has_them(build):
    network = build()
    tmb, incinerator, landfill = (units(network, site)["existing"] for site in (TMB, INCINERATOR, LANDFILL))
    assert (tmb.type, tmb.capacity, tmb.yields) == ("TMB plant", 20_000, {"residual": {"fuel": 0.46, "rejects": 0.41}})
    assert (incinerator.capacity, list(incinerator.accepts)) == (5000, ["fuel"])
    assert (landfill.volume, list(landfill.accepts)) == (8 * 5000, ["rejects", "ash"])
    assert rate(network, "rejects", TMB, LANDFILL) == 0 < rate(network, "fuel", TMB, INCINERATOR) < 5
    assert math.isinf(rate(network, "fuel", "070001", INCINERATOR))
    files = [source.file for source in NetworkProvenance.of(network).sources]
    assert {"plants-2022.csv", "plants-2023.csv"} <= set(files)


def test_a_damaged_list_for_residual_waste_stops_only_a_study_that_plans_it(world, build):
    path = world.raw / "ispra" / "plants-2022.csv"
    world.write(path, path.read_text().partition("Coincenerimento")[0])
    with pytest.raises(InputError, match="cut short"):
        build()
    world.write(world.study, re.sub(r"(?s)\[fractions.residual\].*?(?=\[fractions.org)", "", world.study.read_text()))
    assert not units(build(), LANDFILL)


def test_technologies_compete_at_a_site_and_a_study_overrides_any_figure(world, build):
    world.add("[technologies.composting]\nsales = 7\nyields.organic.rejects = 0.2\n[technologies.tmb]\nsizes = []")
    world.add('[technologies.pyrolysis]\naccepts = ["fuel"]\ngate_fee = 1')
    world.add('sizes = [{ name = "pilot", capacity = 2000, cost = 1e6 }]')
    world.write_rows({"id": "f2", "at": (8, 4), "technology": "Pyrolysis e digestore", "largest_size_t_year": 30_000})
    network = build()
    offered = units(network, "f1")
    assert {unit.type for unit in offered.values()} == {"digester", "composting plant", "incinerator"}
    composting = offered["composting small"]
    assert (composting.accepts, composting.yields) == ({"organic": 18}, {"organic": {"rejects": 0.2}})
    assert (offered["incinerator small"].first_year, composting.first_year) == (2035, 2031)
    assert list(offered["incinerator small"].accepts) == ["residual", "fuel"]
    assert {name: unit.type for name, unit in units(network, "f2").items()} == {
        "digester small": "digester",
        "pyrolysis pilot": "pyrolysis",
    }


def test_an_outlet_emits_as_the_whole_chain_would_and_its_landfill_counts(build):
    network = build()
    contract = units(network, "away")["contract"]
    assert list(contract.accepts) == ["residual", "organic", "fuel", "rejects", "ash"]
    emissions = {name: haul.emissions[0, -1] for name, haul in network.haul.items()}
    assert emissions["residual"] - emissions["organic"] == pytest.approx(470 - 23 - 0.12 * 468, abs=15)
    (limit,) = network.limits
    assert limit.max == (None, None, pytest.approx(0.1 * 6 * MAINLAND_TONNES))
    assert [name for name in contract.accepts if limit.counts(name, None, network.sites[-1], contract)] == ["rejects"]


def test_self_sufficiency_is_by_area_and_fraction(world, build):
    world.add('[[self_sufficiency]]\nfractions = ["fuel"]\nareas = ["campobasso"]\nmax_leaving = { 2033 = 0.2 }')
    network = build()
    limit = network.limits[1]
    assert (network.years, limit.fractions, limit.leaving) == ((2028, 2031, 2033, 2035), ("fuel",), ("Campobasso",))
    assert limit.max == (None, None, *[pytest.approx(0.2 * 3 * MAINLAND_TONNES)] * 2)


def test_a_village_pays_for_a_whole_trailer_unless_the_villages_must_export_together(world, build):
    def surcharge():
        network = build()
        return rate(network, "organic", "070006", "away") - rate(network, "organic", "070002", "away")

    trailer = 2 * 300 * 1.2 / 24
    with_plant = surcharge()
    world.write_rows({"id": PLANT, "status": "ruled_out"})
    assert with_plant - surcharge() == pytest.approx(trailer * (24 / (ORGANIC["070006"] * 14 / 365) - 1), rel=0.01)


def test_a_plant_has_its_own_fixed_cost_least_intake_and_volume_or_else_the_defaults(world, build):
    defaults = build()
    assert [(unit.may_close, unit.min_intake) for unit in units(defaults, PLANT).values()] == [(True, 1500)]
    world.write_rows(
        {"id": TMB, "fixed_cost_eur_year": 300_000, "min_intake_t_year": 9000, "may_close": "no"},
        {"id": "ISPRA landfill 70005", "volume_t": 12_000},
    )
    network = build()
    tmb = units(network, TMB)["existing"]
    assert (tmb.fixed_cost, tmb.min_intake, tmb.may_close) == (300_000, 9000, False)
    assert units(network, LANDFILL)["existing"].volume == 12_000
    assert not any("volumes" in text for text in NetworkProvenance.of(network).cautions)


def test_a_plant_that_also_serves_other_regions_is_not_closed_for_lack_of_waste(world, build):
    world.write_rows({"id": PLANT, "capacity_t_year": 200_000})
    assert units(build(), PLANT)["existing"].min_intake == pytest.approx(0.25 * 2 * MAINLAND_TONNES, abs=1)


def test_a_committed_plant_is_built_in_its_own_year_and_paid_for(world, build):
    world.write_rows(DIGESTER | {"first_year": 2029, "cost_eur": 50_000_000})
    network = build()
    plan = package.solve_network(network)
    assert [(build.site, build.year) for build in plan.builds if build.site == "new"] == [("new", 2029)]
    assert units(network, "new")["digester custom"].fixed_cost > 50_000_000 / 20
    assert checks_of(network, plan, 0, ()).nothing_built.objective >= plan.objective


def test_a_conversion_closes_the_plant_that_it_replaces(world, build):
    cheap = {"technology": "incinerator", "capacity_t_year": 30_000, "cost_eur": 1_000_000, "fixed_cost_eur_year": 0}
    world.write_rows({"id": "burn", "replaces": "ispra-tmb-70005"} | cheap)
    plan = package.solve_network(network := build())
    assert (TMB, "burn incinerator custom", 2035) in [(build.site, build.unit, build.year) for build in plan.builds]
    assert (TMB, 2035) in [(closure.site, closure.year) for closure in plan.closed_units(network)]


def test_proposals_are_costed_exactly_with_what_is_committed(world, build):
    world.write_rows(DIGESTER)
    builds = '[{ site = "f1", technology = "composting", size = "small", year = 2035 }]'
    world.add(f'[[proposals]]\nname = "Compost"\nbuilds = {builds}\nclosures = [{{ site = "{PLANT}", year = 2035 }}]')
    world.add(
        f'[[proposals]]\nname = "Dear"\nbuilds = {builds.replace("small", "medium")}\n[rules]\nbudget = 15_000_000'
    )
    plan = package.solve_network(network := build())
    proposal = NetworkProvenance.of(network).proposals[0]
    assert [(build.site, build.year) for build in proposal.builds] == [("f1", 2035), ("new", 2031)]
    given = package.solve_network(network, builds=plan.replace(builds=proposal.builds, closures=proposal.closures))
    compost, dear = checks_of(network, plan, 0, ()).proposals
    assert compost.objective == pytest.approx(given.objective)
    assert (dear.objective, "budget" in dear.reason) == (None, True)


def test_today_has_the_given_fees_and_an_estimate_for_the_rest(world, build):
    world.add('[today]\nfile = "today.csv"')
    rows = "Fonte;indifferenziato;Fonte TMB;140,5;3000\nFonte;indifferenziato;away;200;1000\nRipa;umido;Ripa;70;\n"
    world.write(world.study.with_name("today.csv"), f"Comune;Frazione;Impianto;Tariffa (€/t);Tonnellate\n{rows}")
    network = build()
    today = {(own.town, own.fraction): own for own in checks_of(network, package.solve_network(network), 0, ()).today}
    fonte = today["070005", "residual"]
    assert fonte.sites == pytest.approx({TMB: 0.75 * 3285, "away": 0.25 * 3285})
    hauls = {site: rate(network, "residual", "070005", site) for site in fonte.sites}
    assert fonte.cost == pytest.approx(3285 * (0.75 * (hauls[TMB] + 140.5) + 0.25 * (hauls["away"] + 200)))
    assert [key for key, own in today.items() if own.sites] == [("070004", "organic"), ("070005", "residual")]
    assert sum(own.tonnes for own in today.values()) == pytest.approx(5 * MAINLAND_TONNES)
    assert all(60 < own.cost / own.tonnes < 400 for own in today.values())


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (DIGESTER | {"technology": "plasma"}, "no technology 'plasma', only digester, composting"),
        (DIGESTER | {"technology": "landfill", "accepts": "residual"}, "landfill does not take residual"),
        (DIGESTER | {"first_year": 2050}, "must open by the study's horizon"),
        (DIGESTER | {"min_intake_t_year": 9000}, "least intake is above its capacity"),
        (DIGESTER | {"may_close": "perhaps"}, "'perhaps' is not yes or no"),
        (DIGESTER | {"volume_m3": 90_000}, "tonnes, with a heading such as volume_t"),
        (DIGESTER | {"replaces": "f1"}, "cannot replace 'f1'"),
        (DIGESTER | {"capacity_t_year": "", "cost_eur": 5_000_000}, "needs the capacity_t_year that it is for"),
        ({"id": LANDFILL, "accepts": "residual"}, "a landfill takes only"),
    ],
)
def test_a_wrong_row_is_named(world, build, row, message):
    world.write_rows(row)
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("[technologies.tmb]\nyields.residual.fuel = 0.7", "add up to 1.11"),
        ("[technologies.tmb]\nyields.residual.paper = 0.1", "must be one of fuel, rejects"),
        ("[technologies.incinerator]\nyields.fuel.fuel = 0.1", "leads back to itself"),
        ("[technologies.digester]\nyields.organic.digestate = 0.3", r"needs a section \[outputs.digestate\]"),
        ('[technologies.landfill]\naccepts = ["rejects", "residual"]', "a landfill must be its outlet_technology"),
        ("[technologies.digestor]\ngate_fee = 3", "digestor.accepts"),
        ('[[self_sufficiency]]\nfractions = ["glass"]\nmax_leaving = { 2035 = 0 }', "the study has no glass"),
        ('[[self_sufficiency]]\nfractions = ["fuel"]\nareas = ["X"]\nmax_leaving = { 2035 = 0 }', "no area 'X'"),
        ('[[proposals]]\nname = "P"\nbuilds = [{ site = "f1", year = 2031 }]', "'P': give the technology and the size"),
        ('[[proposals]]\nname = "P"\nbuilds = [{ site = "f1", year = 2032 }]', "in 2031 or 2035, and not in 2032"),
        ('[[proposals]]\nname = "P"\nclosures = [{ site = "away", year = 2031 }]', "may not close"),
    ],
)
def test_a_wrong_setting_is_named(world, build, setting, message):
    world.add(setting)
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Ripa,organic,Nowhere,70", "row 2, column 'destination': 'Nowhere' is not one of the existing sites"),
        ("Ripa,organic,Ripa,", "the fee is missing"),
        ("Ripa,,Ripa,70", "the fraction is missing"),
        ("Ripa,organic,Ripa,70\nRipa,organic,away,90", "several rows for organic, so each needs its tonnes"),
        ("Ripa,glass,Ripa,70", "no row is for a town and a fraction that the study plans"),
    ],
)
def test_a_wrong_row_of_today_is_named(world, build, rows, message):
    world.add('[today]\nfile = "today.csv"')
    world.write(world.study.with_name("today.csv"), f"name,fraction,destination,fee\n{rows}\n")
    with pytest.raises(InputError, match=message):
        build()


def test_an_island_has_its_own_bill_which_its_port_does_not_pay(world, build):
    world.add('[clients]\nhand_over = { "070007" = "070005" }')
    network = build()
    plan = package.solve_network(network)
    results = NetworkTables(network, plan, checks_of(network, plan, 0, ()), {})
    for table in (results.shares[results.shares["year"] == 2028], results.today):
        organic = table[table["fraction"] == "organic"].set_index("id")
        assert organic["waste_t_year"][["070005", "070007"]].tolist() == pytest.approx([2190, 146], rel=1e-4)
        assert organic["cost_eur_year"]["070005"] == pytest.approx(15 * organic["cost_eur_year"]["070007"], rel=1e-4)
    assert results.shares.groupby("year")["cost_eur_year"].sum().tolist() == pytest.approx(
        results.years["cost_eur_year"].tolist()
    )
    areas = results.areas
    kept = areas["waste_t_year"] - areas["leaving_t_year"] + areas["incoming_t_year"]
    assert (kept <= areas["existing_t_year"] + areas["new_t_year"] + 1e-6).all()
