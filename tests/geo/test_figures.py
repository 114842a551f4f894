"""The figures that people read about a plan equal those worked out on paper, in days, years and trucks."""

import re

import pytest

from geo.results.comparison import compare
from geo.results.names import destinations
from geo.results.notes import write_notes
from geo.results.paper.decision import Decision
from geo.results.paper.outline import outline
from geo.results.paper.summary import routing_line, summary
from geo.results.paper.sweeps import summarise, sweep_summary, write_sweep
from geo.results.paper.tables import PaperTables
from geo.results.paper.wording import comparisons, risks, sentences
from geo.results.terminal import as_text
from geo.translation.language import ENGLISH, language_of
from optim.plan import Stress
from tests.geo.plans import CYCLES, NAMES, PROVENANCE, planned, road
from tests.instances import with_sites


def with_alternatives(*others):
    """Return a decision with these alternatives.

    Each is given as its sites, and then its objective, cost and emissions as factors on the plan's.
    """
    own = planned().plan.objective
    alternatives = []
    for sites, total, cost, emissions in others:
        scaled = {"total": total * own.total, "cost": cost * own.cost, "emissions": emissions * own.emissions}
        layout = dict.fromkeys(sites.split(), "large")
        alternatives.append({"layout": layout, "travel_time": 1, "objective": dict(own) | scaled})
    return planned(alternatives=alternatives, baseline=None).decision


def test_a_cycle_is_read_as_days_years_and_trucks():
    results = planned()
    expected = {"fixed": 1200, "processing": 280, "distance": 200, "time": 200 + 25 + 40}
    for part, euros in expected.items():
        assert results.totals[f"{part}_eur_year"] == pytest.approx(CYCLES * euros)
        assert results.totals[f"{part}_eur_t"] == pytest.approx(euros / 28)
    assert (results.totals["travel_min"], results.totals["trucks"]) == (pytest.approx(200 / 6), 1)
    assert results.depots[["vehicles_owned", "vehicles_used"]].to_numpy().tolist() == [[2, 1]]
    assert list(results.open_facilities["capacity_t_day"]) == [3, 3]
    assert results.costs.set_index("part")["cost_eur_year"]["building"] == pytest.approx(200_000 / 20)


def test_a_second_trip_starts_where_and_when_the_first_was_unloaded():
    calls = planned().timetable.calls
    day = calls[calls["truck"] == 2]
    assert list(zip(day["id"], day["arrival_min"], strict=True)) == [
        ("d0", 0), ("c2", 40), ("f1", 55), ("c3", 75), ("f1", 90), ("d0", 150),
    ]  # fmt: skip
    assert list(day["route"]) == [2, 2, 2, 4, 4, 4]


@pytest.mark.parametrize(("counts", "minutes"), [(True, [40, 50, 40, 70]), (False, [40, 50, 20, 20])])
def test_only_a_trucks_last_trip_has_the_way_home(counts, minutes):
    routes = planned(road(rules={"count_return_leg": counts})).routes
    assert list(routes["travel_min"]) == minutes
    assert list(routes["distance_km"]) == [40, 50, 40, 70]


def test_plants_are_shared_by_tonnes_and_trucks_by_tonnes_times_the_round_trip():
    shares = planned().shares.set_index("id")
    # Every town is 10 minutes from its plant, so with the stops each round trip takes 35.
    assert list(shares["cost_eur_t"]) == pytest.approx([1945 / 28] * 4)
    farther = planned().instance.duration.copy()
    farther[0, 4] = 45
    results = planned(road(duration=farther))
    truck_euros = (results.shares["time_eur_year"] / results.shares["tonnes_per_year"]).tolist()
    assert truck_euros[0] / truck_euros[1] == pytest.approx(70 / 35)
    assert results.shares["cost_eur_year"].sum() == pytest.approx(results.totals["cost_eur_year"])
    assert shares["goes_to"]["city"] == f"{NAMES[0]} 60%, {NAMES[1]} 40%"
    assert (shares["collected_every_days"]["city"], shares["pickups_per_year"]["city"]) == (6, 3 * CYCLES)
    assert shares["cost_pct"].sum() == pytest.approx(100)


def test_a_towns_cost_a_tonne_does_not_depend_on_which_towns_share_its_truck():
    routes = planned().plan.routes
    swapped = [route.replace(truck=truck) for route, truck in zip(routes, (0, 0, 1, 1), strict=True)]
    before, after = (results.shares["cost_pct"] for results in (planned(), planned(routes=swapped)))
    assert list(before / before.sum()) == pytest.approx(list(after / after.sum()))


def test_an_idle_facility_is_shared_by_all():
    results = planned(facilities=[*planned().plan.facilities, {"id": "f4", "size": "small", "cluster": 1}])
    assert results.shares["fixed_eur_year"].sum() == pytest.approx(CYCLES * 1800)


def test_ties_and_the_price_of_a_tonne_avoided():
    decision = with_alternatives(("f0 f2", 1.001, 1.01, 0.9), ("f0", 1.015, 0.99, 1.2), ("f3", 1.3, 1.3, 1.3))
    tied, cheaper, beaten = decision.alternatives
    assert comparisons.ties(decision, ENGLISH).startswith("Option B is too close to the plan to rank")
    assert "too close to the plan's" in comparisons.next_best(decision)
    assert decision.frontier == [cheaper, decision.chosen, tied]
    per_tonne = 1945 / 0.320
    prices = [decision.price_of_avoiding(option) for option in (tied, cheaper, beaten)]
    assert prices == [pytest.approx(per_tonne * 0.01 / 0.1), None, None]  # One that emits more avoids nothing.
    assert comparisons.cheapest_cut(decision, ENGLISH).endswith("That is EUR 608 for each tonne avoided.")


@pytest.mark.parametrize(("fresh", "tied"), [((1, 1), "-"), ((0.995, 1.006), "B"), ((1.02, 1.04), "BC"), ((), "-")])
def test_options_tie_within_the_range_of_the_plans_fresh_scores(fresh, tied):
    plan = with_alternatives(("f0 f2", 1.01, 1, 1), ("f0", 1.03, 1, 1)).plan
    decision = Decision(road(), plan.replace(fresh_scores=[factor * plan.objective.total for factor in fresh]))
    assert ("".join(option.key for option in decision.options if decision.ties(option)) or "-") == tied
    assert ("planned again" in sentences.certainty(decision)) == bool(fresh)


def test_a_site_is_called_hard_to_replace_only_if_the_search_tried_to_do_without_it():
    plan = with_alternatives(("f1 f2", 1.1, 1, 1)).plan
    hasty = plan.alternatives[0].replace(without=["f0"])
    untested = Decision(road(), plan.replace(alternatives=[hasty]))
    tested = Decision(road(), plan.replace(alternatives=[hasty.replace(fresh_scores=[hasty.objective.total])]))
    assert comparisons.routed_briefly(untested, ENGLISH).startswith("Option B was routed only briefly")
    assert (untested.always_used, tested.always_used) == ([], ["f0"])
    hard, unknown, unused = comparisons.firm_sites(tested, ENGLISH)
    assert (hard[:15], hard.endswith(f": {NAMES[0]}.")) == ("Hard to replace", True)
    assert (unknown[:10], unknown.endswith(f": {NAMES[1]}.")) == ("Not tested", True)
    assert NAMES[3] not in hard + unknown + unused


def test_new_enlarged_and_existing_plants_are_told_apart():
    instance = with_sites(road(), f0={"status": "existing"}, f1={"status": "existing"})
    sites = [
        {"id": site, "size": size, "cluster": 0} for site, size in (("f0", "small"), ("f1", "large"), ("f2", "small"))
    ]
    decision = planned(instance, facilities=sites).decision
    assert (
        sentences.headline(decision, ENGLISH)
        == "Build 1 new sorting plant, enlarge 1 sorting plant and keep 1 sorting plant"
    )
    assert sentences.what_to_build(decision, ENGLISH)[:3] == [
        "New: =1+1 (small).", f"Enlarged: {NAMES[1]} (large).", f"Kept as they are: {NAMES[0]} (small).",
    ]  # fmt: skip
    assert sentences.what_to_build(planned(instance).decision, ENGLISH)[0] == "Nothing."


def test_a_plan_that_presses_on_the_largest_size_says_so():
    both_large = [site.replace(size="large") for site in planned().plan.facilities]
    assert risks.largest_size_warning(planned().decision) is None
    assert "A study with a larger size" in risks.largest_size_warning(planned(facilities=both_large).decision)


def test_every_figure_below_the_plans_has_its_reason_beside_it():
    plan = planned().plan
    lucky = plan.iterations[0].replace(objective=plan.objective.replace(total=1))
    loss = [{"id": "f0", "overflow_chance": 0, "loss_objective": -5, "loss_travel_time": 9}]
    stress = Stress(draws=1, facilities=loss, cluster_hold_chance={}, fill_spread=0, tour_spread=0)
    baseline = plan.baseline.replace(objective=lucky.objective)
    results = planned(iterations=[lucky, plan.iterations[1]], stress=stress, baseline=baseline)
    assert list(results.iterations["note"].notna()) == [True, False]
    assert results.stress["note"][0].startswith("Not a saving")
    assert comparisons.against_baseline(results.decision).endswith("breaks the budget or a rule on the sites.")


def test_a_cheaper_and_cleaner_option_that_loses_is_explained():
    objective = {"emissions": 300, "safety": 400, "mismatch": 0, "cost": 1700, "total": 2175}
    results = planned(alternatives=[{"layout": {"f0": "large"}, "travel_time": 1, "objective": objective}])
    assert comparisons.next_best(results.decision).endswith(
        "It leaves less room for days of high demand, and scores 7.4% worse."
    )
    assert comparisons.cheapest_cut(results.decision, ENGLISH).startswith("Option B is both cheaper and cleaner")


@pytest.mark.parametrize(
    ("routing", "layout", "said"),
    [
        (1, 1, "The plan is optimal"),
        (1, None, "Nothing is proven"),
        (1, 0.9791, "more than 2.1% better, which is about EUR 2,200 a year"),
        (0.9, 1, "no layout scores better, though"),
    ],
)
def test_optimal_is_said_only_when_both_gaps_are_closed(routing, layout, said):
    results = planned(lower_bound=200 * routing, objective_bound=layout and layout * planned().plan.objective.total)
    text = " ".join(as_text(summary(results.instance, results.plan)).split())
    assert said in text
    assert ("optimal" in text + sentences.gap_in_words(results.plan)) == (routing == layout)


def test_a_routing_plan_is_optimal_by_its_own_gap():
    results = planned(lower_bound=200, objective=None)
    assert routing_line(results.plan) == "4 routes by 2 trucks, 200.0 minutes of driving; optimal"
    assert routing_line(results.plan, results.instance).startswith("0.7 routes and 33.3 minutes of driving a day")


@pytest.mark.parametrize(("seconds", "said"), [(12.4, "12 s"), (None, "no time recorded")])
def test_the_papers_best_says_whose_run_it_is(seconds, said):
    assert (
        planned(paper_seconds=seconds).comparison["answer"][1]
        == f"2023 method, best answer (our implementation, {said})"
    )


def test_the_summary_fits_a_screen_and_leaves_long_lists_to_a_file(tmp_path):
    left_out = [{"id": f"{i}", "name": f"Town {i}", "tonnes_per_year": i, "reason": "no road"} for i in range(150)]
    notes = [f"Note {i} " + "is long " * 40 for i in range(9)]
    results = planned(road(provenance=PROVENANCE.model_dump() | {"left_out": left_out, "notes": notes}))
    write_notes(results, tmp_path / "notes.txt")
    lines = list(filter(None, as_text(summary(results.instance, results.plan)).splitlines()))
    assert len(set(lines)) == len(lines) < 30
    assert max(map(len, lines)) < 120
    assert "  Left out: 149 more, 11,026.0 t (see notes.txt)" in lines
    assert (tmp_path / "notes.txt").read_text(encoding="utf-8").count("no road") == 150


def test_a_cluster_that_often_overflows_is_warned_of():
    stress = Stress(draws=1, facilities=(), cluster_hold_chance={0: 0.69, 1: 0.96}, fill_spread=0, tour_spread=0)
    for days, when in ((1, "on 31% of days"), (6, "in 31% of 6-day periods")):
        results = planned(road(days=days), stress=stress)
        (said,) = risks.overflow_warnings(results.instance, results.plan)
        assert said.startswith(f"The cluster of Sant'Elia gets more waste than it can take {when}.")


def test_a_facility_that_often_overflows_is_warned_of():
    for chance, start in ((0.49, "Filled to the limit: Sant'Elia."), (0.1, None)):
        chances = [{"id": "f0", "overflow_chance": chance}]
        results = planned(
            stress=Stress(draws=1, facilities=chances, cluster_hold_chance={}, fill_spread=0, tour_spread=0)
        )
        said = risks.brim_warning(results.instance, results.plan)
        assert (said and said.partition(" Trucks")[0]) == start


def test_a_sweep_with_odd_names_and_an_infeasible_scenario_is_written(tmp_path):
    results = planned()
    outcomes = [("0", results.instance, "infeasible: too small"), ("250", results.instance, results.plan)]
    sweep = summarise("carbon", results.instance, outcomes)
    write_sweep(sweep, tmp_path, "it")
    header, infeasible, solved = (line.split(",") for line in (tmp_path / "sweep-carbon.csv").read_text().splitlines())
    row = dict(zip(header, solved, strict=True))
    assert (row["Site =1+1 (f2)"], row["Site Sant'Elia (f0)"], infeasible[1]) == ("", "small 89% 0%", outcomes[0][2])
    figures = [float(row[name]) for name in ("objective", "cost_eur_year", "time_eur_t")]
    assert figures == pytest.approx([2025 / 6, CYCLES * 1945, 265 / 28])
    assert "EUR 101,140 a year (69.46 a tonne) with Sant'Elia (f0) small" in sweep_summary(sweep)
    assert len(sweep.never_open) == 3


def test_compare_names_the_sites_that_change_and_the_towns_whose_main_plant_does():
    old = planned()
    moved = old.plan.model_dump_json().replace('"f1"', '"f2"')
    new = PaperTables(road(days=3), type(old.plan).model_validate_json(moved).model_copy(update={"alternatives": None}))
    text = compare(outline(old, ENGLISH), outline(new, ENGLISH))
    assert f"Facilities that change:\n  {NAMES[1]} (f1): small -> closed\n  =1+1 (f2): closed -> small\n" in text
    assert re.findall(r"^  (\w+) \(\w+\): .*\(f2\)$", text, re.MULTILINE) == ["Porto", "Isola"]
    assert "Facilities, fixed (EUR/year): 62,400 -> 124,800 (+62,400, +100.0%)" in text
    assert "Driving (min/day): 33.3 -> 66.7" in text


def test_no_town_moves_when_its_plant_is_only_renamed():
    renamed = road(facilities=[site.replace(name=f"New {site.id}") for site in road().facilities])
    assert "Municipalities that move:\n  none\n" in compare(
        outline(planned(), ENGLISH), outline(planned(renamed), ENGLISH)
    )


@pytest.mark.parametrize("tonnes", [(1, 1, 1), (50.5, 49.5), (999, 0.5, 0.5), (33.5, 33.5, 33)])
def test_the_shares_of_a_towns_destinations_add_up_to_a_hundred(tonnes):
    sent = dict(zip("abc", tonnes, strict=False))
    shares = re.findall(r"(\d+)%", destinations(sent, {site: site for site in sent})["goes_to"])
    assert (sum(map(int, shares)), "0" in shares) == (100, False)


def test_italian_amounts_and_lists_are_as_an_official_writes_them():
    _ = language_of("it")
    assert [_.euros(amount) for amount in (1e9, 1.5e9, 2.5e6)] == [
        "1 miliardo di euro",
        "1,5 miliardi di euro",
        "2,5 milioni di euro",
    ]
    assert [_.listed(names) for names in ("BE", "BC", ["Rocca e Piano", "Roma"])] == [
        "B ed E",
        "B e C",
        "Rocca e Piano, nonché Roma",
    ]
