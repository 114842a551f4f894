"""A full plan's alternatives, baseline and prices, and the parts that evaluate a layout."""

import highspy
import pytest

from optim._layout.evaluation import evaluator
from optim._layout.evaluation.sizing import Sizer
from optim._layout.strategic.greedy_clusters import GreedyClusterer
from optim.check import check_plan
from optim.effort import Effort
from optim.errors import InfeasibleError, InputError
from optim.objective import full_objective
from optim.route import route
from optim.solve import solve
from optim.sweep import scenarios
from tests.instances import on_a_line, priced, scattered, steps, with_sites, with_trucks

pytestmark = pytest.mark.slow


def two_ends(**rules):
    """A town with its own trucks and site at each end of a line, and a site between them."""
    trucks = [(0, 1, 9), (1, 1, 9)]
    return on_a_line([(0, 6), (80, 6)], [0, 80, 30], [0, 80], trucks, capacities=(10, 20), **rules)


@pytest.mark.parametrize("method", ["search", "paper"])
def test_money_builds_fewer_plants_than_emissions_do(method):
    assert len(solve(two_ends(), effort=steps(20_000)).layout) == 2
    plan = solve(priced(two_ends(), weights=(0, 1, 5)), effort=steps(20_000), method=method)
    assert list(plan.layout.values()) == ["medium"]
    assert plan.objective.cost == pytest.approx(400 + 12 * 20 + 160 * (0.5 + 45 / 60))


def test_a_carbon_sweep_prices_a_tonne():
    swept = dict(scenarios("carbon", priced(two_ends(), weights=(0.1, 1, 5))))
    assert list(swept)[:4] == ["0", "80", "100", "165"]
    assert swept["250"].rules.weights == (0.25, 1, 5)
    with pytest.raises(InputError, match="no prices"):
        scenarios("carbon", two_ends())


def test_alternatives_answer_each_question_and_score_as_stated():
    instance = priced(scattered(5, 10, sites=5, capacities=(15, 40)))
    plan = solve(instance, effort=steps(200_000))
    assert len({len(other.layout) for other in plan.alternatives if other.is_best_of_count}) >= 3
    assert sorted(site for other in plan.alternatives for site in other.without) == sorted(plan.layout)
    for other in plan.alternatives:
        assert other.objective.total >= plan.objective.total
        assert other.costs.total == pytest.approx(other.objective.cost)
        alone = solve(instance, effort=steps(20_000), layout=other.layout)
        assert (alone.layout, alone.is_fixed_layout, alone.alternatives) == (other.layout, True, ())
        assert alone.objective.total == pytest.approx(other.objective.total, rel=0.01)


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"layout": {"f0": "medium", "f1": "medium"}}])
def test_every_full_plan_has_fresh_scores_and_no_fresh_routing_is_shorter(options, monkeypatch):
    instance = scattered(3, 30, sites=4, capacities=(30, 60), trucks=8)
    routings = []
    search = evaluator.search_routing
    monkeypatch.setattr(
        evaluator, "search_routing", lambda *args: routings.append((args, search(*args))) or routings[-1][1]
    )
    plan = solve(instance, effort=steps(30_000), **options)
    from_scratch = [found for (_, layout, start, *_), found in routings if layout == plan.layout and start is None]
    assert 2 <= len(plan.fresh_scores) <= len(from_scratch)
    assert plan.travel_time <= min(found.travel_time for found in from_scratch) + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_no_listed_layout_beats_the_plan_even_with_hasty_routings(seed):
    instance = scattered(seed, 40, sites=6, capacities=(25, 50), trucks=9)
    plan = solve(instance, effort=steps(15_000), seed=seed)
    listed = [*plan.alternatives, plan.comparison["paper_best"]]
    assert len(listed) > 2
    assert min(other.objective.total for other in listed) >= plan.objective.total
    assert all(step.move for step in plan.iterations)


def test_a_given_layout_must_be_allowed_but_a_baseline_need_not():
    instance = two_ends(budget=2)
    costly = {"f0": "medium", "f2": "medium"}
    with pytest.raises(InfeasibleError, match="cost 4, over the budget of 2"):
        solve(instance, effort=steps(), layout=costly)
    plan = solve(instance, effort=steps(20_000), baseline=costly)
    assert (plan.baseline.layout, plan.baseline.travel_time) == (costly, 100)
    plan = solve(instance, effort=steps(20_000), baseline={"f0": "small"})
    assert (plan.baseline, plan.baseline_note) == (None, "the open facilities take 10 t, demand is 12 t")
    assert str(plan.baseline_reason) == plan.baseline_note


@pytest.mark.parametrize("method", ["search", "paper"])
def test_many_layouts_without_a_routing_do_not_end_the_solve(method):
    """Each far site is within a shift of either client, but not of both, and there is one truck."""
    instance = on_a_line([(1, 3), (2, 3)], [38] * 12 + [3], [0], [(0, 1, 9, 100)], (20,), service=20, budget=2)
    dirtier = {"sizes": [dict(instance.facilities[0].sizes[0]) | {"emissions": 99}]}
    plan = solve(with_sites(instance, f12=dirtier), effort=steps(), method=method)
    assert (plan.layout, plan.travel_time) == ({"f12": "small"}, 6)


def test_a_caller_may_use_highs_with_other_threads_before_and_after():
    def callers_program():
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 2}.items():
            highs.setOptionValue(name, value)
        x = highs.addIntegral(0, 5)
        highs.addConstr(x >= 1.5)
        highs.minimize(x)
        return highs.getModelStatus()

    highspy.Highs.resetGlobalScheduler(True)
    try:
        assert callers_program() == highspy.HighsModelStatus.kOptimal
        assert solve(two_ends(), effort=steps()).solver == "highs"
        assert callers_program() == highspy.HighsModelStatus.kOptimal
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.kernels
def test_sizes_follow_the_loads_within_the_budget():
    limits = {"f0": "medium", "f1": "medium"}
    loads = {"f0": 9.9, "f1": 9.5}
    fitted = [Sizer(two_ends(budget=budget)).fit(limits, loads) for budget in (4, 3, 2, 1)]
    sizes = [layout and list(layout.values()) for layout in fitted]
    assert sizes == [["medium", "medium"], ["medium", "small"], ["small", "small"], None]


@pytest.mark.parametrize("rules", [{}, {"service_level": 0.95}, {"max_clusters": 2}, {"max_facilities_per_cluster": 1}])
def test_greedy_clusters_obey_the_rules(rules):
    instance = scattered(7, 40, sites=4, capacities=(31,), trucks=9, **rules)
    routing = route(instance, effort=steps(2000), bound=False)
    clusterer = GreedyClusterer(instance, routing.layout, routing.routes)
    clustering = clusterer.best()
    objective = full_objective(instance, routing.layout, routing.routes, clustering.clients)
    sites = [site.replace(cluster=clustering.facilities[site.id]) for site in routing.facilities]
    plan = routing.replace(facilities=sites, clusters=clustering.clients, objective=objective)
    assert check_plan(instance, plan) == []
    assert clusterer.rank(clustering)[0] == objective.mismatch


def test_far_facilities_do_not_share_a_cluster_without_need():
    plan = solve(two_ends(), effort=steps(), layout={"f0": "medium", "f1": "medium"})
    assert len({site.cluster for site in plan.facilities}) == 2


def test_a_city_of_many_trips_gets_a_plan_in_few_steps():
    instance = on_a_line([(x, 90 + x) for x in range(1, 9)], [0, 12], [5], [(0, 12, 8, 200)], (450,), service=3)
    plan = route(with_trucks(instance, max_trips=None), effort=steps(40), bound=False)
    assert len(plan.routes) >= instance.total_demand / 8


def test_a_solve_that_is_stopped_at_once_still_gives_a_plan():
    instance = scattered(0, sites=4)
    effort = Effort(seconds=600)
    effort.stop.set()
    assert check_plan(instance, solve(instance, effort=effort)) == []


@pytest.mark.kernels
def test_money_that_the_last_cut_leaves_over_goes_back_to_an_earlier_one():
    instance = on_a_line([(0, 1)], [0, 1], [0], [(0, 1, 9)], (10, 20), budget=5)
    dear = [size.replace(cost=cost) for size, cost in zip(instance.facilities[1].sizes, (1, 9), strict=True)]
    instance = with_sites(instance, f1={"sizes": dear, "penalty": 5000})
    fitted = Sizer(instance).fit({"f0": "medium", "f1": "medium"}, {"f0": 9.9, "f1": 9.9})
    assert fitted == {"f0": "medium", "f1": "small"}
