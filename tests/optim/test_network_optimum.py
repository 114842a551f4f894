"""On tiny networks, the plan, its bound and its alternatives agree with an enumeration of the builds.

CERNITA_TEST_NETWORKS sets how many are tried.
"""

import importlib.util
import math
import os
import random

import pytest

from optim.effort import Effort
from optim.errors import InfeasibleError
from optim.network._benders import master
from optim.network.check import check_network_plan
from optim.network.model import Network
from optim.network.solve import solve_network
from optim.parameters import Parameters
from tests.conftest import need
from tests.network_optimum import optimum as optimum_of
from tests.networks import (
    all_plans,
    open_in,
    tiny_chain,
    tiny_network,
    with_free_outlets,
    with_one_huge_price,
    with_whole_clients,
    yearly_cost,
)

SEEDS = range(int(os.environ.get("CERNITA_TEST_NETWORKS", 60)))
TREE_ALONE = Parameters().changed(
    {"network.least_work": 0, "network.patience": 0, "network.node_rounds": 1, "network.root_rounds": 1}
)


def close_to(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_plan_is_the_optimum_and_no_bound_exceeds_it(seed):
    network = Network(**tiny_network(seed))
    plans = all_plans(network)
    if not plans:
        with pytest.raises(InfeasibleError, match=r"\d t a year of (organic|paper) from .* left in 20\d\d"):
            solve_network(network, effort=Effort(60))
        return
    optimum = min(objective for objective, _ in plans)
    loose = solve_network(network, effort=Effort(60), gap=0.3, parameters=TREE_ALONE)
    assert min(loose.bound, optimum) == close_to(loose.bound)
    plan = solve_network(network, effort=Effort(60), gap=0, parameters=TREE_ALONE if seed % 2 else None)
    assert (plan.objective, plan.bound, plan.stopped_by) == (close_to(optimum), close_to(optimum), "gap")

    assert {other.without for other in plan.alternatives} == {None} | {build.site for build in plan.builds}
    for other in (*plan.alternatives, *loose.alternatives):
        allowed = [cost for cost, sites in plans if (other.without not in sites if other.without else not sites)]
        assert not (allowed and other.is_infeasible)
        if other.objective is not None:
            assert any(other.objective == close_to(cost) for cost in allowed)
        if allowed:
            assert min(other.bound, *allowed) == close_to(other.bound)

    built = {(build.site, build.unit): build.year for build in plan.builds}
    savings = {(value.period, value.site, value.unit): value.saving for value in plan.capacity_values}
    for number, period in enumerate(network.periods):
        units = open_in(network, period.year, built)
        cost = yearly_cost(network, number, units)
        for unit in units:
            saving = cost - yearly_cost(network, number, units, larger=unit)
            assert savings.get((number, *unit), 0) == pytest.approx(saving, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_bound_is_false_at_any_scale_of_prices(seed):
    network = Network(**with_one_huge_price(seed))
    plans = all_plans(network)
    if not plans:
        with pytest.raises(InfeasibleError):
            solve_network(network, effort=Effort(60))
        return
    optimum = min(objective for objective, _ in plans)
    for parameters in (None, TREE_ALONE):
        plan = solve_network(network, effort=Effort(60), gap=0, parameters=parameters)
        assert (plan.objective, plan.stopped_by) == (close_to(optimum), "gap")
        assert plan.bound == pytest.approx(optimum, rel=1e-3, abs=1e-3)
        for other in plan.alternatives:
            allowed = [cost for cost, sites in plans if (other.without not in sites if other.without else not sites)]
            assert not allowed or (not other.is_infeasible and min(other.bound, *allowed) == close_to(other.bound))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("chain", [tiny_chain, with_free_outlets])
def test_a_chain_has_the_optimum_of_the_plain_program(chain, seed):
    document = chain(seed)
    network, optimum = Network(**document), optimum_of(document)
    if optimum == math.inf:
        with pytest.raises(InfeasibleError, match=r"because .* t a year of .* in 20\d\d|build_by"):
            solve_network(network, effort=Effort(60))
        return
    loose = solve_network(network, effort=Effort(60), gap=0.3, parameters=TREE_ALONE)
    assert min(loose.bound, optimum) == close_to(loose.bound)
    plan = solve_network(network, effort=Effort(60), gap=0, parameters=TREE_ALONE if seed % 2 else None)
    assert (plan.objective, plan.bound, plan.stopped_by) == (close_to(optimum), close_to(optimum), "gap")
    for other in plan.alternatives:
        best = optimum_of(
            document, [other.without] if other.without else [s.id for s in network.sites if not s.build_by]
        )
        assert (other.objective is None, other.is_infeasible) == (best == math.inf, best == math.inf)
        if best < math.inf:
            assert (other.objective, other.bound) == (close_to(best), close_to(best))
            assert check_network_plan(network, plan.alternative_plan(other)) == []
    given = solve_network(network, effort=Effort(60), builds=loose)
    assert (given.builds, given.closures, given.bound) == (loose.builds, loose.closures, None)
    assert optimum - 1e-6 * abs(optimum) - 1e-6 <= given.objective <= loose.objective + 1e-6 * abs(optimum) + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_clients_cost_little_more_than_they_must(seed):
    document = with_whole_clients(seed)
    network, optimum = Network(**document), optimum_of(document)
    if optimum == math.inf:
        with pytest.raises(InfeasibleError):
            solve_network(network, effort=Effort(60))
        return
    plan = solve_network(network, effort=Effort(60), gap=0)
    assert plan.objective == pytest.approx(optimum, rel=0.002, abs=1e-6)
    assert min(plan.bound, optimum) == close_to(plan.bound)
    for other in (other for other in plan.alternatives if other.objective is not None):
        assert check_network_plan(network, plan.alternative_plan(other)) == []


@pytest.mark.parametrize("seed", range(8))
def test_a_master_that_cannot_be_solved_only_makes_the_search_longer(monkeypatch, seed):
    def failing(*arguments):
        relaxation = relax(*arguments)
        box = arguments[2]
        return relaxation._replace(bound=-math.inf, point=box.lower) if (box.lower < box.upper).any() else relaxation

    relax = master.relax
    monkeypatch.setattr(master, "relax", failing)
    network = Network(**tiny_network(next(s for s in range(10 * seed, 999) if all_plans(Network(**tiny_network(s))))))
    plan = solve_network(network, effort=Effort(60), gap=0)
    optimum = min(objective for objective, _ in all_plans(network))
    assert (plan.objective, plan.bound) == (close_to(optimum), close_to(optimum))


@pytest.fixture
def judge(raw):
    script = raw.parent / "tools" / "network_referee.py"
    need(script.exists(), "the independent referee beside CERNITA_RAW")
    spec = importlib.util.spec_from_file_location("network_referee", script)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.judge


def damaged(network, plan, draw):
    """Return a network and a plan, with one thing changed in either."""
    flows, builds = list(plan.flows), list(plan.builds)
    site = draw.choice([site for site in network.sites if site.units])
    unit = draw.choice(site.units)
    flow_changes = [
        {"tonnes": -1}, {"to": site.id, "unit": unit.name}, {"from_": draw.choice(network.places).id},
        {"period": draw.randint(-1, 3)}, {"fraction": "paper"}, {"tonnes": 0},
    ]  # fmt: skip
    changed_flows = [flow.replace(**draw.choice(flow_changes)) for flow in flows[:1]]
    build = {"site": site.id, "unit": unit.name, "year": draw.choice([2026, 2030, 2031])}
    smaller = site.replace(units=[other.replace(capacity=other.safety + 5) for other in site.units])
    stricter = draw.choice([{"min_intake": 3}, {"volume": 7}, {"type": "landfill"}])
    strict = site.replace(units=[other.replace(**stricter) for other in site.units])
    closures = {(closure.site, closure.unit): closure for closure in plan.closures} | {(site.id, unit.name): build}
    return draw.choice(
        [
            (network, plan.replace(closures=list(closures.values()))),
            (network, plan.replace(closures=[])),
            (network.replace(sites=[strict if other is site else other for other in network.sites]), plan),
            (
                network.replace(
                    sites=[other.replace(build_by=2030 if other is site else None) for other in network.sites]
                ),
                plan,
            ),
            (network.replace(rules=network.rules.replace(split_above=1e9)), plan),
            (network.replace(limits=[limit.replace(max=[1] * len(limit.max)) for limit in network.limits]), plan),
            (network, plan.replace(flows=changed_flows + flows[1:])),
            (network, plan.replace(flows=flows[1:])),
            (network, plan.replace(builds=[*builds, build])),
            (network, plan.replace(builds=builds[1:])),
            (network, plan.replace(bound=plan.objective + draw.choice([-1, 1]))),
            (network.replace(rules=network.rules.replace(budget=3)), plan),
            (network.replace(periods=[period.replace(max_leaving=0.6) for period in network.periods]), plan),
            (network.replace(sites=[smaller if other is site else other for other in network.sites]), plan),
            (network.without_new_units(site.id), plan),
        ]
    )


def test_the_checker_agrees_with_the_referee(judge):
    verdicts = []
    for seed in SEEDS:
        document = (tiny_network, tiny_chain, with_whole_clients)[seed % 3](seed)
        network = Network(**document)
        try:
            plan = solve_network(network, effort=Effort(60))
        except InfeasibleError:
            continue
        assert judge(document, plan.model_dump(mode="json"))[1] == []
        draw = random.Random(seed)
        for _ in range(10):
            other, claim = damaged(network, plan, draw)
            _, faults = judge(other.model_dump(mode="json", exclude_none=True), claim.model_dump(mode="json"))
            assert bool(check_network_plan(other, claim)) == bool(faults), (seed, faults)
            verdicts.append(bool(faults))
    assert 0.2 < sum(verdicts) / len(verdicts) < 0.8
