"""Defines the suites for the network model."""

import csv
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cernita
from benchmarks.harness import Bench, Usage, header, one_core_each, row
from optim.network.model import Network, NetworkSite, read_network, write_network
from optim.network.plan import NetworkPlan, read_network_plan

_NAMES = {"lazio-organic": "lazio-one"}  # The bundled study of that name is another network.
# These are the seconds and the gap of each case, by the start of its name.
_TARGETS = {
    "lazio-one": (12, 0.005),
    "lazio-three": (60, 0.01),
    "lazio-chain": (60, 0.005),
    "italy": (300, 0.005),
    "cap": (5, 0),
    "i300": (12, 0.0001),
    "PSC": (30, 0.0025),
}
_SPLIT_ABOVE = 10_000
_FULL_SECONDS = 40
_WHAT_IF_SECONDS = 2
_PIECES = 10
_SCATTER = 0.05  # the standard deviation of a piece's haul costs, as a share of its client's


class _Case(NamedTuple):
    name: str
    file: Path
    best_known: float

    @property
    def target(self) -> tuple[float, float]:
        return next(target for start, target in _TARGETS.items() if self.name.startswith(start))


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


def _stored(bench: Bench, network: Network) -> Path:
    write_network(network, file := bench.new_path())
    return file


def _with_yields(network: Network) -> Network:
    """Return a network of one fraction with each station as a plant, which yields a second fraction in full."""
    ((fraction, haul),) = network.haul.items()
    sites = []
    for site in network.sites:
        if site.kind == "transfer":
            units = [unit.replace(yields={fraction: {"onward": 1}}) for unit in site.units]
        else:
            units = [unit.replace(accepts={"onward": unit.accepts[fraction]}) for unit in site.units]
        sites.append(site.replace(kind="plant", units=units))
    return network.replace(sites=sites, haul={fraction: haul, "onward": haul})


def _cases(bench: Bench) -> Iterator[_Case]:
    """Yield the regional networks and the public problems."""
    listing = bench.reference_file("benchmarks/network/best_known.csv")
    for line in csv.DictReader(listing.read_text().splitlines()):
        name = line["file"].partition(".")[0]
        yield (case := _Case(_NAMES.get(name, name), listing.with_name(line["file"]), float(line["best_known"])))
        if name == "lazio-chain":
            network = read_network(case.file)
            whole = network.replace(rules=network.rules.replace(split_above=_SPLIT_ABOVE))
            yield _Case(f"{name} with whole clients", _stored(bench, whole), case.best_known)
    listing = bench.reference_file("benchmarks/cflp/best_known.csv")
    for line in csv.DictReader(listing.read_text().splitlines()):
        converter = bench.reference_file("tools/to_network.py")
        arguments = listing.with_name(line["file"]), *line["capacity"].split()
        file = bench.new_path()
        file.write_bytes(subprocess.check_output([sys.executable, converter, *arguments]))
        name = f"{line['file'].partition('.')[0]} {line['capacity']}".strip()
        yield _Case(name, file, float(line["optimum"]))
        if name.startswith("PSC"):
            yield _Case(f"{name} with yields", _stored(bench, _with_yields(read_network(file))), float(line["optimum"]))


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
    usage = bench.launch("benchmarks.plain", [case.file, out, case.target[0] * bench.scale, case.target[1]])
    figures = json.loads(out.read_text())
    if "objective" not in figures:
        return "no plan", "none", usage
    gap = f"{1 - figures['bound'] / figures['objective']:.2%}" if "bound" in figures else "none"
    return _above(figures["objective"], case.best_known), gap, usage


def _above(objective: float, reference: float) -> str:
    return f"{round(objective / reference - 1, 5) + 0:+.3%}"


def beside_plain_program(bench: Bench) -> None:
    """Print Cernita's results, and then those of the plain integer program with the same time limits."""
    cases = sorted(_cases(bench), key=lambda case: -case.target[0])
    header("Network", "Limit, s", "Objective", "Above best known", "Proven gap", "Stopped by", "Usage")
    for case in cases:
        seconds, gap = case.target
        solved = _solve(bench, case.file, seconds, "--gap", gap)
        row(case.name, f"{seconds * bench.scale:g}", *solved.cells(case.best_known))
    print()
    header("The plain program", "Above best known", "Proven gap", "Usage")
    for case, cells in zip(cases, one_core_each(*(partial(_plain, bench, case) for case in cases)), strict=True):
        row(case.name, *cells)


def _cut(network: Network, seed: int) -> Network:
    """Return the network with each client cut into equal pieces, whose haul costs differ at random."""
    pieces = [
        client.replace(id=f"{client.id}-{k}", tonnes={name: np.divide(t, _PIECES) for name, t in client.tonnes.items()})
        for client in network.clients
        for k in range(_PIECES)
    ]
    rows = np.repeat(np.arange(len(network.places)), [_PIECES] * len(network.clients) + [1] * len(network.sites))
    factors = np.ones((len(rows), len(network.sites)))
    factors[: len(pieces)] = np.random.default_rng(seed).normal(1, _SCATTER, factors[: len(pieces)].shape)
    hauls = {
        name: {"cost": haul.cost[rows] * factors, "emissions": None if haul.emissions is None else haul.emissions[rows]}
        for name, haul in network.haul.items()
    }
    return network.replace(clients=pieces, haul=hauls)


def _what_ifs(network: Network, plan: NetworkPlan) -> Iterator[tuple[str, Network]]:
    costs = {other.without: other.objective for other in plan.alternatives if other.without and other.objective}
    yield "without the plant that matters most", network.without_new_units(max(costs, key=costs.__getitem__))

    def cheaper(site: NetworkSite) -> NetworkSite:
        fees = [{fraction: 0.6 * fee for fraction, fee in unit.accepts.items()} for unit in site.units]
        return site.replace(units=[unit.replace(accepts=own) for unit, own in zip(site.units, fees, strict=True)])

    sites = [cheaper(site) if site.kind == "outlet" else site for site in network.sites]
    yield "the outlets' fees 40% lower", network.replace(sites=sites)
    clients = [c.replace(tonnes={name: np.multiply(t, 1.1) for name, t in c.tonnes.items()}) for c in network.clients]
    yield "demand 10% higher", network.replace(clients=clients)


def changes(bench: Bench) -> None:
    """Print a session's what-ifs beside full solves, the flows for given builds, and a solve of many more clients."""
    seconds = _FULL_SECONDS * bench.scale
    header("Case", "Objective", "Above the reference", "Proven gap", "Stopped by", "Usage")
    for name in ("lazio-three", "lazio-chain"):
        file = bench.reference_file(f"benchmarks/network/{name}.json.gz")
        session = cernita.NetworkSession(network := read_network(file))
        plan = session.solve(time_limit=seconds)
        for label, changed in _what_ifs(network, plan):
            began = time.monotonic()
            quick = session.solve(changed, time_limit=_WHAT_IF_SECONDS)
            usage = f"{time.monotonic() - began:.1f} s"
            full = _solve(bench, _stored(bench, changed), _FULL_SECONDS).plan
            cells = f"{quick.objective:,.0f}", _above(quick.objective, full.objective), f"{quick.gap:.2%}"
            row(f"{name}, {label}", *cells, quick.stopped_by, usage)
        began = time.monotonic()
        given = cernita.solve_network(network, builds=plan)
        cells = f"{given.objective:,.0f}", _above(given.objective, plan.objective), "none"
        row(f"{name}, the plan's builds given", *cells, given.stopped_by, f"{time.monotonic() - began:.1f} s")
    network = read_network(bench.reference_file("benchmarks/network/lazio-organic.json.gz"))
    cut = _solve(bench, _stored(bench, _cut(network, bench.seed)), 3 * _FULL_SECONDS)
    row("lazio-one, each client cut into ten", *cut.cells(cut.plan.objective))
