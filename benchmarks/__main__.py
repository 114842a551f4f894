"""Run benchmark suites and print their tables as Markdown."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import layouts, routing
from benchmarks.harness import Bench
from optim.threads import available_cores

SUITES = {
    "sdvrp": lambda bench: routing.public_set(bench, "sdvrp"),
    "mdvrp": lambda bench: routing.public_set(bench, "mdvrp"),
    "cvrp": lambda bench: routing.public_set(bench, "cvrp"),
    "lazio-routes": routing.lazio,
    "lazio-bounds": routing.lazio_bounds,
    "table1-routes": routing.table1,
    "large": routing.large,
    "lazio-40-layouts": layouts.lazio_40,
    "lazio-376-layouts": layouts.lazio_376,
    "study-layouts": layouts.lazio_study,
    "table1-layouts": layouts.table1,
    "sweep": layouts.capacity_sweep,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", choices=list(SUITES), help="by default, all")
    parser.add_argument("--reference", type=Path, default=Path("../shared"), help="holds benchmarks/ and tools/")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every time limit")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not (arguments.reference / "benchmarks").is_dir():
        parser.error(f"{arguments.reference} has no benchmarks folder; docs/benchmarks.md says what it must hold")
    subprocess.run([sys.executable, "-m", "flows", "compile"], check=True, stdout=subprocess.DEVNULL)
    print(f"{platform.machine()}, {available_cores()} cores, load {os.getloadavg()[0]:.1f}, seed {arguments.seed}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.reference, Path(scratch), arguments.scale, arguments.seed)
        for name in arguments.suites or SUITES:
            print(f"\n### {name}\n", flush=True)
            SUITES[name](bench)


main()
