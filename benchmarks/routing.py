"""Defines the suites for the routing stage. Each function runs one suite and prints its table."""

from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.harness import Bench, Measurement, header, layout_text, one_core_each, row
from benchmarks.instances import synthetic, under_the_papers_rules
from optim.check import check_plan
from optim.instance import Layout, read_instance
from optim.plan import truck_days


def _layout(text: str) -> Layout:
    """Return the layout for a text such as `f0=S f3=L`."""
    sizes = {"S": "small", "M": "medium", "L": "large"}
    return {item[:-2]: sizes[item[-1]] for item in text.split()}


_LAZIO_LAYOUTS = {  # by the number of clients
    40: _layout("f0=M f1=L f4=L f6=S f8=M"),
    376: _layout("f0=M f3=M f5=L f7=S f10=S f11=L f12=L f14=S f18=S f20=M"),
}
_VENETO_LAYOUT = _layout("f9=M f10=M f13=L f14=L f16=L f18=L f19=L f20=S f22=M f23=M f28=L f29=L f30=L")
_FIVE_LARGE = _layout("f0=L f1=L f4=L f6=L f8=L")
_OTHER_LAYOUTS = [
    _layout("f0=M f1=M f4=M f6=S f8=S f9=L"),
    _layout("f0=L f3=L f5=L f7=M"),
    _layout("f0=S f3=L f5=M f7=M"),  # nearly full
    _layout("f0=M f2=M f4=M f6=M f9=M"),
    _layout("f1=L f2=S f4=M f7=L f9=S"),
]


def _beside_peer(bench: Bench, instance: Path, seconds: float, layout: Layout | None = None) -> list[Measurement]:
    """Run Cernita's search and PyVRP on one core each, and return their measurements in that order."""
    search = partial(bench.route, instance, seconds, "--workers", 1, "--no-bound", layout=layout)
    return one_core_each(search, partial(bench.peer, instance, seconds, layout))


def _broken_rules(instance: Path, run: Measurement) -> int | str:
    """Return the cell of a table for the number of faults in a run's plan."""
    return len(check_plan(read_instance(instance), run.plan)) if run.plan else "no plan"


def public_set(bench: Bench, family: str, seconds: float = 10) -> None:
    """Compare Cernita and PyVRP with the best known costs of a published set."""
    header("Instance", "Best known", "Cernita", "Gap", "Used", "PyVRP", "Gap", "Used")
    gaps = []
    for name, best, instance in bench.public_set(family):
        ours, theirs = _beside_peer(bench, instance, seconds)
        our_gap = ours.minutes / best - 1
        their_gap = theirs.minutes / best - 1
        gaps.append((our_gap, their_gap))
        row(name, best, ours.minutes, f"{our_gap:z.2%}", ours.usage, theirs.minutes, f"{their_gap:z.2%}", theirs.usage)
    our_mean, their_mean = map(fmean, zip(*gaps, strict=True))
    row("mean", "", "", f"{our_mean:.2%}", "", "", f"{their_mean:.2%}", "")


def lazio(bench: Bench) -> None:
    """Compare Cernita and PyVRP on a fixed layout of each Lazio instance."""
    header("Instance", "Cernita", "Proven gap", "Used", "PyVRP", "Rules it breaks", "Used")
    for clients, seconds in ((40, 5), (376, 60)):
        instance = bench.lazio(clients)
        ours = bench.route(instance, seconds, layout=_LAZIO_LAYOUTS[clients])
        theirs = bench.peer(instance, seconds, _LAZIO_LAYOUTS[clients])
        row(f"lazio-{clients}", *ours.routing_cells, theirs.minutes, _broken_rules(instance, theirs), theirs.usage)


def lazio_trips(bench: Bench) -> None:
    """Compare Cernita and PyVRP where trucks make several trips a day."""
    header("Solver", "Minutes", "Trucks", "Rules it breaks", "Used")
    instance = bench.priced(40)
    for solver, run in zip(("Cernita", "PyVRP"), _beside_peer(bench, instance, 20, _FIVE_LARGE), strict=True):
        trucks = len(truck_days(run.plan.routes)) if run.plan else 0
        row(solver, run.minutes, trucks, _broken_rules(instance, run), run.usage)


def regional_bounds(bench: Bench) -> None:
    """Measure the proven gap of the driving with several trips, and on two whole regions."""
    header("Instance", "Minutes", "Proven gap", "Used")
    cases = (
        ("lazio-40 priced", bench.priced(40), _FIVE_LARGE, 60),
        ("lazio-376", bench.lazio(376), _LAZIO_LAYOUTS[376], 120),
        ("veneto-563", bench.veneto(), _VENETO_LAYOUT, 120),
    )
    for name, instance, layout, seconds in cases:
        row(name, *bench.route(instance, seconds, layout=layout).routing_cells)


def lazio_bounds(bench: Bench) -> None:
    """Measure the proven gap of the driving on six layouts, under the default rules and under the paper's."""
    header("Layout of lazio-40", "Rules", "Minutes", "Proven gap", "Used")
    default = bench.lazio(40)
    papers = bench.store(under_the_papers_rules(read_instance(default)))
    for layout in (_LAZIO_LAYOUTS[40], *_OTHER_LAYOUTS):
        for rules, instance in (("default", default), ("paper's", papers)):
            row(layout_text(layout), rules, *bench.route(instance, 60, layout=layout).routing_cells)


def table1(bench: Bench) -> None:
    """Compare the search with the integer program on instances of the sizes in the paper's Table 1."""
    header("Instance", "Search", "Proven gap", "Used", "milp", "Proven gap", "Used")
    for name, instance in bench.table_1():
        search = bench.route(instance, 5)
        milp = bench.route(instance, 5, "--engine", "milp")
        row(name, *search.routing_cells, *milp.routing_cells)


def large(bench: Bench) -> None:
    """Route an instance of ten times Lazio's size."""
    header("Instance", "Minutes", "Routes", "Used")
    run = bench.route(bench.store(synthetic(3800, bench.seed)), 120)
    row("3,800 synthetic clients", run.minutes, len(run.plan.routes) if run.plan else "no plan", run.usage)
