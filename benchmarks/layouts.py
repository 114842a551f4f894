"""Suites for the choice of layout."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.harness import Bench, header, one_core_each, row
from benchmarks.instances import TABLE_1, table_1
from flows.study import find_study
from optim.instance import read_instance


def _lazio(bench: Bench, instance: Path, seconds: float, seeds: Sequence[int]) -> None:
    header("Seed", "Objective", "Paper's best", "Minutes", "Proven gap", "Used", "Layout")
    runs = [bench.solve(instance, seconds, seed=seed) for seed in seeds]
    for seed, run in zip(seeds, runs, strict=True):
        assert run.plan is not None
        papers = (run.plan.comparison or {})["paper_best"].objective
        layout = " ".join(map("=".join, run.plan.layout.items()))
        row(seed, run.objective, papers and papers.total, run.minutes, run.proven_gap, run.usage, layout)
    objectives = [run.objective for run in runs]
    assert runs[0].plan is not None
    again = bench.route(instance, 60, "--no-bound", layout=runs[0].plan.layout)
    change = again.minutes / runs[0].minutes - 1
    print(f"\nThe first layout routed afresh: {again.minutes:,.1f} minutes, {change:+z.2%}.")
    if len(runs) > 1:
        print(f"Spread over the seeds: {max(objectives) / min(objectives) - 1:.3%}.")


def lazio_40(bench: Bench) -> None:
    _lazio(bench, bench.lazio(40), 60, range(5))


def lazio_376(bench: Bench) -> None:
    _lazio(bench, bench.lazio(376), 300, [0])


def lazio_study(bench: Bench) -> None:
    _lazio(bench, find_study("lazio").with_name("instance.json"), 60, range(5))


def table1(bench: Bench) -> None:
    """In the form of the paper's Table 2. Each method has a run and a core of its own."""
    header("Instance", "First value", "Paper's best", "Improvement", "Search", "Gain over paper")
    source, gains = read_instance(bench.lazio(376)), []
    for size in TABLE_1:
        for seed in range(5):
            instance = bench.stored(table_1(source, size, seed))
            solve = partial(bench.solve, instance, 20, "--workers", 1, "--method")
            papers, ours = one_core_each(partial(solve, "paper"), partial(solve, "search"))
            assert papers.plan is not None
            first = (papers.plan.comparison or {})["paper_first"].objective
            assert first is not None
            gains.append(1 - ours.objective / papers.objective)
            improvement = f"{1 - papers.objective / first.total:z.2%}"
            row(f"{size}-{seed}", first.total, papers.objective, improvement, ours.objective, f"{gains[-1]:z.2%}")
    row("mean", "", "", "", "", f"{fmean(gains):.2%}")


def capacity_sweep(bench: Bench) -> None:
    header("Sweep", "Plans", "Used")
    out, instance = bench.path(), bench.lazio(40)
    run = bench.run(
        "flows", ["sweep", "capacity", instance, "--out", out, "--time-limit", 25 * bench.scale], instance, out / "none"
    )
    plans = [bench.checked(plan.with_name("instance.json"), plan) for plan in out.glob("*/plan.json")]
    row("capacity of lazio-40", len(plans), run.usage)
