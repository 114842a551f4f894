"""The checker finds each broken rule, and the objective reproduces the paper's figures."""

import pytest

from optim._routes import travel_time
from optim.check import check_plan
from optim.instance import Size
from optim.objective import full_objective
from optim.plan import Objective, OpenFacility, Plan
from tests.instances import on_a_line, tour, with_sites

ROUTES = [tour("v0", "f0", c0=4, c1=2), tour("v0", "f1", c1=4)]


def line(**rules):
    return on_a_line(
        [(1, 4), (2, 6)], [3, 4], [0, 5], [(0, 3, 6, 12), (1, 1, 6)], capacities=(7,), service=1, sd=0.5, **rules
    )


def plan(instance, routes=ROUTES, clusters=(0, 1), sites=(0, 1), **changes):
    layout, clusters = {"f0": "small", "f1": "small"}, dict(zip(("c0", "c1"), clusters, strict=False))
    facilities = [
        OpenFacility(id=site, size="small", cluster=cluster) for site, cluster in zip(layout, sites, strict=True)
    ]
    figures = {
        "travel_time": travel_time(instance, routes),
        "objective": full_objective(instance, layout, routes, clusters),
    }
    return Plan(**{"facilities": facilities, "routes": routes, "clusters": clusters} | figures | changes)


def test_a_good_plan_has_no_fault_and_these_figures():
    good = plan(line())
    assert check_plan(line(), good) == []
    assert good.travel_time == 6 + 8
    assert good.objective.terms == pytest.approx((2 * 17 + 14, 50 * (6 - 4.9) / 2.1, 1))


def test_the_papers_switches_change_the_figures():
    literal = plan(line(count_return_leg=False, mismatch="literal", max_clusters=4))
    assert literal.travel_time == 3 + 4
    assert literal.objective.mismatch == 1 + 3
    assert literal.objective.emissions == 2 * 17 + 14  # the way home still burns fuel


@pytest.mark.parametrize(
    ("rules", "changes", "fault"),
    [
        ({}, {"routes": [tour("v0", "f0", c0=4, c1=2)]}, "c1 has 6 t, but 2 t are collected"),
        ({}, {"routes": [tour("v0", "f0", c0=4, c1=3), tour("v0", "f1", c1=3)]}, "carries 7 t in a truck of 6 t"),
        ({}, {"routes": [tour("v0", "f0", c0=4, c1=2), tour("v1", "f1", c1=4)]}, "several depots: d0, d1"),
        ({}, {"routes": [tour("v0", "f0", c0=4), tour("v0", "f0", c1=6)]}, "f0 receives 10 t with a capacity of 7 t"),
        ({}, {"routes": [tour("v1", "f0", c0=4), tour("v1", "f1", c1=6)]}, "drives 2 routes with 1 trucks"),
        ({}, {"routes": [*ROUTES, tour("v0", "f0")]}, "route 3 has no stop"),
        ({"min_pickup_share": 0.5}, {}, "picks up 2 t at c1, under the least of 3 t"),
        ({"use_all_vehicles": True}, {}, "leaves 1 trucks at home"),
        ({"budget": 1}, {}, "cost 1.4, over the budget of 1"),
        ({"max_clusters": 1}, {}, "2 clusters, over the limit of 1"),
        ({"max_facilities_per_cluster": 1}, {"clusters": (0, 0), "sites": (0, 0)}, "has 2 facilities"),
        ({"service_level": 0.9}, {}, "cluster 1 needs 9.84"),
        ({}, {"clusters": (0, 0)}, "cluster 0 needs 10 t with a capacity of 7 t"),
        ({}, {"clusters": (0,)}, "c1 is in no cluster"),
        ({}, {"lower_bound": 15}, "lower_bound 15.0 is above"),
        (
            {},
            {"objective": Objective(emissions=1, safety=0, mismatch=0, total=0)},
            "objective.emissions is stated as 1",
        ),
        ({}, {"facilities": [OpenFacility(id="f0", size="small", cluster=0)]}, "'f1' is not open"),
    ],
)
def test_each_broken_rule_is_named(rules, changes, fault):
    instance = line(**rules)
    assert fault in "\n".join(check_plan(instance, plan(instance, **changes)))


def test_service_time_counts_against_the_shift():
    instance = on_a_line([(1, 4), (2, 6)], [3, 4], [0], [(0, 2, 6, 8.5)], capacities=(7,), service=1)
    assert check_plan(instance, plan(instance)) == ["route 2 takes 9 minutes in a shift of 8.5"]


def test_a_site_that_is_ruled_out_may_not_open():
    instance = with_sites(line(), f1={"status": "ruled_out"})
    assert check_plan(instance, plan(instance)) == ["facility f1 may not open at size small"]


@pytest.mark.parametrize(("full", "used"), [(74, 0.1333), (90, 0.6667), (97, 0.9), (70, 0), (49.44, 0)])
def test_safety_capacity_as_in_tables_6_and_9(full, used):
    assert Size(name="s", capacity=100, safety=30, cost=0, emissions=0).safety_used(full) == pytest.approx(
        used, abs=1e-4
    )


@pytest.mark.parametrize(
    ("weights", "terms", "total", "distance"),
    [
        ((0.3, 0.3, 0.4), (5718.58, 44.05, 135), 1782.79, 20.77),
        ((0.25, 0.25, 0.5), (5718.58, 44.05, 134), 1507.66, 20.65),
        ((0.25, 0.5, 0.25), (5698.29, 99.07, 138), 1508.61, 58.63),
        ((0.5, 0.25, 0.25), (5718.58, 44.05, 135), 2904.05, 20.77),
    ],
)
def test_the_objective_as_in_table_10(weights, terms, total, distance):
    objective = Objective.weigh(terms, weights)
    assert objective.total == pytest.approx(total, abs=0.006)
    assert objective.distance_from((5698.29, 40.75, 132)) == pytest.approx(distance, abs=0.006)
