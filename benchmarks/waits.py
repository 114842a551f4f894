"""Times every command and Python call on a small and a large region, to show the waits outside the solver."""

import re
import sys
from collections.abc import Iterator

from benchmarks.folders import Folder, empty_folder
from benchmarks.harness import Bench, header, row
from benchmarks.pipeline import YEAR, build_road_graph

_REGIONS = "basilicata", "piemonte"
_LIMIT = 20


def commands(bench: Bench) -> None:
    """Print the seconds of each command, with its start-up. The first run builds the region's road graph."""
    small, large = (dict(_times(empty_folder(bench), region)) for region in _REGIONS)
    header("Command or call", *_REGIONS)
    for case in small:
        row(case, f"{small[case]:.1f}", f"{large[case]:.1f}")


def three_fractions(bench: Bench) -> None:
    """Print what a study of Lazio with three fractions takes, first and after an edit."""
    folder = empty_folder(bench)
    build_road_graph(folder, "lazio")
    fractions = "--fraction", "residual", "--fraction", "organic", "--fraction", "paper"
    folder.cernita("init", "lazio", "study", "--year", YEAR, "--network", *fractions)
    header("Lazio's residual, organic and paper", f"Seconds, with a limit of {_LIMIT}", "Of which outside the solve")
    for case, price in (("With only the road graph built", 45), ("After an edit of one price", 50)):
        folder.edit("study/study.toml", cost_per_hour=price)
        row(case, *(f"{seconds:.1f}" for seconds in _run(folder, "study", "out")))


def _run(folder: Folder, study: str, out: str) -> tuple[float, float]:
    """Return the seconds of a run, and those outside its solve."""
    usage = folder.cernita("run", study, "--out", out, "--time-limit", _LIMIT)
    solve = re.search(r"solve(?:_network)?: done in (\d+) s", folder.log.read_text())
    assert solve
    return usage.seconds, usage.seconds - int(solve[1])


def _times(folder: Folder, region: str) -> Iterator[tuple[str, float]]:
    def command(line: str, limit: float = 0) -> tuple[str, float]:
        usage = folder.cernita(*line.replace("REGION", region).split(), *(("--time-limit", limit) if limit else ()))
        return f"`{line}`" + (f", limit {limit} s" if limit else ""), usage.seconds

    def call(code: str) -> tuple[str, float]:
        return f"`{code}`", folder.launch(sys.executable, "-c", f"from cernita import *; {code}").seconds

    yield "`waste`, of all Italy", folder.cernita("waste", folder.raw / f"ispra/{YEAR}-italy.csv").seconds
    for study, option in (("paper", ""), ("network", " --network")):
        yield command(f"init REGION {study} --year {YEAR}{option}")
        yield f"`run {study}`, outside the solve", _run(folder, study, f"{study}-a")[1]
        folder.edit(f"{study}/study.toml", cost_per_hour=50)
        yield f"`run {study}` after an edit, likewise", _run(folder, study, f"{study}-b")[1]
        yield command(f"run {study} --out {study}-b", _LIMIT)
        yield command(f"report {study}-a")
        yield command(f"compare {study}-a {study}-b")
        yield call(f"read_results('{study}-a').facilities")
        yield call(f"report('{study}-a')")
    yield command("check paper-a/instance.json paper-a/plan.json")
    yield command("check network-a/network.json network-a/network-plan.json")
    yield command("route paper-a/instance.json --out routes.json", 10)
    yield command("solve paper-a/instance.json --out solved", _LIMIT)
    yield command("network network-a/network.json --out planned", _LIMIT)
    yield command("network network-a/network.json --builds network-a/network-plan.json --out costed")
    yield command("sweep demand network-a/network.json --out network-a", 5)
    yield call("check(read_instance('paper-a/instance.json'), read_plan('paper-a/plan.json'))")
    yield call("route(read_instance('paper-a/instance.json'), time_limit=10)")
    yield call("solve_network(read_network('network-a/network.json'), time_limit=10)")
