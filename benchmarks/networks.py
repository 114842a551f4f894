"""Defines the suites for the network model."""

import csv
import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Bench, Usage, header, one_core_each, row
from optim.errors import InputError
from optim.network.model import Network, read_network, write_network
from optim.network.plan import NetworkPlan, read_network_plan

_NAMES = {"lazio-organic": "lazio-one"}  # The bundled study of that name is another network.
_SECONDS = 60
_SECONDS_WITH_SEVERAL_FRACTIONS = 240
_WHAT_IF_SECONDS = 5
_PIECES = 10
_SCATTER = 0.05  # the standard deviation of a piece's haul costs, as a share of its client's


class _Case(NamedTuple):
    name: str
    file: Path
    best_known: float
    seconds: float


class _Solved(NamedTuple):
    plan: NetworkPlan
    file: Path
    usage: Usage

    def cells(self, reference: float) -> tuple[object, ...]:
        plan = self.plan
        return (
            f"{plan.objective:,.0f}",
            _above(plan.objective, reference),
            f"{plan.gap:.2%}",
            plan.stopped_by,
            self.usage,
        )


def _cases(bench: Bench) -> Iterator[_Case]:
    """Yield the regional networks and the OR-Library's problems."""
    listing = bench.reference_file("benchmarks/network/best_known.csv")
    for case in csv.DictReader(listing.read_text().splitlines()):
        name, best_known = case.values()
        name = name.partition(".")[0]
        file = listing.with_name(f"{name}.json.gz")
        try:
            seconds = _SECONDS_WITH_SEVERAL_FRACTIONS if len(read_network(file).haul) > 1 else _SECONDS
        except InputError as error:
            print(f"Skipped: {error}\n")
            continue
        yield _Case(_NAMES.get(name, name), file, float(best_known), seconds)
    listing = bench.reference_file("benchmarks/cflp/best_known.csv")
    for case in csv.DictReader(listing.read_text().splitlines()):
        converter = bench.reference_file("tools/to_network.py")
        arguments = listing.with_name(case["file"]), *case["capacity"].split()
        file = bench.new_path()
        file.write_bytes(subprocess.check_output([sys.executable, converter, *arguments]))
        yield _Case(f"{Path(case['file']).stem} {case['capacity']}".strip(), file, float(case["optimum"]), _SECONDS)


def _solve(bench: Bench, network: Path, seconds: float, *options: object) -> _Solved:
    """Run `cernita network`, and check its plan with Cernita's checker and with the referee."""
    out = bench.new_path("")
    arguments = ["network", network, "--out", out, "--time-limit", seconds * bench.scale, *options]
    usage = bench.launch("benchmarks.tuned", [bench.parameters.model_dump_json(), *arguments])
    file = out / "network-plan.json"
    bench.check_network(network, file)
    return _Solved(read_network_plan(file), file, usage)


def _plain(bench: Bench, case: _Case) -> tuple[object, ...]:
    """Run the plain integer program, and return its cells."""
    out = bench.new_path()
    usage = bench.launch("benchmarks.plain", [case.file, out, case.seconds * bench.scale])
    figures = json.loads(out.read_text())
    if "objective" not in figures:
        return "no plan", "none", usage
    gap = f"{1 - figures['bound'] / figures['objective']:.2%}" if "bound" in figures else "none"
    return _above(figures["objective"], case.best_known), gap, usage


def _above(objective: float, reference: float) -> str:
    return f"{round(objective / reference - 1, 5) + 0:+.3%}"


def beside_plain_program(bench: Bench) -> None:
    """Print Cernita's results, and then those of the plain integer program with the same time limits."""
    cases = sorted(_cases(bench), key=lambda case: -case.seconds)
    header("Network", "Limit, s", "Objective", "Above best known", "Proven gap", "Stopped by", "Usage")
    for case in cases:
        row(
            case.name, f"{case.seconds * bench.scale:g}", *_solve(bench, case.file, case.seconds).cells(case.best_known)
        )
    print()
    header("The plain program", "Above best known", "Proven gap", "Usage")
    for case, cells in zip(cases, one_core_each(*(partial(_plain, bench, case) for case in cases)), strict=True):
        row(case.name, *cells)


def _cut(network: Network, scatter: float, seed: int) -> Network:
    """Return the network with each client cut into equal pieces, whose haul costs may differ at random."""
    pieces = [
        client.replace(id=f"{client.id}-{k}", tonnes={name: np.divide(t, _PIECES) for name, t in client.tonnes.items()})
        for client in network.clients
        for k in range(_PIECES)
    ]
    rows = np.repeat(np.arange(len(network.places)), [_PIECES] * len(network.clients) + [1] * len(network.sites))
    factors = np.ones((len(rows), len(network.sites)))
    factors[: len(pieces)] = np.random.default_rng(seed).normal(1, scatter, factors[: len(pieces)].shape)
    hauls = {
        name: {"cost": haul.cost[rows] * factors, "emissions": None if haul.emissions is None else haul.emissions[rows]}
        for name, haul in network.haul.items()
    }
    return network.replace(clients=pieces, haul=hauls)


def changes(bench: Bench) -> None:
    """Print what-ifs from an earlier plan beside a full solve, and then solves with ten times the clients."""

    def stored(network: Network) -> Path:
        write_network(network, file := bench.new_path())
        return file

    file = bench.reference_file("benchmarks/network/lazio-organic.json.gz")
    network = read_network(file)
    header("Case", "Objective", "Above the reference", "Proven gap", "Stopped by", "Usage")
    base = _solve(bench, file, _PIECES * _SECONDS)
    row("The whole network, as the reference", *base.cells(base.plan.objective))

    costs = {other.without: other.objective for other in base.plan.alternatives if other.without and other.objective}
    dearest = max(costs, key=costs.__getitem__)
    full = _solve(bench, stored(network.without_new_units(dearest)), _SECONDS)
    row(f"Without {dearest}, solved in full", *full.cells(full.plan.objective))
    for site, cost in costs.items():
        what_if = _solve(bench, stored(network.without_new_units(site)), _WHAT_IF_SECONDS, "--start", base.file)
        reference, basis = (full.plan.objective, "that") if site == dearest else (cost, "the plan's alternative")
        row(f"Without {site}, from the plan, against {basis}", *what_if.cells(reference))

    scattered = f"with haul costs {_SCATTER:.0%} apart, in three times as long", _SCATTER, 3
    for label, scatter, times in (("at one place", 0, _PIECES), scattered):
        cut = _solve(bench, stored(_cut(network, scatter, bench.seed)), times * base.usage.seconds / bench.scale)
        row(f"Each client cut into ten, {label}", *cut.cells(base.plan.objective))
