"""Running a solver in a process of its own, and checking what it writes."""

import csv
import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from flows.settings.study import find_study
from optim.check import require_valid
from optim.instance import Instance, Layout, read_instance, write_instance
from optim.parameters import Parameters
from optim.plan import Plan, read_plan, truck_days
from optim.threads import available_cores

_NUMBERS = count()
# A child's peak memory starts at its parent's, so the parent must be small. It prints the child's in kB.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class MissingReferenceError(Exception):
    """A suite needs a file that is not part of this repository."""


@dataclass(frozen=True)
class Measured:
    """Wall time with start-up, and peak memory. `plan` is None if none was found."""

    plan: Plan | None
    seconds: float
    megabytes: float

    @property
    def minutes(self) -> float:
        return self.plan.travel_time if self.plan else float("nan")

    @property
    def objective(self) -> float:
        return self.plan.objective.total if self.plan and self.plan.objective else float("nan")

    @property
    def proven_gap(self) -> str:
        return "none" if self.plan is None or self.plan.gap is None else f"{self.plan.gap:.2%}"

    @property
    def objective_gap(self) -> str:
        return "none" if self.plan is None or self.plan.objective_gap is None else f"{self.plan.objective_gap:.2%}"

    @property
    def trucks(self) -> int:
        return len(truck_days(self.plan.routes)) if self.plan else 0

    @property
    def usage(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


@dataclass(frozen=True)
class Bench:
    """The settings of one benchmark run, with the means to run each solver under them."""

    reference: Path
    scratch: Path
    scale: float
    seed: int
    parameters: Parameters

    def path(self, suffix: str = "") -> Path:
        return self.scratch / f"{next(_NUMBERS)}{suffix}"

    def stored(self, instance: Instance) -> Path:
        write_instance(instance, path := self.path(".json"))
        return path

    def given(self, *parts: str) -> Path:
        if not (path := self.reference.joinpath(*parts)).exists():
            raise MissingReferenceError(path)
        return path

    def lazio(self, clients: int) -> Path:
        return self.given("benchmarks", "lazio", f"lazio-{clients}.json")

    def veneto(self) -> Path:
        return self.given("benchmarks", "veneto", "veneto-563.json")

    def region(self) -> Instance:
        """The points and road times that generated instances are drawn from."""
        try:
            return read_instance(self.lazio(376))
        except MissingReferenceError:
            return read_instance(find_study("lazio-all").with_name("instance.json.gz"))

    def converted(self, family: str, source: Path) -> Path:
        converter, instance = self.given("tools", "to_instance.py"), self.path(".json")
        instance.write_bytes(subprocess.check_output([sys.executable, converter, family, source]))
        return instance

    def public_set(self, family: str) -> Iterator[tuple[str, float, Path]]:
        """Each instance's name, best known cost and file."""
        listing = self.given("benchmarks", family, "best_known.csv")
        for case in csv.DictReader(listing.read_text().splitlines()):
            yield case["instance"], float(case["best_known"]), self.converted(family, listing.with_name(case["file"]))

    def run(self, module: str, arguments: Sequence[object], instance: Path, plan: Path, check: bool = True) -> Measured:
        began, log = time.monotonic(), self.path(".log")
        with log.open("w") as output:
            command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", module, *map(str, arguments)]
            child = subprocess.run(command, stdout=subprocess.PIPE, stderr=output)
        seconds = time.monotonic() - began
        if child.returncode and "found in the time" not in log.read_text():
            raise RuntimeError(f"{module} {arguments} failed:\n{log.read_text()}")
        found = None if not plan.exists() else self.checked(instance, plan) if check else read_plan(plan)
        return Measured(found, seconds, int(child.stdout) / 1024)

    def cernita(self, arguments: Sequence[object], instance: Path, plan: Path) -> Measured:
        """Run a `cernita` command with the benchmark's parameters, and return its measurements and checked plan."""
        return self.run("benchmarks.tuned", [self.parameters.model_dump_json(), *arguments], instance, plan)

    def checked(self, instance: Path, plan: Path) -> Plan:
        """By Cernita's checker, and by the independent referee where it is at hand."""
        require_valid(read_instance(instance), read_plan(plan))
        if (referee := self.reference / "tools" / "referee.py").exists():
            subprocess.run([sys.executable, referee, instance, plan], check=True, stdout=subprocess.DEVNULL)
        return read_plan(plan)

    def _limits(self, seconds: float, seed: int = 0) -> list[object]:
        return ["--time-limit", seconds * self.scale, "--seed", self.seed + seed]

    def route(self, instance: Path, seconds: float, *options: object, layout: Layout | None = None) -> Measured:
        plan = self.path(".json")
        opened = ["--open", ",".join(map("=".join, layout.items()))] if layout else []
        arguments = ["route", instance, "--out", plan, *opened, *self._limits(seconds), *options]
        return self.cernita(arguments, instance, plan)

    def solve(self, instance: Path, seconds: float, *options: object, seed: int = 0) -> Measured:
        out = self.path()
        arguments = ["solve", instance, "--out", out, *self._limits(seconds, seed), *options]
        return self.cernita(arguments, instance, out / "plan.json")

    def peer(self, instance: Path, seconds: float, layout: Layout | None = None) -> Measured:
        """With a layout, PyVRP solves an easier problem, and its plan is not required to pass."""
        plan, opened = self.path(".json"), list(map("=".join, (layout or {}).items()))
        return self.run(
            "benchmarks.peer",
            [instance, plan, seconds * self.scale, self.seed, *opened],
            instance,
            plan,
            check=not layout,
        )


def one_core_each(*runs: Callable[[], Measured]) -> list[Measured]:
    """Two single-threaded runs at the same moment, so that both meet the same machine."""
    with ThreadPoolExecutor(min(2, available_cores())) as executor:
        return [future.result() for future in [executor.submit(run) for run in runs]]


def header(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return "no plan" if math.isnan(cell) else f"{cell:,.2f}"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(_text, cells)) + " |", flush=True)
