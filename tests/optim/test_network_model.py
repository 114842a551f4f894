"""A network refuses bad input by its field, explains why it has no plan, and gives the same plan on every run."""

import copy
import json
import pickle
import threading

import numpy as np
import pytest

import cernita
from optim.effort import Effort
from optim.network.model import Network
from optim.network.solve import solve_network

NETWORK = {
    "format": "cernita-network",
    "version": 1,
    "periods": [{"year": 2026}, {"year": 2030}],
    "clients": [
        {"id": "hill", "area": "A", "tonnes": {"organic": [10, 30]}},
        {"id": "port", "area": "B", "tonnes": {"organic": [10, 20]}},
    ],
    "sites": [
        {
            "id": "west",
            "area": "A",
            "max_new": 2,
            "units": [
                {"name": "one", "capacity": 30, "cost": 5, "fixed_cost": 10, "accepts": {"organic": 1}},
                {"name": "two", "capacity": 25, "cost": 4, "fixed_cost": 20, "accepts": {"organic": 2}},
            ],
        }
    ],
    "haul": {"organic": {"cost": [[1], [3], [None]]}},
    "rules": {},
}


def changed(path, value):
    document = copy.deepcopy(NETWORK)
    *parents, last = [int(key) if key.isdecimal() else key for key in path.split(".")]
    part = document
    for key in parents:
        part = part[key]
    part[last] = value
    return document


def region(seed, clients=40, sites=8):
    """Return a network that needs branching, since its large units are cheaper by the tonne."""
    draw = np.random.default_rng(seed)
    points = draw.uniform(0, 100, (clients + sites, 2))
    units = [
        {"name": str(size), "capacity": size, "fixed_cost": 200 * size**0.6, "accepts": {"a": 5}} for size in (60, 250)
    ]
    return Network(
        periods=[{"year": 2026, "weight": 2}, {"year": 2030}],
        clients=[{"id": f"c{i}", "tonnes": {"a": np.array([1, 1.5]) * draw.uniform(5, 25)}} for i in range(clients)],
        sites=[{"id": f"s{j}", "units": units} for j in range(sites)],
        haul={"a": {"cost": np.linalg.norm(points[:, None] - points[clients:], axis=2)}},
    )


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("clients.1.tonnes.organic", [1], r"clients\[1\].tonnes.organic: 1 figures for 2 periods"),
        ("clients.1.tonnes.organic", [1, -1], r"clients\[1\].tonnes.organic\[1\]"),
        ("clients.1.tonnes.glass", [1, 1], r"clients\[1\].tonnes.glass: haul has no such fraction"),
        ("clients.1.id", "west", "'west' is used more than once"),
        ("sites.0.units.1.name", "one", r"sites\[0\]: the unit name 'one'"),
        ("sites.0.units.1.safety", 26, r"sites\[0\].units\[1\]: safety 26 is above"),
        ("sites.0.units.1.accepts", {"organc": 1}, r"units\[1\].accepts.*did you mean 'organic'"),
        ("sites.0.units.1.last_yaer", 2026, "did you mean 'last_year'"),
        ("sites.0.units", [], "at least one unit"),
        ("sites.0.kind", "depot", r"sites\[0\].kind"),
        ("periods.1.max_leaving", 20, r"periods\[1\].max_leaving"),
        ("haul.organic.cost", [[1], [3]], "haul.organic.cost: 2 rows of 1 columns, but it needs 3 rows"),
        ("haul.organic.cost.1", [1, 2], "haul.organic.cost: row 1 must hold 1 numbers"),
        ("haul.organic.cost.1.0", "3", "haul.organic.cost: row 1, column 0"),
        ("version", 3, "reads up to version 2"),
        ("sites.0.units.1.yields", {"organic": {"rejects": 0.1}}, "yields.organic: haul has no fraction 'rejects'"),
        ("sites.0.units.1.yields", {"organic": {"organic": 0.1}}, "leads back to itself: organic to organic"),
        ("sites.0.units.1.yields", {"organic": {"a": 0.6, "b": 0.5}}, "add up to 1.1"),
        ("sites.0.units.1.yields", {"paper": {}}, "does not accept 'paper'"),
        ("sites.0.units.1.replaces", "one", "'one', which is no existing unit"),
        ("sites.0.units.1.may_close", True, "may_close is for an existing unit"),
        ("limits", [{"name": "x", "max": [1]}], r"limits\[0\].max: 1 figures for 2 periods"),
        ("limits", [{"name": "x", "max": [1, 1], "fractions": ["Organic"]}], "did you mean 'organic'"),
        ("haul.organic", {"from": [0, 0], "to": [0, 0], "cost": [1, 2]}, "row 0 to column 0 is listed twice"),
        ("haul.organic", {"from": [0, 1], "to": [0], "cost": [1, 2]}, "to must be a list with one number for each"),
        ("haul.organic", {"from": [0], "to": [1], "cost": [1]}, "haul.organic.to: 1 is too high"),
        ("haul.organic", {"from": [0.5], "to": [0], "cost": [1]}, "whole numbers"),
    ],
)
def test_a_wrong_field_is_named(tmp_path, path, value, message):
    (tmp_path / "network.json").write_text(json.dumps(changed(path, value)))
    with pytest.raises(cernita.InputError, match=message):
        cernita.read_network(tmp_path / "network.json")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (
            "clients.0.tonnes.organic",
            [60, 0],
            "too small, even if all are built.* 15 t a year of organic .* left in 2026 to 2029$",
        ),
        (
            "haul.organic.cost.1.0",
            None,
            "allowed from port.*10 t a year of organic from area B are left in 2026 to 2029; 20 t",
        ),
        (
            "periods.1.max_leaving",
            0.25,
            r"max_leaving holds in each season.*: 15 t a year of organic from area B are left in 2030$",
        ),
        ("sites.0.max_new", 1, r"\(max_new\).*: 20 t a year of organic from area . are left in 2030$"),
        ("rules.budget", 4, "budget of 4.* t a year of organic from area . are left in 2030$"),
        ("limits", [{"name": "cap", "max": [None, 42]}], "because of the limit named cap. .*: 8 t a year .* in 2030$"),
        ("sites.0.units.0.volume", 20, r"volumes run out \(volume\). At best: 5 t a year of organic .* in 2030$"),
        ("sites.0.build_by", 2020, "west must get a new unit by 2020"),
        (
            "sites.0.units",
            [{"name": "old", "existing": True, "min_intake": 26, "accepts": {"organic": 1}}],
            r"\(min_intake\). At best: west, old lacks 6 t a year of organic in 2026 to 2029$",
        ),
    ],
)
def test_an_infeasible_network_is_explained(path, value, message):
    with pytest.raises(cernita.InfeasibleError, match=message):
        cernita.solve_network(Network(**changed(path, value)))


def test_a_network_is_immutable_and_survives_its_file_and_pickling(tmp_path):
    network = Network(**NETWORK)
    with pytest.raises(TypeError, match="read-only"):
        network.clients[0].tonnes["organic"] = (0, 0)
    with pytest.raises(ValueError, match="read-only"):
        network.haul["organic"].cost[0, 0] = 0
    cernita.write_network(network, tmp_path / "network.json.gz")
    for same in (cernita.read_network(tmp_path / "network.json.gz"), pickle.loads(pickle.dumps(network))):
        assert same.model_dump() == network.model_dump()


def test_the_plan_is_the_same_on_any_number_of_cores():
    first, *others = (cernita.solve_network(region(0), gap=0.001, workers=workers) for workers in (1, 2, 5))
    assert others == [first, first]
    assert first.stopped_by == "gap"
    assert first.gap <= 0.001
    assert all(other.objective >= first.objective * (1 - 1e-9) for other in first.alternatives[1:])


def test_a_what_if_starts_from_the_builds_that_are_still_offered():
    network = region(1)
    plan = cernita.solve_network(network, gap=0.05)
    site = plan.builds[0].site
    what_if = cernita.solve_network(network.without_new_units(site), gap=0.05, start=plan)
    assert site not in {build.site for build in what_if.builds}
    assert what_if.objective >= plan.bound
    every_unit = [{"site": "s0", "unit": unit.name, "year": 2026} for unit in network.sites[0].units]
    assert cernita.solve_network(network, gap=0.05, start=plan.replace(builds=every_unit)).gap <= 0.05
    assert cernita.solve_network(network, gap=0.5, start=plan).objective <= plan.objective * (1 + 1e-9)


def test_a_stopped_solve_gives_what_it_has():
    (stop := threading.Event()).set()
    with pytest.raises(cernita.NoPlanFoundError, match="allow more time"):
        solve_network(Network(**NETWORK), effort=Effort(60, stop=stop))
    existing = NETWORK["sites"][0]["units"][0] | {"existing": True, "capacity": 99}
    plan = solve_network(Network(**changed("sites.0.units.0", existing)), effort=Effort(60, stop=stop))
    assert (plan.builds, plan.stopped_by, plan.objective) == ((), "time", 220)


def test_gurobi_gives_the_same_optimum(monkeypatch):
    network = region(2, clients=20, sites=4).replace(rules={"split_above": 100})
    on_highs = cernita.solve_network(network, gap=0)
    monkeypatch.setenv("CERNITA_SOLVER", "gurobi")
    assert cernita.solve_network(network, gap=0).objective == pytest.approx(on_highs.objective, rel=2e-3)


def test_a_unit_opens_only_in_its_build_years():
    network = Network(**changed("sites.0.units.1.build_years", [2026]))
    plan = cernita.solve_network(network, gap=0)
    assert (network.version, Network(**NETWORK).version) == (2, 1)
    assert [(build.unit, build.year) for build in plan.builds] == [("one", 2026), ("two", 2026)]
    late = cernita.solve_network(Network(**NETWORK), gap=0)
    with pytest.raises(cernita.BrokenPlanError, match="unit two of west cannot open in 2030"):
        cernita.check_network(network, late)


def test_an_objective_near_zero_is_stated_exactly():
    sites = [{"id": "buyer", "units": [{"name": "u", "existing": True, "fixed_cost": 7e6, "accepts": {"a": -7e3}}]}]
    clients = [{"id": f"c{i}", "tonnes": {"a": [(1000 - 1e-4) / 7]}} for i in range(7)]
    network = Network(periods=[{"year": 2030}], clients=clients, sites=sites, haul={"a": {"cost": [[0]] * 8}})
    assert cernita.solve_network(network).objective == pytest.approx(0.7, abs=1e-4)


def test_a_network_beyond_a_limit_of_size_is_refused():
    periods = [{"year": 2000 + year} for year in range(50)]
    units = [{"name": str(number), "accepts": {"a": 1}} for number in range(500)]
    clients = [{"id": "c", "tonnes": {"a": [1] * 50}}]
    network = Network(
        periods=periods, clients=clients, sites=[{"id": "s", "units": units}], haul={"a": {"cost": [[1], [1]]}}
    )
    with pytest.raises(cernita.InputError, match="units times years are 25,000, and the limit is 20,000"):
        cernita.solve_network(network)


def test_given_builds_get_their_best_flows_and_no_bound():
    network = Network(**NETWORK)
    plan = cernita.solve_network(network, gap=0)
    early = plan.replace(builds=[build.replace(year=2026) for build in plan.builds])
    costed = cernita.solve_network(network, builds=early)
    assert (costed.builds, costed.objective, costed.bound) == (early.builds, plan.objective + 20, None)
    with pytest.raises(cernita.InfeasibleError, match=r"too small\. At best: 20 t a year"):
        cernita.solve_network(network, builds=plan.replace(builds=plan.builds[:1]))
    with pytest.raises(cernita.InputError, match="unit one of west cannot open in 2027"):
        cernita.solve_network(network, builds=plan.replace(builds=[plan.builds[0].replace(year=2027)]))


def test_a_session_answers_each_change_as_a_fresh_solve_does():
    network = region(3)
    session = cernita.NetworkSession(network)
    rough = session.solve(gap=0.1)
    plan = session.solve(gap=0)
    assert rough.bound <= plan.bound <= plan.objective <= rough.objective
    cheaper = [site.replace(units=[unit.replace(accepts={"a": -9}) for unit in site.units]) for site in network.sites]
    changes = [
        network.without_new_units(plan.builds[0].site),
        network.replace(sites=[*cheaper[:2], *network.sites[2:]]),
        network.replace(clients=[c.replace(tonnes={"a": np.multiply(c.tonnes["a"], 1.1)}) for c in network.clients]),
        network.replace(clients=[network.clients[0].replace(tonnes={}), *network.clients[1:]]),
        region(4, sites=5),
    ]
    for changed_network in changes:
        optimum = cernita.solve_network(changed_network, gap=0).objective
        answer = session.solve(changed_network, gap=0)
        assert (answer.objective, answer.bound) == (pytest.approx(optimum), pytest.approx(optimum))
