"""Defines the suites for whole runs, from the real sources to the report."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.folders import Folder, empty_folder, fresh_clone
from benchmarks.harness import Bench, Usage, header, row
from benchmarks.padding import pad_with_buildings
from flows.network.folder import FORMAT
from optim.plan import read_plan

_PEER_COMMIT = "500cfeb"
_EDIT_SECONDS = 20
_CARBON_PRICES = (250, 400, 100, 600)  # The study has the first.
_BUILDINGS = 2_200_000  # With these, Lazio's extract has about two thirds of the size of a real one.
YEAR = 2017  # The reference folder has this year's waste for every region.
_LARGE_CATCHMENT_TONNES = 10_000


def _checked_plan(bench: Bench, results: Path) -> str:
    """Check the plan in a results folder, and return the cell of a table for it."""
    bench.check(results / "instance.json", results / "plan.json")
    plan = read_plan(results / "plan.json")
    assert plan.objective is not None
    gaps = " and ".join("none" if gap is None else f"{gap:.2%}" for gap in (plan.objective_gap, plan.gap))
    return f"{plan.objective.total:,.2f} with {len(plan.layout)} sites, gaps {gaps}"


def beside_release(bench: Bench) -> None:
    """Time a first run, an unchanged run and some edits, in turn on an earlier release and on the working tree."""
    header("Case", f"At {_PEER_COMMIT}", "Now", "Ratio of the times")
    clones = fresh_clone(bench, _PEER_COMMIT), fresh_clone(bench)

    def compare(case: str, usages: Sequence[Usage], limit: float = 0) -> None:
        before, now = (Usage(usage.seconds - limit, usage.megabytes) for usage in usages)
        row(case, before, now, now.seconds / before.seconds)

    def plans(study: str) -> None:
        row("Its plan", *(_checked_plan(bench, clone.path / "data/processed" / study) for clone in clones), "")

    compare("A fresh clone to the report of `make lazio`", [clone.launch("make", "lazio") for clone in clones])
    plans("lazio")
    compare("The same again, unchanged", [clone.cernita("run", "lazio") for clone in clones])
    limit = _EDIT_SECONDS * bench.scale
    for price in _CARBON_PRICES:
        for clone in clones:
            clone.edit("studies/lazio-all/study.toml", carbon_price=price)
        usages = [clone.cernita("run", "lazio-all", "--time-limit", limit) for clone in clones]
        case = "with its road graph built" if price == _CARBON_PRICES[0] else f"with a carbon price of {price}"
        compare(f"`lazio-all` {case}, beyond its limit of {limit:g} s", usages, limit)
        plans("lazio-all")


def padded_extract(bench: Bench) -> None:
    """Time a first run on Lazio's roads with made-up buildings, which stand in for the rest of a real extract."""
    header("Case", "Extract", "Used", "Plan")
    clone = fresh_clone(bench)
    extract = clone.path / "data/raw/osm/lazio.osm.pbf"
    pad_with_buildings(bench.reference_file("data/osm/lazio.osm.pbf"), _BUILDINGS, bench.seed, extract)
    usage = clone.launch("make", "lazio")
    plan = _checked_plan(bench, clone.path / "data/processed/lazio")
    row("A fresh clone to the report of `make lazio`", f"{extract.stat().st_size / 1e6:.0f} MB", usage, plan)


def regions(bench: Bench) -> None:
    """Run studies of the paper's model for whole regions."""
    folder = empty_folder(bench)
    header("Study, with an empty cache", "Limit", "Used", "Plan")
    _run_study(bench, folder, "lazio-all", 300)
    for region, seconds in (("molise", 30), ("umbria", 30), ("lombardia", 90)):
        folder.cernita("init", region, region, "--year", YEAR)
        _run_study(bench, folder, region, seconds)


def build_road_graph(folder: Folder, region: str) -> None:
    """Put a region's road graph into the folder's cache, by running a small study of the paper's model."""
    folder.cernita("init", region, f"{region}-roads", "--year", YEAR, "--clients", 10)
    folder.cernita("run", f"{region}-roads", "--iterations", 100)


def network_studies(bench: Bench) -> None:
    """Run network studies for whole regions, each with its road graph built."""
    folder = empty_folder(bench)
    studies = ["lazio-organic", "lazio-plan"]
    for region in ("lazio", "molise", "umbria", "lombardia"):
        build_road_graph(folder, region)
        for other in ("residual", "paper") if region != "lazio" else ():
            studies.append(f"{region}-{other}")
            fractions = "--fraction", other, "--fraction", "organic"
            folder.cernita("init", region, studies[-1], "--year", YEAR, "--network", *fractions)
    header("Network study", "Clients", "Used", "Objective", "Gap", "Stopped by", "Error", "Errors")
    for study in studies:
        _run_network_study(bench, folder, study)


def results_of(bench: Bench, *studies: str) -> list[Path]:
    """Run bundled studies from their sources, and return their results folders."""
    folder = empty_folder(bench)
    for study in studies:
        folder.cernita("run", study)
    return [folder.path / "data" / "processed" / study for study in studies]


def _run_study(bench: Bench, folder: Folder, study: str, seconds: float) -> None:
    out = folder.path / "results" / study
    usage = folder.cernita("run", study, "--out", out, "--time-limit", seconds * bench.scale)
    row(study, f"{seconds * bench.scale:g} s", usage, _checked_plan(bench, out))


def _run_network_study(bench: Bench, folder: Folder, study: str) -> None:
    """Print a row with the error of the estimated haulage in all, and the range of the large catchments' errors."""
    out = folder.path / "results" / study
    usage = folder.cernita("run", study, "--out", out)
    bench.check_network(out / "network.json", out / "network-plan.json")
    results = FORMAT.tables(out)
    plan = results.plan
    assert results.checks is not None
    large = [part for part in results.checks.catchments if part.tonnes > _LARGE_CATCHMENT_TONNES]
    errors = [part.estimated_cost / part.routed_cost - 1 for part in large]
    figures = f"{plan.objective:,.0f}", f"{plan.gap:.2%}", plan.stopped_by, f"{results.checks.haulage_error:+.1%}"
    row(
        study,
        len(results.network.clients),
        usage,
        *figures,
        f"{min(errors):+.1%} to {max(errors):+.1%}" if errors else "none",
    )
