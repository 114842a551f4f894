"""A sweep's outcomes as the paper's Tables 9 and 10, and their files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ValidationError

from geo.csv_text import csv_text
from geo.errors import BadFileError
from optim.instance import Instance
from optim.plan import Plan

_TERMS = ("co2e_kg_day", "safety_penalty", "mismatch_legs")


class Sweep(BaseModel):
    """`instance` is the digest of the instance that was varied, and `sites` gives each site's column."""

    format: Literal["cernita-sweep"] = "cernita-sweep"
    version: Literal[1] = 1
    kind: Literal["capacity", "weights", "budget", "demand"]
    instance: str
    sites: list[str]
    rows: list[dict[str, Any]]
    always_open: list[str]
    never_open: list[str]
    ideal_point: tuple[float, float, float] | None = None

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=list(dict.fromkeys(key for row in self.rows for key in row)))


def summarise(kind: Any, base: Instance, outcomes: Sequence[tuple[str, Instance, Plan | str]]) -> Sweep:
    """An outcome is a scenario's name, its instance, and its plan or the reason why it has none."""
    column = {site.id: f"Site {site.label}" for site in base.facilities}
    plans = [plan for *_, plan in outcomes if isinstance(plan, Plan)]
    terms = [plan.objective.terms for plan in plans if plan.objective]
    ideal = tuple(map(min, zip(*terms, strict=True))) if kind == "weights" and terms else None
    rows = []
    for name, instance, plan in outcomes:
        row: dict[str, Any] = {"scenario": name, "status": "solved" if isinstance(plan, Plan) else plan}
        if kind == "weights":
            row |= dict(zip(("w1", "w2", "w3"), instance.rules.weights, strict=True))
        if isinstance(plan, Plan) and plan.objective:
            sizes, loads = instance.sizes(plan.layout), plan.loads
            row |= {"objective": plan.objective.total, **dict(zip(_TERMS, plan.objective.terms, strict=True))}
            row |= {"distance_from_ideal": plan.objective.distance_from(ideal)} if ideal else {}
            row |= {"travel_min": plan.travel_time, "cost": sum(size.cost for size in sizes.values())}
            row |= dict.fromkeys(column.values(), "")
            for site, size in sizes.items():
                row[column[site]] = (
                    f"{size.name} {loads[site] / (size.capacity or 1):.0%} {size.safety_used(loads[site]):.0%}"
                )
        rows.append(row)
    opened = {site.label: sum(site.id in plan.layout for plan in plans) for site in base.facilities if plans}
    return Sweep(
        kind=kind,
        instance=base.digest,
        sites=list(column.values()),
        rows=rows,
        always_open=[site for site, times in opened.items() if times == len(plans)],
        never_open=[site for site, times in opened.items() if not times],
        ideal_point=ideal,
    )


def write_sweep(sweep: Sweep, folder: Path, language: str = "en") -> None:
    from matplotlib.figure import Figure

    table, stem = sweep.table, folder / f"sweep-{sweep.kind}"
    cells = table.round(6).astype(object).where(table.notna(), None).to_numpy().tolist()
    stem.with_suffix(".csv").write_text(csv_text([list(table.columns), *cells]), encoding="utf-8")
    stem.with_suffix(".json").write_text(sweep.model_dump_json(indent=1), encoding="utf-8")

    figure = Figure(figsize=(11, 4 + 0.3 * len(sweep.sites)), dpi=120, layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 0.5 + 0.3 * len(sweep.sites)))
    figures = table.reindex(columns=[measure := headline(sweep), *sweep.sites])
    top.plot(
        table["scenario"], figures[measure].astype(float), "o" if sweep.kind == "weights" else "o-", color="#0077bb"
    )
    top.set(title=f"Sweep of {sweep.kind}", ylabel=measure.replace("_", " "))
    top.grid(alpha=0.3)
    for y, site in enumerate(sweep.sites):
        for x, cell in enumerate(figures[site]):
            if isinstance(cell, str) and cell:
                box = {"facecolor": "#cce4f1", "edgecolor": "none", "pad": 2}
                bottom.text(x, y, cell.rpartition(" ")[0], ha="center", va="center", size=8, bbox=box, parse_math=False)
    bottom.set_yticks(range(len(sweep.sites)), sweep.sites, parse_math=False)
    bottom.set(
        ylim=(len(sweep.sites) - 0.5, -0.5), xlim=(-0.5, len(table) - 0.5), title="Open sites: size and capacity used"
    )
    bottom.set_xlabel(
        "weights of emissions, safety and mismatch" if sweep.kind == "weights" else f"factor on {sweep.kind}"
    )
    figure.savefig(stem.with_suffix(".png"))


def headline(sweep: Sweep) -> str:
    """The column to chart. Objectives under different weights cannot be compared."""
    return "distance_from_ideal" if sweep.kind == "weights" else "objective"


def find_sweeps(folder: Path, instance: Instance) -> list[Sweep]:
    """The sweeps of this very instance in a results folder or just below it."""
    found = {}
    for path in sorted([*folder.glob("*/sweep-*.json"), *folder.glob("sweep-*.json")], key=lambda p: p.stat().st_mtime):
        try:
            sweep = Sweep.model_validate_json(path.read_bytes())
        except ValidationError as error:
            raise BadFileError(f"{path}: damaged, or from a later Cernita; run the sweep again or remove it") from error
        if sweep.instance == instance.digest:
            found[sweep.kind] = sweep
    return [found[kind] for kind in sorted(found)]


def sweep_summary(sweep: Sweep) -> str:
    lines = [
        f"{row['scenario']}: " + (f"objective {row['objective']:,.2f}" if "objective" in row else row["status"])
        for row in sweep.rows
    ]
    lines.append(f"Always open: {', '.join(sweep.always_open) or 'none'}")
    lines.append(f"Never open: {', '.join(sweep.never_open) or 'none'}")
    lines += [f"Ideal point: ({', '.join(f'{term:,.2f}' for term in sweep.ideal_point)})"] if sweep.ideal_point else []
    return "\n".join(lines) + "\n"
