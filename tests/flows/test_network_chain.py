"""A whole chain's results conserve its tonnes and its euros, and its sweeps say which builds hold."""

import contextlib
import shutil

import openpyxl
import pytest

import cernita as package
from flows import launch
from tests.network_world import LANDFILL, ChainWorld
from tests.world import MAINLAND_TONNES, TOWNS

PROPOSAL = (
    '[[proposals]]\nname = "=1+1 <b>"\nbuilds = [{ site = "f1", technology = "tmb", size = "small", year = 2031 }]'
)
CHEAP = {"id": "f2", "at": (8, 4), "technology": "digester", "capacity_t_year": 12_000, "cost_eur": 9_000_000}


@pytest.fixture(scope="module")
def first(prefect, tmp_path_factory):
    """Run the study once, and return its world with the summary."""
    with contextlib.chdir(home := tmp_path_factory.mktemp("chain")), pytest.MonkeyPatch.context() as patch:
        patch.delenv("CERNITA_RAW", raising=False)
        world = ChainWorld(home)
        world.write_rows(CHEAP)
        world.add(PROPOSAL)
        summaries = []
        launch.run([str(world.study)], None, {}, summaries.append)
    world.summary = " ".join(summaries[0].split())
    return world


@pytest.fixture(scope="module")
def results(first):
    return package.read_results(first.out)


@pytest.fixture
def copy(first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(first.out, tmp_path / "out")


def test_each_kind_of_plant_sends_on_or_uses_up_all_that_it_takes(first, results, referee):
    assert referee(first.out)
    for _, rows in results.mass_balance.groupby("year"):
        into, out_of = (rows.groupby(end)["waste_t_year"].sum() for end in ("destination", "origin"))
        plants = into.index.intersection(out_of.index)
        assert {"TMB plant", "incinerator", "digester"} <= set(plants)
        assert into[plants].to_dict() == pytest.approx(out_of[plants].to_dict())
        assert out_of["collection"] == pytest.approx(into.drop(plants).sum()) == 5 * MAINLAND_TONNES
        assert set(rows.query("destination == 'landfill'")["fraction"]) <= {"rejects", "ash"}


def test_the_indicators_follow_from_the_flows_and_the_limit_on_landfill_holds(results):
    whole = results.indicators.query("area == 'All areas'").set_index("year")
    people = sum(town[4] for town in TOWNS[:-1])
    assert list(whole["separate_pct"]) == pytest.approx([50] * 3)
    assert list(whole["kg_head"]) == pytest.approx([6000 * MAINLAND_TONNES / people] * 3)
    assert list(whole["eur_head"] * people) == pytest.approx(list(results.years["cost_eur_year"]))
    rejects = results.mass_balance.query("fraction == 'rejects'").groupby("year")["waste_t_year"].sum()
    assert list(whole["landfill_t_year"]) == pytest.approx(list(rejects))
    assert whole["landfill_pct"][2028] > 10 >= round(whole["landfill_pct"][2035], 6)
    assert whole["need_t_year"][2028] == pytest.approx(5 * MAINLAND_TONNES - 26_000)
    assert whole["shortfall_t_year"][2031] < whole["need_t_year"][2031]


def test_a_landfills_use_is_within_its_volume_and_ends_in_a_calendar_year(results):
    (row,) = results.landfills.itertuples()
    periods = results.network.periods
    flows = [flow for flow in results.plan.flows if flow.to == LANDFILL and flow.tonnes > 1e-6]
    assert row.used_t == pytest.approx(sum(flow.tonnes * periods[flow.period].years for flow in flows))
    assert row.used_t + row.left_t == pytest.approx(40_000)
    assert row.last_year == {2028: 2030, 2031: 2034, 2035: 2040}[max(periods[flow.period].year for flow in flows)]


def test_every_output_has_the_same_euros_and_shows_today_and_the_proposal(first, results):
    total, report = results.plan.objective, (first.out / "report.html").read_text()
    book = openpyxl.load_workbook(first.out / "results.xlsx", data_only=True)
    assert results.periods["total_eur"].sum() == pytest.approx(total)
    assert f"EUR {total:,.0f}" in first.summary
    assert f"EUR {total:,.0f}" in report
    assert pytest.approx(total) in [
        cell for row in book.worksheets[0].values for cell in row if isinstance(cell, float)
    ]
    by_year = results.destinations.groupby("year")["cost_eur_year"].sum()
    assert list(by_year) == pytest.approx(list(results.years["cost_eur_year"]))
    assert {"Indicators", "Mass balance", "Landfills", "Today", "Proposals"} <= set(book.sheetnames)
    assert book["Proposals"]["A3"].value == "=1+1 <b>"
    assert list(results.proposals["extra_eur"] > 0) == [False, True]
    assert "a year costs an estimated" in first.summary
    assert "today is estimated" in report
    assert "=1+1 &lt;b&gt;" in report


def test_the_sweeps_cost_keeping_the_plan_and_enter_the_report_in_both_languages(copy, cernita, referee, browser):
    for kind in ("prices", "demand", "carbon"):
        said = cernita("sweep", kind, copy / "network.json", "--out", copy).said
    assert "CO2e at EUR 1,000 a tonne" in said
    assert "Solving 0 of 7 cases" in cernita("sweep", "carbon", copy / "network.json", "--out", copy).said
    assert all(map(referee, copy.glob("*-*/")))
    cernita("report", copy, "--language", "it")
    results = package.read_results(copy)
    cases = results.sweeps.set_index(["sweep", "scenario"])
    assert cases["kept_eur"]["prices", "planned"] == pytest.approx(results.plan.objective)
    assert (cases["regret_eur"].dropna() >= 0).all()
    dearer = package.read_network(copy / "prices-outlets-1.3" / "network.json")
    kept = package.solve_network(dearer, builds=results.plan)
    assert cases["kept_eur"]["prices", "outlets-1.3"] == pytest.approx(kept.objective)
    frontier = cases.loc["carbon"]
    assert frontier["co2e_t"].round(3).is_monotonic_decreasing
    assert all(row.avoided_eur_t <= float(row.Index) for row in frontier.dropna(subset="avoided_eur_t").itertuples())
    (build,) = results.holding_builds.query("id == 'f2'").itertuples()
    plans = [package.read_network_plan(path) for path in copy.glob("*-*/network-plan.json")]
    assert (build.cases, build.holds) == (18, sum(any(b.site == "f2" for b in plan.builds) for plan in plans) - 3)

    page = browser.new_page()
    errors = []
    page.on("pageerror", errors.append)
    page.goto((copy / "report.html").as_uri())
    page.locator("#balance-2035").scroll_into_view_if_needed()
    page.wait_for_selector("#balance-2035 .sankey-node")
    assert "Scarti" in page.text_content("#balance-2035")
    assert "Quali opere si confermano" in page.content()
    assert errors == []


def test_a_sweep_from_python_solves_its_own_plan_and_one_of_another_plan_is_not_shown(copy, cernita, results):
    changed = results.network.without_new_units("f2")
    table = package.sweep("demand", changed, copy, time_limit=10)
    assert list(table["scenario"]) == ["0.8", "0.9", "planned", "1.1", "1.2"]
    assert table["total_eur"].is_monotonic_increasing
    assert "is of another plan" in cernita("report", copy).said
    assert "none of weights" in cernita("sweep", "weights", copy / "network.json", "--out", copy, status=2).said
