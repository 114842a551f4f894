"""Method `paper`: the strategic stage, each move, the tabu list and the cluster update."""

from types import SimpleNamespace

import pytest

from optim._layout.evaluation.layouts import Layouts
from optim._layout.paper.tabu_search import improve, moves
from optim._layout.strategic.recluster import recluster
from optim._layout.strategic.stage import StrategicStage
from optim.errors import InfeasibleError
from optim.objective import full_objective
from optim.parameters import Shares
from optim.settings import PaperSettings
from optim.solve import solve
from tests.instances import on_a_line, steps, tour, with_sites

PLENTY = 10**8


def four_sites(**rules):
    return on_a_line([(0, 9), (50, 3)], [0, 50, 5, 20], [0], [(0, 4, 9)], capacities=(10, 20), **rules)


def described(instance, layout, loads):
    return [str(move.description) for move in moves(instance, layout, loads, PaperSettings())]


def test_no_move_is_made_at_or_below_the_threshold():
    assert described(four_sites(), {"f0": "small", "f1": "small"}, {"f0": 7.9, "f1": 4.1}) == []


def test_the_moves_come_in_the_papers_order():
    assert described(four_sites(), {"f0": "small", "f1": "small"}, {"f0": 9, "f1": 3}) == [
        "enlarge f0 to medium",
        "replace f1 by f2 small",
        "replace f1 by f3 small",
        "open f2 small near f0",
    ]


def test_the_next_struggling_facility_follows_the_worst():
    assert described(four_sites(), {"f0": "small", "f1": "medium"}, {"f0": 9, "f1": 20}) == [
        "open f3 small near f1",
        "enlarge f0 to medium",
        "open f2 small near f0",
    ]


def drive(instance, totals, **settings):
    """Run the loop with made-up outcomes: f0 always struggles and f1 is always underused."""

    def outcome(layout, total):
        loads = {"f0": instance.sizes(layout)["f0"].capacity, "f1": 1, "f2": 5, "f3": 5}
        return SimpleNamespace(layout=layout, total=total, plan=SimpleNamespace(loads=loads))

    start = outcome({"f0": "small", "f1": "small"}, 100)
    totals = iter(totals)
    tried = improve(
        Layouts(instance), start, PaperSettings(**settings), lambda move, _: outcome(move.layout, next(totals, 999))
    )
    return [(str(move.description), kept) for move, _, kept in tried]


def test_a_move_that_fails_is_undone_and_tabu():
    assert drive(four_sites(), []) == [
        ("enlarge f0 to medium", False),
        ("replace f1 by f2 small", False),
        ("replace f1 by f3 small", False),
        ("open f2 small near f0", False),
    ]


def test_a_move_that_helps_is_kept_and_searched_from():
    assert drive(four_sites(), [101, 90, 80], max_iterations=3) == [
        ("enlarge f0 to medium", False),
        ("replace f1 by f2 small", True),
        ("enlarge f0 to medium", True),
    ]


def test_moves_beyond_the_budget_or_against_a_sites_status_are_passed_over():
    assert [move for move, _ in drive(four_sites(budget=2), [])] == ["replace f1 by f2 small", "replace f1 by f3 small"]
    fixed = with_sites(four_sites(), f0={"max_size": "small"}, f1={"status": "existing"}, f2={"status": "ruled_out"})
    assert [move for move, _ in drive(fixed, [])] == ["open f3 small near f0"]


def test_the_matheuristic_enlarges_the_facility_that_carriers_crowd():
    # Each end has its own trucks, so that none passes by and could carry waste to f1 for free.
    trucks = [(0, 2, 5), (1, 1, 5)]
    instance = on_a_line([(0, 5), (1, 5), (90, 2)], [0, 90], [0, 90], trucks, capacities=(10, 20), penalty=500)
    plan = solve(
        with_sites(instance, f0={"status": "existing"}, f1={"status": "existing"}),
        effort=steps(100_000),
        method="paper",
    )
    assert ("enlarge f0 to medium", True) in [(step.move, step.kept) for step in plan.iterations]
    assert plan.objective.total < plan.comparison["paper_first"].objective.total


def solve_strategic(instance):
    return StrategicStage(instance, steps(PLENTY), Shares()).solve()


def test_the_strategic_tie_is_broken_by_proximity():
    instance = on_a_line([(10, 6), (90, 6)], [50, 88, 0, 12], [0], [(0, 2, 9)], capacities=(10,))
    clustering = solve_strategic(instance)
    assert clustering.layout == {"f1": "small", "f3": "small"}
    assert clustering.clients == {"c0": clustering.facilities["f3"], "c1": clustering.facilities["f1"]}


def test_the_strategic_stage_trades_emissions_against_the_safety_penalty():
    layouts = [
        solve_strategic(on_a_line([(0, 9)], [0], [0], [(0, 1, 9)], (10, 20), penalty=penalty)).layout
        for penalty in (14, 16)  # two thirds of it, against 10 more kg
    ]
    assert layouts == [{"f0": "small"}, {"f0": "medium"}]


def test_clients_that_do_not_pack_need_more_than_the_total_suggests():
    instance = on_a_line([(0, 6)] * 3, [0, 1, 2], [0], [(0, 3, 9)], (10,), penalty=0, max_facilities_per_cluster=1)
    assert len(solve_strategic(instance).layout) == 3


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"budget": 1}, "the budget of 1 buys 10 t, demand is 18 t"),
        (
            {"max_clusters": 1, "max_facilities_per_cluster": 1},
            "the 1 facilities that may open take 10 t, demand is 18 t",
        ),
        ({"max_facilities_per_cluster": 1}, "c0 needs 12 t, and the largest cluster of 1 facilities takes 10 t"),
    ],
)
def test_strategic_infeasibility_comes_with_its_numbers(rules, cause):
    with pytest.raises(InfeasibleError, match=cause):
        solve(on_a_line([(0, 12), (0, 6)], [0, 1, 2], [0], [(0, 3, 9)], (10,), **rules), effort=steps(PLENTY))


def test_the_cluster_update_cuts_the_fewest_legs_and_follows_the_waste():
    instance = on_a_line(
        [(0, 4), (1, 4), (2, 4), (9, 1)], [0, 9], [0], [(0, 3, 12)], (10,), max_facilities_per_cluster=1
    )
    layout = {"f0": "small", "f1": "small"}
    routes = [
        tour("v0", "f1", c0=4, c1=2),
        tour("v0", "f1", c0=0, c1=1),
        tour("v0", "f0", c1=1, c2=4),
        tour("v0", "f0", c3=1),
    ]
    clustering = recluster(instance, layout, routes, steps(PLENTY), Shares().clusters)
    assert full_objective(instance, layout, routes, clustering.clients).mismatch == 1
    f0, f1 = clustering.facilities.values()
    assert clustering.clients == {"c0": f1, "c1": f1, "c2": f0, "c3": f0}
