"""Defines the suites for several regions: all Italy, pairs of regions, the back-test and the reduced roads."""

import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.exploring import HEADINGS, browser_page, time_what_ifs
from benchmarks.folders import Folder, empty_folder, fresh_clone
from benchmarks.harness import Bench, header, row
from benchmarks.pipeline import YEAR
from optim.instance import read_instance
from optim.network.plan import NetworkPlan, read_network_plan

_PAIRS = ("abruzzo", "molise"), ("calabria", "sicilia")


def _checked_plan(bench: Bench, results: Path) -> NetworkPlan:
    bench.check_network(results / "network.json", results / "network-plan.json")
    return read_network_plan(results / "network-plan.json")


def _cells(plan: NetworkPlan) -> tuple[str, str]:
    return f"{plan.objective:,.0f}", f"{plan.gap:.2%}"


def italy(bench: Bench) -> None:
    """Time `make italy` in a fresh clone, the same after an edit of one price, its report and its explorer."""
    clone = fresh_clone(bench)
    results = clone.path / "data/processed/italy"
    header("Case", "Used", "Objective", "Gap")
    row("`make italy` in a fresh clone", clone.launch("make", "italy"), *_cells(_checked_plan(bench, results)))
    with browser_page() as page:
        began = time.monotonic()
        page.goto((results / "report.html").as_uri())
        page.evaluate("new Promise(painted => requestAnimationFrame(() => setTimeout(painted)))")
        size = (results / "report.html").stat().st_size
        row("Its report, until it is painted", f"{time.monotonic() - began:.1f} s, {size / 1e6:.1f} MB", "", "")
    first = shutil.copytree(results, bench.new_path("") / "italy")
    clone.edit("studies/italy/study.toml", trailer_cost_per_km=1.5)
    row("After an edit of one price", clone.launch("make", "italy"), *_cells(_checked_plan(bench, results)))
    print()
    header(*HEADINGS)
    with browser_page() as page:
        time_what_ifs(bench, page, first, 1, is_compared=False)


def pairs(bench: Bench) -> None:
    """Plan pairs of regions together and apart. Each run also builds its road graph."""
    folder = empty_folder(bench)
    header("Residual and organic waste", "Used", "Objective", "Gap", "Against the two apart")
    for pair in _PAIRS:
        apart = 0.0
        for regions in (*pair, ",".join(pair)):
            fractions = "--fraction", "residual", "--fraction", "organic"
            folder.cernita("init", regions, regions, "--year", YEAR, "--network", *fractions)
            usage = folder.cernita("run", regions, "--out", f"results/{regions}")
            plan = _checked_plan(bench, folder.path / "results" / regions)
            row(regions, usage, *_cells(plan), "" if regions in pair else f"{plan.objective / apart - 1:+.1%}")
            apart += plan.objective


def reduced_roads(bench: Bench) -> None:
    """Compare the minutes between Lazio's towns on its own extract with those on the reduced national one."""
    minutes = []
    for hidden in ("", "lazio.osm.pbf"):
        folder = empty_folder(bench)
        raw = shutil.copytree(folder.raw, bench.new_path(""), ignore=shutil.ignore_patterns(hidden))
        Folder(folder.path, raw).cernita("run", "lazio-all", "--method", "paper", "--time-limit", 20, "--out", "out")
        instance = read_instance(folder.path / "out/instance.json")
        ids = [client.id for client in instance.clients]
        minutes.append(pd.DataFrame(instance.duration[: len(ids), : len(ids)], ids, ids).stack())
    whole, reduced = pd.concat(minutes, axis=1, join="inner").to_numpy().T
    header("Legs", "Count", "Median change", "Mean absolute change", "Nine in ten lie within")
    for name, legs in {"Up to 30 min": (whole > 0) & (whole <= 30), "Longer": whole > 30}.items():
        change = reduced[legs] - whole[legs]
        low, high = np.quantile(change, [0.05, 0.95])
        median = f"{np.median(change / whole[legs]):+.1%}"
        row(name, legs.sum(), median, f"{abs(change).mean():.1f} min", f"{low:+.1f} to {high:+.1f} min")
