"""Suites for the choice of layout."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.harness import Bench, header, one_core_each, row
from benchmarks.instances import TABLE_1, table_1
from flows.settings.study import find_study
from optim.instance import read_instance
from optim.objective import full_objective

# From the tables of NEO-LRP (Subramanyam Lab), on other machines and other instances of each family.
_PUBLISHED = {"Prins": "published: TBSA 0.30% in 41 s", "Schneider": "published: HGAMP 0.20% in 10,000 s"}


def _seeds(bench: Bench, instance: Path, seconds: float, seeds: Sequence[int], afresh: bool = True) -> None:
    header("Seed", "Objective", "Its proven gap", "Our run of `paper`", "Minutes", "Their proven gap", "Used", "Layout")
    runs = [bench.solve(instance, seconds, seed=seed) for seed in seeds]
    for seed, run in zip(seeds, runs, strict=True):
        assert run.plan is not None
        papers = (run.plan.comparison or {})["paper_best"].objective
        layout = " ".join(map("=".join, run.plan.layout.items()))
        row(
            seed,
            run.objective,
            run.objective_gap,
            papers and papers.total,
            run.minutes,
            run.proven_gap,
            run.usage,
            layout,
        )
    objectives = [run.objective for run in runs]
    assert runs[0].plan is not None
    if afresh:
        again = bench.route(instance, 60, "--no-bound", layout=runs[0].plan.layout)
        change = again.minutes / runs[0].minutes - 1
        assert again.plan is not None
        score = full_objective(read_instance(instance), again.plan.layout, again.plan.routes, {}).total
        print(f"\nThe first layout routed afresh: {again.minutes:,.1f} minutes, {change:+z.2%}, scoring {score:,.2f}.")
    if len(runs) > 1:
        print(f"Spread over the seeds: {max(objectives) / min(objectives) - 1:.3%}.")


def lazio_40(bench: Bench) -> None:
    _seeds(bench, bench.lazio(40), 60, range(5))


def lazio_376(bench: Bench) -> None:
    _seeds(bench, bench.lazio(376), 120, range(5))


def veneto(bench: Bench) -> None:
    _seeds(bench, bench.veneto(), 120, range(5))


def more_time(bench: Bench) -> None:
    _seeds(bench, bench.veneto(), 450, [0], afresh=False)


def priced(bench: Bench) -> None:
    for clients, seconds in ((40, 60), (376, 240), (376, 300)):
        _seeds(bench, bench.converted("priced", bench.lazio(clients)), seconds, [0], afresh=False)


def location_routing(bench: Bench) -> None:
    """Prins's instances have at most 200 clients, and Schneider's more."""
    header("Instance", "Best known", "Cernita", "Gap", "Used")
    gaps = defaultdict(list)
    for name, best, instance in bench.public_set("lrp"):
        family, seconds = ("Prins", 30) if len(read_instance(instance).clients) <= 200 else ("Schneider", 60)
        run = bench.solve(instance, seconds)
        gaps[family].append(run.objective / best - 1)
        row(name, best, run.objective, f"{gaps[family][-1]:z.2%}", run.usage)
    for family, own in gaps.items():
        row(f"{family}, mean", "", "", f"{fmean(own):.2%}", _PUBLISHED[family])


def table1_proofs(bench: Bench) -> None:
    header("Instance", "Objective", "Its proven gap", "Proven gap of the driving", "Used")
    for seed in range(5):
        run = bench.solve(bench.stored(table_1(bench.region(), "small", seed)), 120)
        row(f"small-{seed}", run.objective, run.objective_gap, run.proven_gap, run.usage)


def lazio_study(bench: Bench) -> None:
    _seeds(bench, find_study("lazio").with_name("instance.json"), 60, range(5))


def table1(bench: Bench) -> None:
    """In the form of the paper's Table 2. Each method has a run and a core of its own."""
    header("Instance", "Our `paper`, first", "Our `paper`, best", "Improvement", "Search", "Gain over paper")
    source, gains = bench.region(), []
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
    out = bench.path()
    instance = bench.lazio(40)
    arguments = ["sweep", "capacity", instance, "--out", out, "--time-limit", 25 * bench.scale]
    run = bench.cernita(arguments, instance, out / "none")
    plans = [bench.checked(plan.with_name("instance.json"), plan) for plan in out.glob("*/plan.json")]
    row("capacity of lazio-40", len(plans), run.usage)
