"""On tiny networks, the plan, its bound and its alternatives agree with an enumeration of the builds.

CERNITA_TEST_NETWORKS sets how many are tried.
"""

import importlib.util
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
from tests.networks import all_plans, open_in, tiny_network, with_one_huge_price, yearly_cost

SEEDS = range(int(os.environ.get("CERNITA_TEST_NETWORKS", 60)))
TREE_ALONE = Parameters().changed(
    {"network.least_programs": 0, "network.patience": 0, "network.rounding_interval": 1000, "network.root_rounds": 1}
)


def close_to(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_plan_is_the_optimum_and_no_bound_exceeds_it(seed):
    network = Network(**tiny_network(seed))
    plans = all_plans(network)
    if not plans:
        with pytest.raises(InfeasibleError, match=r"\d t a year of (organic|paper) from .* in 20\d\d"):
            solve_network(network, effort=Effort(60))
        return
    optimum = min(objective for objective, _ in plans)
    loose = solve_network(network, effort=Effort(60), gap=0.3, parameters=TREE_ALONE)
    assert min(loose.bound, optimum) == close_to(loose.bound)
    plan = solve_network(network, effort=Effort(60), gap=0, parameters=TREE_ALONE if seed % 2 else None)
    assert (plan.objective, plan.bound, plan.stopped_by) == (close_to(optimum), close_to(optimum), "gap")

    stations = {site.id for site in network.sites if site.kind == "transfer"}
    assert {other.without for other in plan.alternatives} == {None} | {build.site for build in plan.builds} - stations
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


@pytest.mark.parametrize("seed", range(8))
def test_a_solver_that_calls_every_master_infeasible_proves_nothing(monkeypatch, seed):
    class Lying(master.Lp):
        def solve(self, effort):
            super().solve(effort)
            self.is_infeasible = True
            return False

    monkeypatch.setattr(master, "Lp", Lying)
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
    return draw.choice(
        [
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
        network = Network(**tiny_network(seed))
        try:
            plan = solve_network(network, effort=Effort(60))
        except InfeasibleError:
            continue
        assert judge(tiny_network(seed), plan.model_dump(mode="json"))[1] == []
        draw = random.Random(seed)
        for _ in range(10):
            other, claim = damaged(network, plan, draw)
            _, faults = judge(other.model_dump(mode="json", exclude_none=True), claim.model_dump(mode="json"))
            assert bool(check_network_plan(other, claim)) == bool(faults), (seed, faults)
            verdicts.append(bool(faults))
    assert 0.2 < sum(verdicts) / len(verdicts) < 0.8
