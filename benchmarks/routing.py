"""Suites for the routing stage."""

from functools import partial
from statistics import fmean

from benchmarks.harness import Bench, header, one_core_each, row
from benchmarks.instances import TABLE_1, synthetic, table_1, under_the_papers_rules
from optim.check import check_plan
from optim.instance import read_instance


def _layout(text: str) -> dict[str, str]:
    return {
        site: {"S": "small", "M": "medium", "L": "large"}[size]
        for site, size in (item.split("=") for item in text.split())
    }


LISTED = {
    40: _layout("f0=M f1=L f4=L f6=S f8=M"),
    376: _layout("f0=M f3=M f5=L f7=S f10=S f11=L f12=L f14=S f18=S f20=M"),
}
LISTED_VENETO = _layout("f9=M f10=M f13=L f14=L f16=L f18=L f19=L f20=S f22=M f23=M f28=L f29=L f30=L")
_FIVE_LARGE = _layout("f0=L f1=L f4=L f6=L f8=L")
_OTHER_LAYOUTS = [
    _layout("f0=M f1=M f4=M f6=S f8=S f9=L"),
    _layout("f0=L f3=L f5=L f7=M"),
    _layout("f0=S f3=L f5=M f7=M"),  # nearly full
    _layout("f0=M f2=M f4=M f6=M f9=M"),
    _layout("f1=L f2=S f4=M f7=L f9=S"),
]


def public_set(bench: Bench, family: str, seconds: float = 10) -> None:
    header("Instance", "Best known", "Cernita", "Gap", "Used", "PyVRP", "Gap", "Used")
    gaps = []
    for name, best, instance in bench.public_set(family):
        own = partial(bench.route, instance, seconds, "--workers", 1, "--no-bound")
        runs = one_core_each(own, partial(bench.peer, instance, seconds))
        gaps.append([run.minutes / best - 1 for run in runs])
        row(
            name,
            best,
            *(cell for run in runs for cell in (run.minutes, f"{run.minutes / best - 1:z.2%}", run.usage)),
        )
    ours, theirs = map(fmean, zip(*gaps, strict=True))
    row("mean", "", "", f"{ours:.2%}", "", "", f"{theirs:.2%}", "")


def lazio(bench: Bench) -> None:
    header("Instance", "Cernita", "Proven gap", "Used", "PyVRP", "Rules it breaks", "Used")
    for clients, seconds in ((40, 5), (376, 60)):
        ours = bench.route(bench.lazio(clients), seconds, layout=LISTED[clients])
        theirs = bench.peer(bench.lazio(clients), seconds, LISTED[clients])
        broken = len(check_plan(read_instance(bench.lazio(clients)), theirs.plan)) if theirs.plan else "no plan"
        row(f"lazio-{clients}", ours.minutes, ours.proven_gap, ours.usage, theirs.minutes, broken, theirs.usage)


def lazio_trips(bench: Bench) -> None:
    header("Solver", "Minutes", "Trucks", "Rules it breaks", "Used")
    instance = bench.converted("priced", bench.lazio(40))
    ours = partial(bench.route, instance, 20, "--workers", 1, "--no-bound", layout=_FIVE_LARGE)
    runs = one_core_each(ours, partial(bench.peer, instance, 20, _FIVE_LARGE))
    for solver, run in zip(("Cernita", "PyVRP"), runs, strict=True):
        broken = len(check_plan(read_instance(instance), run.plan)) if run.plan else "no plan"
        row(solver, run.minutes, run.trucks, broken, run.usage)


def regional_bounds(bench: Bench) -> None:
    header("Instance", "Minutes", "Proven gap", "Used")
    cases = (
        ("lazio-40 priced", bench.converted("priced", bench.lazio(40)), _FIVE_LARGE, 60),
        ("lazio-376", bench.lazio(376), LISTED[376], 120),
        ("veneto-563", bench.veneto(), LISTED_VENETO, 120),
    )
    for name, instance, layout, seconds in cases:
        run = bench.route(instance, seconds, layout=layout)
        row(name, run.minutes, run.proven_gap, run.usage)


def lazio_bounds(bench: Bench) -> None:
    header("Layout of lazio-40", "Rules", "Minutes", "Proven gap", "Used")
    papers = bench.stored(under_the_papers_rules(read_instance(bench.lazio(40))))
    for layout in (LISTED[40], *_OTHER_LAYOUTS):
        for rules, instance in (("default", bench.lazio(40)), ("paper's", papers)):
            run = bench.route(instance, 60, layout=layout)
            row(" ".join(map("=".join, layout.items())), rules, run.minutes, run.proven_gap, run.usage)


def table1(bench: Bench) -> None:
    header("Instance", "Search", "Proven gap", "Used", "milp", "Proven gap", "Used")
    source = bench.region()
    for size in TABLE_1:
        for seed in range(5):
            instance = bench.stored(table_1(source, size, seed))
            runs = bench.route(instance, 5), bench.route(instance, 5, "--engine", "milp")
            row(f"{size}-{seed}", *(cell for run in runs for cell in (run.minutes, run.proven_gap, run.usage)))


def large(bench: Bench) -> None:
    header("Instance", "Minutes", "Routes", "Used")
    run = bench.route(bench.stored(synthetic(3800, bench.seed)), 120)
    row("3,800 synthetic clients", run.minutes, len(run.plan.routes) if run.plan else "no plan", run.usage)
