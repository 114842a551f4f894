"""A network study's run: its files agree, its routes check its estimate, and a refresh says what changed."""

import contextlib
import itertools
import json
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest

import cernita as package
from flows import launch
from flows.network.folder import FORMAT
from flows.runtime.server import cache_folder
from geo.results.network import wording
from geo.results.network.alternatives import alternatives
from geo.results.network.checks import NetworkChecks
from geo.translation.language import ENGLISH
from optim.check import check_plan
from optim.network.check import PlanAudit
from tests.conftest import need
from tests.network_world import (
    HEADER,
    PLANT,
    SITES,
    STATION,
    STUDY,
    furnished,
    plant_list,
    waste_table,
)
from tests.world import World


@pytest.fixture(scope="module")
def first(prefect, tmp_path_factory):
    """Run the study once, and return its world with the summary."""
    with contextlib.chdir(home := tmp_path_factory.mktemp("network")), pytest.MonkeyPatch.context() as patch:
        patch.delenv("CERNITA_RAW", raising=False)
        world = furnished(home)
        summaries = []
        launch.run([str(world.study)], None, {}, summaries.append)
    world.summary = summaries[0]
    return world


@pytest.fixture(scope="module")
def results(first):
    return package.read_results(first.out)


@pytest.fixture
def world(first, tmp_path, monkeypatch):
    """Return a copy of that world, with its cache and its results."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(first.home / "data" / "processed", tmp_path / "data" / "processed")
    return furnished(tmp_path)


def tonnes_to(folder, site):
    plan = package.read_network_plan(folder / "network-plan.json")
    return sum(flow.tonnes for flow in plan.flows if flow.to == site and flow.period > 0)


def test_euros_and_tonnes_agree_in_every_output(first, results):
    audit = PlanAudit(results.network, results.plan)
    total = f"EUR {results.plan.objective:,.0f}"
    assert total in first.summary
    assert total in (first.out / "report.html").read_text(encoding="utf-8")
    assert results.periods["total_eur"].sum() == pytest.approx(results.plan.objective)
    costs = [audit.totals(period).cost for period in range(3)]
    assert list(results.periods["cost_eur_year"]) == pytest.approx(costs)
    yearly = [costs[0], 0.4 * costs[1] + 0.6 * costs[2]]
    waste = sum(amounts[0] for client in results.network.clients for amounts in client.tonnes.values())
    book = openpyxl.load_workbook(first.out / "results.xlsx", data_only=True)
    for table in (results.years, results.areas, results.destinations):
        by_year = table.groupby("year")[["cost_eur_year", "waste_t_year"]].sum()
        assert list(by_year["cost_eur_year"]) == pytest.approx(yearly)
        assert list(by_year["waste_t_year"]) == pytest.approx([waste, 1.02 * waste])
    assert dict(book["Summary"].values)["Total, discounted (EUR)"] == pytest.approx(results.plan.objective)
    assert f"{yearly[1]:,.0f}" in first.summary


def test_a_digester_is_called_one_and_priced_as_one(first, results):
    assert sorted(results.builds[["accepts", "kind", "building_eur"]].itertuples(index=False, name=None)) == [
        ("organic", "digester", 2e6),
        ("organic", "digester", 4e6),
        ("paper", "sorting plant", 1e6),
    ]
    assert "Build 1 sorting plant and 2 digesters by 2030" in first.summary


def test_the_workbooks_sums_are_formulas_that_give_the_stored_values_and_names_stay_text(first):
    formulas, values = (openpyxl.load_workbook(first.out / "results.xlsx", data_only=flag) for flag in (False, True))
    headings = [cell.value for cell in formulas["Areas"][1]]
    cell = formulas["Areas"].cell(2, headings.index("Cost (EUR/year)") + 1)
    assert cell.value == (
        "=SUMPRODUCT((Municipalities!$D$2:$D$25=A2)*(Municipalities!$C$2:$C$25=B2)*(Municipalities!$G$2:$G$25=C2)"
        "*Municipalities!$M$2:$M$25)"
    )
    towns = list(values["Municipalities"].values)[1:]
    own = [row[12] for row in towns if (row[3], row[2], row[6]) == tuple(c.value for c in values["Areas"][2][:3])]
    assert values["Areas"][cell.coordinate].value == pytest.approx(sum(own))
    named = [cell for sheet in formulas for row in sheet for cell in row if "HYPERLINK" in str(cell.value)]
    assert {cell.data_type for cell in named} == {"s"}


def test_each_catchment_is_an_ordinary_instance_whose_routes_cost_about_the_estimate(first, results):
    checks = NetworkChecks.read(first.out / "network-checks.json")
    clients = {client.id for client in results.network.clients}
    collected = [
        flow for flow in results.plan.flows if flow.period == 2 and flow.from_ in clients and flow.to != "away"
    ]
    assert checks.period == 2
    assert sum(part.tonnes for part in checks.catchments) == pytest.approx(sum(flow.tonnes for flow in collected))
    assert sorted(path.name for path in (first.out / "routes").iterdir()) == sorted(p.folder for p in checks.catchments)
    for part in checks.catchments:
        instance = package.read_instance(first.out / "routes" / part.folder / "instance.json")
        assert check_plan(instance, package.read_plan(first.out / "routes" / part.folder / "plan.json")) == []
        assert part.trucks == 1
    assert abs(checks.haulage_error) < 0.1
    assert set(results.routes["drawn_as"]) == {"roads"}


def test_free_carriers_overfill_the_nearest_plant_and_building_nothing_costs_more(world, cernita):
    world.write_plants(tonnes=2000)
    said = cernita("run", world.study).said
    checks = NetworkChecks.read(world.out / "network-checks.json")
    results = package.read_results(world.out)
    overflow = next(site for site in checks.free_carriers.overflows if site.site == PLANT)
    assert overflow.tonnes > overflow.capacity == 2000
    assert "Too much would arrive at" in said
    planned = results.periods.iloc[checks.period]
    assert checks.free_carriers.cost + 0.1 * checks.free_carriers.emissions >= planned.total_eur / planned.weight - 1e-6
    assert checks.nothing_built.objective == pytest.approx(results.plan.alternatives[0].objective)
    assert checks.nothing_built.objective > results.plan.objective


def test_building_nothing_is_costed_even_if_it_breaks_the_limit_on_areas(world, cernita):
    world.add("[areas]\nmax_leaving = { 2030 = 0 }")
    said = " ".join(cernita("run", world.study).said.split())
    assert "more, and break the limit on what leaves an area" in said
    assert list(package.read_results(world.out).areas.query("year == 2030")["leaving_t_year"]) == [0, 0]


def test_a_saving_that_is_all_in_carbon_is_called_that(first):
    tables = FORMAT.tables(first.out)
    assert "CO2e" not in wording.against_nothing(tables, ENGLISH)
    tables.periods["nothing_eur_year"] = tables.periods["cost_eur_year"] - 1000
    loss = ENGLISH.euros(1000 * tables.periods["weight"].sum())
    assert f"in money alone, the plan costs {loss} more" in wording.against_nothing(tables, ENGLISH)


def test_a_higher_gate_fee_moves_the_waste_and_the_routes_that_are_gone_are_removed(first, world, cernita):
    (world.out / "routes" / "mine.txt").write_text("my own")
    world.write_sites(STATION + f"{PLANT},,,,,,,,500,\n")
    said = cernita("run", world.study).said
    assert tonnes_to(world.out, PLANT) == 0 < tonnes_to(first.out, PLANT)
    assert "less than a quarter of their capacity from these towns in 2030: Ripa" in " ".join(said.split())
    assert not (world.out / "routes" / f"organic-{PLANT}").exists()
    assert (world.out / "routes" / "mine.txt").read_text() == "my own"
    assert not any(path.is_symlink() for path in world.out.rglob("*"))
    changes = cernita("compare", first.out, world.out).said
    assert "organic at EUR 60.00 -> 6,000 t a year, organic at EUR 500.00" in changes
    assert "2030, organic, Ripa -> " in changes


def test_a_refresh_after_a_changed_plant_list_says_what_changed_in_the_plan(world, cernita):
    assert "Nothing new" in cernita("refresh", world.study).said
    path = world.raw / "ispra" / "plants-2023.csv"
    world.write(path, path.read_text().replace("PIEMONTE;TORINO", "VENETO;PADOVA"))
    assert "Nothing new" in cernita("refresh", world.study).said
    world.write_plants(2024, tonnes=20_000)
    cernita("refresh", world.study)
    changes = (world.out / "changes.txt").read_text()
    assert f"Ripa ({PLANT}): 6,000 t a year, organic at EUR 60.00 -> 20,000 t a year" in changes
    assert "(f2): digester of 10,000 t in 2030 -> nothing" in changes
    (kept,) = (world.out / "history").iterdir()
    assert package.read_results(kept).plan.objective > package.read_results(world.out).plan.objective
    assert list(kept.glob("routes/*/plan.json"))


def test_a_refresh_downloads_a_new_years_list(world, cernita, online):
    online.replies["/waste/2023"] = waste_table().encode()
    online.replies["/plants/2024"] = plant_list(2024, tonnes=7000).encode()
    assert "6,000 t a year, organic at EUR 60.00 -> 7,000 t" in cernita("refresh", world.study).said


def test_the_same_run_is_restored_and_a_fresh_one_gives_the_same_files(first, world, cernita):
    def stored():
        files = [*world.out.glob("network*.json"), *world.out.glob("routes/*/*")]
        return {path.relative_to(world.out): path.read_bytes() for path in files}

    before = stored()
    shutil.rmtree(world.out / "routes")
    assert "Every stage is unchanged" in cernita("run", world.study).said
    assert stored() == before
    for entry in cache_folder(world.home).glob("stages/*/"):
        if entry.name.startswith(("solve", "run", "checks")):
            shutil.rmtree(entry)
    assert "solve_network: building" in cernita("run", world.study).said
    assert stored() == before


def test_a_bundle_stands_in_for_the_sources_and_is_still_routed(first, world, cernita):
    cernita("run", world.study, "--bundle")
    shutil.rmtree(world.raw)
    assert "could not be reached" in cernita("run", world.study, "--out", "offline").said
    for name in ("network-plan.json", "network-checks.json"):
        assert Path("offline", name).read_bytes() == (first.out / name).read_bytes()
    world.edit("gate_fee = 60", "gate_fee = 61")
    assert "settings have changed" in cernita("run", world.study, "--out", "offline", status=1).said


def test_one_command_never_destroys_anothers_results(world, cernita):
    before = world.results()
    folder = next(world.out.glob("routes/*/"))
    assert (
        "choose another --out"
        in cernita("route", folder / "instance.json", "--out", folder / "plan.json", status=2).said
    )
    assert world.results() == before

    for command in (("network", world.out / "network.json"), ("run", World(world.home).study)):
        before = world.results()
        assert "are kept in" in cernita(*command, "--out", world.out).said
        kept = max(world.out.glob("history/*"))
        assert {name: (kept / name).read_bytes() for name in before} == before
    cernita("report", kept)


def test_a_study_with_only_an_outlet_is_costed(world, cernita):
    world.write(world.study, STUDY + "[plants]\nuse_ispra = false\n")
    world.write(world.study.with_name("facilities.csv"), HEADER + "away,Elsewhere,,,outlet,,,,,\n")
    assert "Build nothing" in cernita("run", world.study).said
    years = package.read_results(world.out).years
    assert list(years["outlets_t_year"]) == list(years["waste_t_year"])


def test_a_study_that_must_build_has_results_without_the_figures_of_building_nothing(world, cernita):
    world.write(world.study, STUDY.replace("start = 2027", "start = 2030"))
    world.write(world.study.with_name("facilities.csv"), HEADER + SITES.partition("away")[0])
    assert "tonne-km" not in cernita("run", world.study).said
    years = package.read_results(world.out).years
    assert years["tonne_km_year"].gt(0).all()
    assert years["nothing_tonne_km_year"].isna().all()


def test_the_report_says_that_a_plant_is_renewed(world, cernita):
    assert "renewal" not in (world.out / "report.html").read_text()
    world.edit("carbon_price = 100", "carbon_price = 100\nlifetime = 4")
    world.edit("outlet_fee = 90", "outlet_fee = 900")
    cernita("run", world.study)
    assert "The instalments also pay for renewal after 4 years" in (world.out / "report.html").read_text()


def test_the_report_is_written_again_in_italian_with_its_geometry_and_routes(world, cernita):
    before = package.read_results(world.out)
    cernita("report", world.out, "--language", "it")
    page = (world.out / "report.html").read_text(encoding="utf-8")
    assert "Costruire 1 impianto di selezione e 2 digestori entro il 2030" in page
    after = package.read_results(world.out)
    assert after.layers.keys() == before.layers.keys()
    assert after.routes.geom_equals_exact(before.routes, tolerance=1e-6).all()
    assert len(list(world.out.glob("routes/*/plan.json"))) == len(before.haulage)


def test_options_of_the_other_model_are_refused(world, cernita):
    assert "solver has no iterations" in cernita("run", world.study, "--iterations", 5, status=2).said


def test_init_proposes_a_study_that_runs(world, cernita):
    cernita("init", "molise", "proposed", "--network", "--fraction", "organic", "--fraction", "paper")
    assert f"{PLANT},Ripa," in Path("proposed", "facilities.csv").read_text()
    settings = Path("proposed", "study.toml").read_text().splitlines()
    figures = [line for line in settings if line.partition(" = ")[2][:1].isdigit() and line[0] != "#"]
    unmarked = [line.split()[0] for line in figures if "SOURCE" not in line and "ASSUMED" not in line]
    assert unmarked == ["version", "gap", "time_limit"]
    assert package.run("proposed").plan.gap <= 0.01


def test_qgis_steps_through_the_years(first, tmp_path):
    has_qgis = subprocess.run(["/usr/bin/python3", "-c", "import qgis.core"], capture_output=True)
    need(has_qgis.returncode == 0, "QGIS")

    def labels(*year):
        script = Path(__file__).parents[1] / "geo" / "qgis_render.py"
        command = ["/usr/bin/python3", script, first.out / "results.gpkg", tmp_path / "map.png", *year]
        drawn = json.loads(subprocess.check_output(command, env={"QT_QPA_PLATFORM": "offscreen", "HOME": tmp_path}))
        assert drawn["errors"] == []
        return sorted(drawn["labels"])

    assert labels("2029") == ["Ripa", "Yard"]
    assert len(labels("2034")) == 4
    assert (labels(), labels("2035")) == (labels("2030"), [])


def test_the_report_has_a_choice_of_year_and_fraction_and_fits_a_phone(first, browser):
    page = browser.new_context(offline=True, viewport={"width": 390, "height": 844}).new_page()
    problems = []
    for event in ("pageerror", "dialog"):
        page.on(event, lambda problem: problems.append(problem))
    page.goto((first.out / "report.html").as_uri())
    page.click("text=The areas in every year")
    page.locator("#capacity-paper").scroll_into_view_if_needed()
    page.wait_for_selector("#capacity-paper .bars path", state="attached")

    def shown():
        return page.locator("#panel h3:visible").text_content(), page.locator("#groups span").count()

    def kinds():
        return set(page.locator("#map .symbol").evaluate_all("all => all.map((symbol) => symbol.classList[2])"))

    assert shown()[0] == "2030-2034: organic"
    assert {"station", "new", "facility"} <= kinds()
    assert page.locator("#map .onward path").count() > 0
    page.select_option("#fraction", "paper")
    page.select_option("#year", "2027")
    assert shown() == ("2027-2029: paper", 1)
    assert {"export", "other", "later"} <= kinds()
    assert page.locator("#map .label.site").text_content().startswith("Export: ")
    page.go_back()
    page.wait_for_selector("#panel :text('2030-2034: paper')")
    assert (page.input_value("#year"), page.input_value("#fraction")) == ("2030", "paper")

    best = alternatives(FORMAT.tables(first.out), ENGLISH).iloc[0]
    page.click("tr[data-option=B] button")
    assert page.locator(f"#map [data-site={best['id']}]").get_attribute("class").split()[2] == "closed"
    assert best["changes"] in page.inner_text("#panel")

    page.fill("#find", "colle")
    rows = page.locator("#found tbody tr:not(.remark)")
    assert rows.locator("[data-label=Waste]").all_text_contents() == ["Total", "organic", "paper"]
    assert rows.locator('[data-label="Goes to"]').first.text_content() == "Yard"
    assert rows.locator('[data-label="Today (EUR/year)"]').count() == 3
    assert "And from there: " in page.inner_text("#found")
    page.fill("#find", "isola")
    assert "no road link" in page.inner_text("#found")
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
    assert problems == []


@pytest.mark.parametrize("case", ["nothing built", "seasons"])
def test_a_report_opens_and_prints_without_builds_and_with_seasons(first, browser, cernita, tmp_path, case):
    network = FORMAT.read(first.out)[0]
    if case == "nothing built":
        network = network.without_new_units(*(site.id for site in network.sites))
    else:
        names = itertools.cycle(["off-peak", "peak"])
        network = network.replace(
            periods=[period.replace(name=next(names), scenario=None) for period in network.periods]
        )
    package.write_network(network, tmp_path / "network.json")
    cernita("network", tmp_path / "network.json", "--out", tmp_path / "out", "--language", "it")
    page, problems = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda problem: problems.append(problem))
    page.goto((tmp_path / "out" / "report.html").as_uri())
    assert ("Non costruire nulla" in page.inner_text("h1")) == (case == "nothing built")
    page.fill("#find", "ripa")
    assert "%" not in page.inner_text("#found table")  # A mean of two seasons' destinations would be a division.
    assert 4 <= page.pdf().count(b"/Type /Page\n") <= 16
    assert problems == []
