"""Run benchmark suites and print their tables as Markdown."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import back_test, exploring, layouts, national, networks, pipeline, routing, waits
from benchmarks.harness import Bench, MissingReferenceError
from optim.errors import InputError
from optim.parameters import Parameters
from optim.threads import available_cores

SUITES = {
    "sdvrp": lambda bench: routing.public_set(bench, "sdvrp"),
    "mdvrp": lambda bench: routing.public_set(bench, "mdvrp"),
    "cvrp": lambda bench: routing.public_set(bench, "cvrp"),
    "trips": lambda bench: routing.public_set(bench, "trips", 5),
    "lazio-trips": routing.lazio_trips,
    "lazio-routes": routing.lazio,
    "lazio-bounds": routing.lazio_bounds,
    "regional-bounds": routing.regional_bounds,
    "table1-routes": routing.table1,
    "large": routing.large,
    "lazio-40-layouts": lambda bench: layouts.by_seed(bench, bench.lazio(40), 60),
    "lazio-376-layouts": lambda bench: layouts.by_seed(bench, bench.lazio(376), 120, again=30),
    "veneto-layouts": lambda bench: layouts.by_seed(bench, bench.veneto(), 240, again=30),
    "priced": lambda bench: layouts.by_seed(bench, bench.priced(376), 240, again=30),
    "alternatives": layouts.alternatives,
    "large-layouts": layouts.large,
    "lrp": layouts.location_routing,
    "study-layouts": layouts.lazio_study,
    "table1-layouts": layouts.table1,
    "table1-proofs": layouts.table1_proofs,
    "sweep": layouts.capacity_sweep,
    "networks": networks.beside_plain_program,
    "network-changes": networks.changes,
    "network-studies": pipeline.network_studies,
    "explore": exploring.what_ifs,
    "italy": national.italy,
    "pairs": national.pairs,
    "reduced-roads": national.reduced_roads,
    "back-test": back_test.exports,
    "pipeline": pipeline.beside_release,
    "padded-extract": pipeline.padded_extract,
    "regions": pipeline.regions,
    "commands": waits.commands,
    "three-fractions": waits.three_fractions,
}


def _parse_change(text: str) -> tuple[str, object]:
    """Return the path and the value of a `--set`."""
    path, _, value = text.partition("=")
    try:
        return path, json.loads(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r}: write NAME=VALUE, as in shares.solve.race=0.1") from None


def main() -> None:
    """Compile the kernels, describe the machine, and run the suites that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", choices=list(SUITES), help="by default, all")
    parser.add_argument("--reference", type=Path, default=Path("../shared"), help="holds benchmarks/ and tools/")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every time limit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--set", type=_parse_change, action="append", default=[], metavar="NAME=VALUE",
        help="changes a parameter of optim/parameters.py, as in shares.solve.race=0; may be repeated",
    )  # fmt: skip
    arguments = parser.parse_args()
    try:
        parameters = Parameters().changed(dict(arguments.set))
    except InputError as error:
        parser.error(f"argument --set: {error}")
    subprocess.run([sys.executable, "-m", "flows", "compile"], check=True, stdout=subprocess.DEVNULL)
    print(f"{platform.machine()}, {available_cores()} cores, load {os.getloadavg()[0]:.1f}, seed {arguments.seed}")
    for path, value in arguments.set:
        print(f"With {path} = {value}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.reference, Path(scratch), arguments.scale, arguments.seed, parameters)
        for name in arguments.suites or SUITES:
            print(f"\n### {name}\n", flush=True)
            try:
                SUITES[name](bench)
            except MissingReferenceError as missing:
                print(f"Skipped: there is no {missing}. docs/benchmarks.md says where it comes from.")


main()
