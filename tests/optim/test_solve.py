"""Method `search`, an authority's constraints, the service level and the stress test."""

import itertools
import math

import numpy as np
import pytest

from optim._layout.evaluation.layouts import Layouts
from optim._layout.strategic.recluster import recluster
from optim.check import check_plan
from optim.errors import InfeasibleError
from optim.objective import full_objective
from optim.parameters import ClusterShares
from optim.route import route
from optim.solve import challenge, solve
from optim.sweep import scenarios
from tests.instances import on_a_line, scattered, steps, with_sites

PAPERS_RULES = {"use_all_vehicles": True, "count_return_leg": False, "mismatch": "literal"}


def exact_objective(instance, layout):
    try:
        routes = route(instance, layout, effort=steps(10**8), engine="milp").routes
    except InfeasibleError:
        return math.inf
    clustering = recluster(instance, layout, routes, steps(10**8), ClusterShares())
    return full_objective(instance, layout, routes, clustering.clients).total if clustering else math.inf


@pytest.mark.parametrize(
    ("seed", "rules"), [(0, {}), (1, {"budget": 1.9}), (2, PAPERS_RULES), (3, {"max_facilities_per_cluster": 1})]
)
def test_search_finds_the_best_of_all_layouts_each_routed_exactly(seed, rules):
    instance = scattered(seed, clients=4, capacities=(6, 12), trucks=1, **rules)
    choices = itertools.product([None, "small", "medium"], repeat=3)
    layouts = [{f"f{j}": size for j, size in enumerate(sizes) if size} for sizes in choices]
    best = min(exact_objective(instance, layout) for layout in filter(Layouts(instance).may_be_feasible, layouts))
    plan = solve(instance, effort=steps(100_000))
    assert plan.objective.total == pytest.approx(best)
    assert plan.objective.total <= plan.comparison["paper_best"].objective.total


def test_search_leaves_the_cheap_site_that_doubles_the_driving():
    instance = on_a_line([(0, 4), (2, 4)], [100, 1], [0], [(0, 1, 9)], capacities=(20,))
    dirtier = {"sizes": [dict(instance.facilities[1].sizes[0]) | {"emissions": 31}]}
    plan = solve(with_sites(instance, f1=dirtier), effort=steps(20_000))
    assert list(plan.comparison["paper_best"].layout) == ["f0"]
    assert list(plan.layout) == ["f1"]


def test_a_plan_yields_to_a_better_scenario_but_not_to_one_that_it_cannot_afford():
    instance = on_a_line([(0, 4), (2, 4)], [100, 1], [0], [(0, 1, 9)], capacities=(20,))
    dirtier = {"sizes": [dict(instance.facilities[1].sizes[0]) | {"emissions": 31, "cost": 5}]}
    instance = with_sites(instance, f1=dirtier)
    far, near = (solve(instance, effort=steps(20_000), method=method) for method in ("paper", "search"))
    better = challenge(instance, far, [near], steps(20_000), seed=0)
    assert (better.layout, better.objective) == (near.layout, near.objective) != (far.layout, far.objective)
    assert better.comparison["search"].objective == better.objective
    assert [risk.id for risk in better.stress.facilities] == ["f1"]
    assert challenge(instance, near, [far, near], steps(20_000), seed=0) is near
    poorer = instance.replace(rules=instance.rules.model_copy(update={"budget": 4}))
    assert challenge(poorer, far, [near], steps(20_000), seed=0) is far
    assert challenge(instance, far, [], steps(20_000), seed=0) is far


def test_a_plan_yields_to_another_scenarios_shorter_routes_though_they_score_worse():
    instance = on_a_line([(0, 5), (0, 5)], [0, 1], [0], [(0, 2, 5)], capacities=(10,), penalty=1000)
    instance = with_sites(instance, f0={"status": "existing"}, f1={"status": "existing"})
    shortest = solve(instance, effort=steps(20_000))
    routes = (shortest.routes[0], shortest.routes[1].model_copy(update={"facility": "f1"}))
    objective = full_objective(instance, shortest.layout, routes, shortest.clusters)
    longer = shortest.replace(routes=routes, travel_time=2, objective=objective, objective_bound=None)
    assert check_plan(instance, longer) == []
    assert longer.objective.total < shortest.objective.total
    corrected = challenge(instance, longer, [shortest], steps(20_000), seed=0)
    assert (corrected.travel_time, corrected.objective) == (0, shortest.objective)
    assert challenge(instance, shortest, [longer], steps(20_000), seed=0) is shortest


def test_carriers_minimise_their_driving_whatever_the_safety_penalty():
    instance = on_a_line([(0, 5), (0, 5)], [0, 1], [0], [(0, 2, 5)], capacities=(10,), penalty=1000)
    plan = solve(with_sites(instance, f0={"status": "existing"}, f1={"status": "existing"}), effort=steps(20_000))
    assert (plan.travel_time, plan.objective.safety) == (0, 1000)


@pytest.mark.parametrize("method", ["search", "paper"])
def test_existing_and_refused_sites_are_respected(method):
    instance = on_a_line([(0, 3)], [0, 80, 90], [0], [(0, 1, 9)], capacities=(10, 20, 30))
    limits = {"f0": {"status": "ruled_out"}, "f2": {"status": "existing", "min_size": "medium"}}
    layout = solve(with_sites(instance, **limits), effort=steps(20_000), method=method).layout
    assert "f0" not in layout
    assert layout["f2"] == "medium"


def test_an_earlier_layout_gives_way_only_to_a_clearly_better_one():
    def chosen(position, start):
        instance = on_a_line([(0, 5)], [100, position], [0], [(0, 1, 9)], capacities=(20,))
        return solve(instance, effort=steps(30_000), start=start)

    earlier = chosen(101, None)
    plans = earlier, chosen(99.9, earlier), chosen(99.9, None), chosen(95, earlier)
    assert [list(plan.layout) for plan in plans] == [["f0"], ["f0"], ["f1"], ["f1"]]


def test_the_service_level_pools_risk_exactly():
    """Four clients of 4 +- 1 t need 16 + 2 x 2.3263 = 20.653 t. A margin for each would ask for 25.3."""
    instance = on_a_line(
        [(0, 4)] * 4, [0], [0], [(0, 2, 9)], (20.65, 20.66, 26), penalty=0, sd=0.25, service_level=0.99
    )
    assert solve(instance, effort=steps(20_000)).layout == {"f0": "medium"}


def test_clusters_planned_for_99_percent_hold_that_often():
    instance = scattered(4, 16, sites=5, capacities=(12, 16), service_level=0.99, max_facilities_per_cluster=1)
    plan = solve(instance, effort=steps(20_000))
    rng = np.random.default_rng(0)
    draws = 200_000
    held = {}
    for site in plan.facilities:
        members = [client for client in instance.clients if plan.clusters[client.id] == site.cluster]
        demand = sum(rng.normal(client.demand, client.demand_sd, draws) for client in members)
        held[site.cluster] = np.mean(demand <= instance.sizes(plan.layout)[site.id].capacity)
    assert 0.99 - 3 * math.sqrt(0.0099 / draws) <= min(held.values()) < 1
    assert plan.stress.cluster_hold_chance == pytest.approx(held, abs=0.003)


def test_the_stress_test_gives_overflow_and_the_cost_of_a_loss():
    instance = on_a_line([(0, 8), (50, 3)], [0, 50], [0, 50], [(0, 2, 9), (1, 2, 9)], (10, 20), penalty=0, sd=0.25)
    fixed = {"f0": {"status": "existing", "max_size": "small"}, "f1": {"status": "existing", "min_size": "medium"}}
    stress = solve(with_sites(instance, **fixed), effort=steps(20_000)).stress
    near, far = stress.facilities
    assert near.overflow_chance == pytest.approx(0.1587, abs=0.01)  # one standard deviation to spare
    assert near.loss_travel_time == 100
    assert far.loss_note == "the open facilities take 10 t, demand is 11 t"
    assert stress.fill_spread == pytest.approx(0.325 / 0.475)


def test_scenarios_scale_what_they_name():
    instance = scattered(0, budget=10)
    capacity, budget, demand = (dict(scenarios(kind, instance)) for kind in ("capacity", "budget", "demand"))
    assert list(capacity) == ["0.80", "0.85", "0.90", "0.95", "1.00", "1.05", "1.10", "1.15", "1.20"]
    size = capacity["0.80"].facilities[0].sizes[0]
    assert (size.capacity, size.safety) == pytest.approx((12, 3.6))
    assert budget["1.20"].rules.budget == 12
    assert demand["1.10"].total_demand == pytest.approx(1.1 * instance.total_demand)
    assert len(scenarios("weights", instance)) == 7


def test_a_service_level_at_the_facilities_holds_for_the_waste_that_arrives():
    """The carriers would fill the near site to its limit, and the penalty is too low to prevent that."""
    towns = [(x, 10) for x in range(6)]
    instance = on_a_line(towns, [0, 40], [0], [(0, 12, 10)], (40,), penalty=1, sd=0.2, service_level=0.95)
    worst = {}
    for at_facilities in (False, True):
        ruled = instance.replace(rules=instance.rules.replace(service_at_facilities=at_facilities))
        plan = solve(ruled, effort=steps())
        worst[ruled.version] = max(risk.overflow_chance for risk in plan.stress.facilities)
    assert worst[1] > 0.45
    assert worst[2] < 0.055
    assert min(plan.stress.cluster_hold_chance.values()) > 0.945
    assert plan.lower_bound <= plan.travel_time + 1e-6
    assert "the service level leaves room for 33.9" in check_plan(ruled, solve(instance, effort=steps()))[0]


@pytest.mark.parametrize("seed", range(5))
def test_any_load_within_the_margin_meets_the_service_level(seed):
    draw = np.random.default_rng(seed)
    instance = on_a_line([(0, d) for d in draw.lognormal(2, 1.5, 30)], [0], [0], [(0, 1, 10)], (15, 60, 200))
    clients = [client.replace(demand_sd=client.demand * draw.uniform(0, 0.4)) for client in instance.clients]
    instance = instance.replace(clients=clients, rules={"service_level": 0.9, "service_at_facilities": True})
    demand, deviation = np.array([(client.demand, client.demand_sd) for client in clients]).T
    for size in instance.facilities[0].sizes:
        most = instance.max_load(size)
        assert 0.6 * size.capacity < most < size.capacity
        for order in [
            np.argsort(-deviation),
            np.argsort(-deviation / demand),
            *(draw.permutation(30) for _ in range(50)),
        ]:
            shares = np.clip((most - demand[order].cumsum()) / demand[order] + 1, 0, 1)
            need = shares @ demand[order] + instance.rules.service_z * np.linalg.norm(shares * deviation[order])
            assert need <= size.capacity * (1 + 1e-9)


def test_facilities_that_are_too_small_for_their_margins_are_named():
    rules = {"service_level": 0.95, "service_at_facilities": True}
    instance = on_a_line([(x, 10) for x in range(6)], [0, 40], [0], [(0, 12, 10)], (35,), sd=0.2, **rules)
    with pytest.raises(InfeasibleError, match=r"margin that the service level needs.*take 58.\d+ t, demand is 60 t"):
        solve(instance, effort=steps())
