"""Defines the suites for the choice of layout. Each function runs one suite and prints its table."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.harness import Bench, Measurement, header, layout_text, one_core_each, row
from benchmarks.instances import synthetic, with_a_choice_of_sites
from flows.settings.file import find_study
from optim.instance import Layout, read_instance

_OTHER_SEEDS = 100
# These are from the tables of NEO-LRP (Subramanyam Lab), on other machines and other instances of each family.
_PUBLISHED = {"Prins": "published: TBSA 0.30% in 41 s", "Schneider": "published: HGAMP 0.20% in 10,000 s"}


def _compared(run: Measurement, answer: str) -> float:
    """Return the objective of one of the answers in a plan's `comparison`."""
    objective = (run.found.comparison or {})[answer].objective
    return objective.total if objective else math.nan


def _span(scores: Sequence[float] | None) -> str:
    return f"{min(scores):,.2f} to {max(scores):,.2f}" if scores else "none"


def _solved_alone(bench: Bench, instance: Path, layout: Layout, seconds: float, seed: int) -> float:
    """Return the objective of a layout that is solved on its own, with a seed that did not choose it."""
    return bench.solve(instance, seconds, "--open", layout_text(layout, ","), seed=_OTHER_SEEDS + seed).objective


def by_seed(bench: Bench, instance: Path, seconds: float, again: float = 0, seeds: int = 3) -> list[Measurement]:
    """Solve an instance with each seed, and return the runs. Each layout is then solved alone for `again` seconds."""
    header(
        "Seed", "Objective", "Its proven gap", "Fresh scores", "Their mean", "Solved alone", "Our run of `paper`",
        "Minutes", "Their proven gap", "Used", "Layout",
    )  # fmt: skip
    runs = []
    for seed in range(seeds):
        run = bench.solve(instance, seconds, seed=seed)
        plan = run.found
        alone = _solved_alone(bench, instance, plan.layout, again, seed) if again else ""
        fresh = _span(plan.fresh_scores), fmean(plan.fresh_scores or [math.nan]), alone
        paper = _compared(run, "paper_best")
        row(seed, *run.objective_cells, *fresh, paper, *run.routing_cells, layout_text(plan.layout))
        runs.append(run)
    return runs


def lazio_study(bench: Bench) -> None:
    """Solve the instance of the bundled Lazio study."""
    by_seed(bench, find_study("lazio").with_name("instance.json"), 60)


def alternatives(bench: Bench) -> None:
    """Solve lazio-40 with prices, and then each of its alternatives alone."""
    instance = bench.priced(40)
    (run,) = by_seed(bench, instance, 60, again=15, seeds=1)
    print()
    header("Alternative", "Stated", "Solved alone", "Difference")
    for other in run.found.alternatives or ():
        stated = other.objective.total
        alone = _solved_alone(bench, instance, other.layout, 15, 0)
        row(layout_text(other.layout), stated, alone, f"{alone / stated - 1:+z.2%}")


def large(bench: Bench) -> None:
    """Choose among 40 sites for 4,000 synthetic clients."""
    header("Our `paper`, first", "Its sites", "Search", "Its sites", "Gain", "Fresh scores", "Used")
    run = bench.solve(bench.store(with_a_choice_of_sites(synthetic(4000, bench.seed), 40)), 120)
    plan = run.found
    first = _compared(run, "paper_first")
    first_sites = len((plan.comparison or {})["paper_first"].layout)
    gain = f"{1 - run.objective / first:.1%}"
    row(first, first_sites, run.objective, len(plan.layout), gain, _span(plan.fresh_scores), run.usage)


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
