"""Defines the suites for the choice of layout. Each function runs one suite and prints its table."""

import math
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.harness import Bench, Measurement, header, layout_text, one_core_each, row
from flows.settings.study import find_study
from optim.instance import read_instance
from optim.objective import full_objective

# These are from the tables of NEO-LRP (Subramanyam Lab), on other machines and other instances of each family.
_PUBLISHED = {"Prins": "published: TBSA 0.30% in 41 s", "Schneider": "published: HGAMP 0.20% in 10,000 s"}


def _compared(run: Measurement, answer: str) -> float:
    """Return the objective of one of the answers in a plan's `comparison`."""
    objective = (run.found.comparison or {})[answer].objective
    return objective.total if objective else math.nan


def by_seed(bench: Bench, instance: Path, seconds: float, seeds: int = 5) -> None:
    """Solve an instance with each seed. With several, also route the first layout from scratch and print the spread."""
    header("Seed", "Objective", "Its proven gap", "Our run of `paper`", "Minutes", "Their proven gap", "Used", "Layout")
    runs = [bench.solve(instance, seconds, seed=seed) for seed in range(seeds)]
    for seed, run in enumerate(runs):
        row(seed, *run.objective_cells, _compared(run, "paper_best"), *run.routing_cells, layout_text(run.found.layout))
    if seeds == 1:
        return
    again = bench.route(instance, 60, "--no-bound", layout=runs[0].found.layout).found
    change = again.travel_time / runs[0].minutes - 1
    score = full_objective(read_instance(instance), again.layout, again.routes, {}).total
    print(f"\nThe first layout routed again: {again.travel_time:,.1f} minutes, {change:+z.2%}, scoring {score:,.2f}.")
    objectives = [run.objective for run in runs]
    print(f"Spread over the seeds: {max(objectives) / min(objectives) - 1:.3%}.")


def lazio_study(bench: Bench) -> None:
    """Solve the instance of the bundled Lazio study."""
    by_seed(bench, find_study("lazio").with_name("instance.json"), 60)


def priced(bench: Bench) -> None:
    """Solve the Lazio instances with prices."""
    for clients, seconds in ((40, 60), (376, 240), (376, 300)):
        by_seed(bench, bench.priced(clients), seconds, seeds=1)


def location_routing(bench: Bench) -> None:
    """Solve the published location-routing instances. Prins's have at most 200 clients, and Schneider's have more."""
    header("Instance", "Best known", "Cernita", "Gap", "Used")
    gaps = defaultdict(list)
    for name, best, instance in bench.public_set("lrp"):
        family, seconds = ("Prins", 30) if len(read_instance(instance).clients) <= 200 else ("Schneider", 60)
        run = bench.solve(instance, seconds)
        gap = run.objective / best - 1
        gaps[family].append(gap)
        row(name, best, run.objective, f"{gap:z.2%}", run.usage)
    for family, family_gaps in gaps.items():
        row(f"{family}, mean", "", "", f"{fmean(family_gaps):.2%}", _PUBLISHED[family])


def table1_proofs(bench: Bench) -> None:
    """Measure both proven gaps on the small instances of the paper's Table 1."""
    header("Instance", "Objective", "Its proven gap", "Proven gap of the driving", "Used")
    for name, instance in bench.table_1(["small"]):
        run = bench.solve(instance, 120)
        row(name, *run.objective_cells, *run.routing_cells[1:])


def table1(bench: Bench) -> None:
    """Compare both methods in the form of the paper's Table 2. Each method has a run and a core of its own."""
    header("Instance", "Our `paper`, first", "Our `paper`, best", "Improvement", "Search", "Gain over paper")
    gains = []
    for name, instance in bench.table_1():
        solve = partial(bench.solve, instance, 20, "--workers", 1, "--method")
        paper, search = one_core_each(partial(solve, "paper"), partial(solve, "search"))
        first = _compared(paper, "paper_first")
        gain = 1 - search.objective / paper.objective
        gains.append(gain)
        row(name, first, paper.objective, f"{1 - paper.objective / first:z.2%}", search.objective, f"{gain:z.2%}")
    row("mean", "", "", "", "", f"{fmean(gains):.2%}")


def capacity_sweep(bench: Bench) -> None:
    """Time a sweep, and check the plan of each scenario."""
    header("Sweep", "Plans", "Used")
    out = bench.new_path("")
    instance = bench.lazio(40)
    run = bench.cernita(["sweep", "capacity", instance, "--out", out], 25, instance, out / "none")
    plans = list(out.glob("*/plan.json"))
    for plan in plans:
        bench.check(plan.with_name("instance.json"), plan)
    row("capacity of lazio-40", len(plans), run.usage)
