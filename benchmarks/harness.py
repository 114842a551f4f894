"""Runs a solver in a process of its own, checks the plan that it writes, and prints tables as Markdown."""

import csv
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count, product
from pathlib import Path

from benchmarks.instances import TABLE_1, table_1
from flows.settings.file import find_study
from optim.check import raise_for_faults, require_valid
from optim.instance import Instance, Layout, read_instance, write_instance
from optim.network.check import check_network_plan
from optim.network.model import read_network
from optim.network.plan import read_network_plan
from optim.parameters import Parameters
from optim.plan import Plan, read_plan
from optim.threads import available_cores

_FILE_NUMBERS = count()
# A child's peak memory starts at its parent's, so each solver gets this small parent, which prints that peak in kB.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class MissingReferenceError(Exception):
    """A suite needs a file that is not part of this repository."""


@dataclass(frozen=True)
class Usage:
    """A process's wall time, including its start-up, and its peak memory."""

    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


@dataclass(frozen=True)
class Measurement:
    """The outcome of one run. `usage` gives its wall time, including start-up, and its peak memory.

    If no plan was found, `plan` is None and its figures are NaN.
    """

    plan: Plan | None
    usage: str

    @property
    def found(self) -> Plan:
        """The plan, for a suite that cannot continue without one."""
        assert self.plan is not None
        return self.plan

    @property
    def minutes(self) -> float:
        return self.plan.travel_time if self.plan else math.nan

    @property
    def objective(self) -> float:
        return self.plan.objective.total if self.plan and self.plan.objective else math.nan

    @property
    def routing_cells(self) -> tuple[float, str, str]:
        """The cells of a table for the minutes of driving, their proven gap and the usage."""
        return self.minutes, _percent(self.plan.gap if self.plan else None), self.usage

    @property
    def objective_cells(self) -> tuple[float, str]:
        """The cells of a table for the objective and its proven gap."""
        return self.objective, _percent(self.plan.objective_gap if self.plan else None)


@dataclass(frozen=True)
class Bench:
    """The settings of one benchmark run, with methods that find its instances and run each solver.

    `reference` is the folder with the reference data, and `scale` multiplies every time limit.
    """

    reference: Path
    scratch: Path
    scale: float
    seed: int
    parameters: Parameters

    def new_path(self, suffix: str = ".json") -> Path:
        """Return an unused path in the scratch folder."""
        return self.scratch / f"{next(_FILE_NUMBERS)}{suffix}"

    def store(self, instance: Instance) -> Path:
        """Write an instance to the scratch folder, and return its file."""
        path = self.new_path()
        write_instance(instance, path)
        return path

    def reference_file(self, name: str) -> Path:
        path = self.reference / name
        if not path.exists():
            raise MissingReferenceError(path)
        return path

    def lazio(self, clients: int) -> Path:
        return self.reference_file(f"benchmarks/lazio/lazio-{clients}.json")

    def veneto(self) -> Path:
        return self.reference_file("benchmarks/veneto/veneto-563.json")

    def priced(self, clients: int) -> Path:
        """Return the file of a Lazio instance with prices."""
        return self._convert("priced", self.lazio(clients))

    def table_1(self, sizes: Iterable[str] = TABLE_1) -> Iterator[tuple[str, Path]]:
        """Yield the name and the file of five random instances for each size of the paper's Table 1."""
        try:
            region = read_instance(self.lazio(376))
        except MissingReferenceError:
            region = read_instance(find_study("lazio-all").with_name("instance.json.gz"))
        for size, seed in product(sizes, range(5)):
            instance = table_1(region, size, seed)
            yield instance.name, self.store(instance)

    def public_set(self, family: str) -> Iterator[tuple[str, float, Path]]:
        """Yield the name, the best known cost and the file of each instance in a published set."""
        listing = self.reference_file(f"benchmarks/{family}/best_known.csv")
        for case in csv.DictReader(listing.read_text().splitlines()):
            yield case["instance"], float(case["best_known"]), self._convert(family, listing.with_name(case["file"]))

    def _convert(self, family: str, source: Path) -> Path:
        """Convert a file of the reference data to an instance, and return the instance's file."""
        converter = self.reference_file("tools/to_instance.py")
        instance = self.new_path()
        instance.write_bytes(subprocess.check_output([sys.executable, converter, family, source]))
        return instance

    def launch(self, module: str, arguments: Sequence[object]) -> Usage:
        """Run a module in a process of its own, and return what it used. It may end without a plan for lack of time."""
        command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", module, *map(str, arguments)]
        log = self.new_path(".log")
        environment = os.environ | {"CERNITA_CACHE": str(self.scratch / "cache")}  # An earlier run must not be reused.
        began = time.monotonic()
        with log.open("w") as output:
            child = subprocess.run(command, stdout=subprocess.PIPE, stderr=output, env=environment)
        seconds = time.monotonic() - began
        if child.returncode and "found in the time" not in log.read_text():
            raise RuntimeError(f"{module} {arguments} failed:\n{log.read_text()}")
        return Usage(seconds, int(child.stdout) / 1024)

    def _run(self, module: str, arguments: Sequence[object], instance: Path | None, plan: Path) -> Measurement:
        """Run a module, and return its measurement. If it writes `plan`, that is checked against any `instance`."""
        usage = self.launch(module, arguments)
        found = read_plan(plan) if plan.exists() else None
        if found and instance:
            self.check(instance, plan)
        return Measurement(found, str(usage))

    def check(self, instance: Path, plan: Path) -> None:
        """Check a plan with Cernita's checker, and with the independent referee if the reference folder has it."""
        require_valid(read_instance(instance), read_plan(plan))
        referee = self.reference / "tools/referee.py"
        if referee.exists():
            subprocess.run([sys.executable, referee, instance, plan], check=True, stdout=subprocess.DEVNULL)

    def check_network(self, network: Path, plan: Path) -> None:
        """Check a network's plan with Cernita's checker and with the independent referee."""
        raise_for_faults(check_network_plan(read_network(network), read_network_plan(plan)))
        referee = self.reference_file("tools/network_referee.py")
        subprocess.run([sys.executable, referee, network, plan], check=True, stdout=subprocess.DEVNULL)

    def cernita(self, arguments: Sequence[object], seconds: float, instance: Path, plan: Path) -> Measurement:
        """Run a `cernita` command with the benchmark's parameters and a time limit, and return its measurement."""
        arguments = [self.parameters.model_dump_json(), *arguments, "--time-limit", seconds * self.scale]
        return self._run("benchmarks.tuned", arguments, instance, plan)

    def route(self, instance: Path, seconds: float, *options: object, layout: Layout | None = None) -> Measurement:
        """Run `cernita route`, and return its measurement."""
        plan = self.new_path()
        if layout:
            options += ("--open", layout_text(layout, ","))
        return self.cernita(["route", instance, "--out", plan, "--seed", self.seed, *options], seconds, instance, plan)

    def solve(self, instance: Path, seconds: float, *options: object, seed: int = 0) -> Measurement:
        """Run `cernita solve`, and return its measurement. `seed` is added to the benchmark's own."""
        out = self.new_path("")
        arguments = ["solve", instance, "--out", out, "--seed", self.seed + seed, *options]
        return self.cernita(arguments, seconds, instance, out / "plan.json")

    def peer(self, instance: Path, seconds: float, layout: Layout | None = None) -> Measurement:
        """Run PyVRP, and return its measurement. With a layout it solves a relaxation, so its plan is not checked."""
        plan = self.new_path()
        arguments = [instance, plan, seconds * self.scale, self.seed, json.dumps(layout)]
        return self._run("benchmarks.peer", arguments, None if layout else instance, plan)


def one_core_each[T](*runs: Callable[[], T]) -> list[T]:
    """Make single-threaded runs two at a time, so that both have the same load on the machine."""
    with ThreadPoolExecutor(min(2, available_cores())) as executor:
        return list(executor.map(lambda run: run(), runs))


def layout_text(layout: Layout, separator: str = " ") -> str:
    """Return a layout in the form `f0=small f3=large`."""
    return separator.join(map("=".join, layout.items()))


def header(*cells: str) -> None:
    """Print the heading of a Markdown table."""
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(_cell_text, cells)) + " |", flush=True)


def _cell_text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return "no plan" if math.isnan(cell) else f"{cell:,.2f}"


def _percent(gap: float | None) -> str:
    return "none" if gap is None else f"{gap:.2%}"
