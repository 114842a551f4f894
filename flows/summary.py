"""The few lines with which a run ends."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from flows.publish import RESULT_FILES
from geo.provenance import Provenance
from geo.results.sentences import overflow_warnings
from optim.instance import Instance
from optim.plan import ANSWERS, Plan


def _aligned(rows: Sequence[Sequence[str]], text_columns: int) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        yield "  " + "  ".join(
            cell.ljust(width) if i < text_columns else cell.rjust(width) for i, (cell, width) in cells
        )


def routing_line(plan: Plan, instance: Instance | None = None) -> str:
    line = f"{len(plan.routes)} routes, {plan.travel_time:,.1f} minutes of driving"
    if plan.gap is None:
        return f"{line}; no lower bound"
    return (
        f"{line}; optimal"
        if plan.is_optimal
        else f"{line}; lower bound {plan.lower_bound:,.1f}, proven gap {plan.gap:.2%}"
    )


def summary(instance: Instance, plan: Plan, out: Path, notice: str | None = None) -> str:
    sizes, loads, provenance = instance.sizes(plan.layout), plan.loads, Provenance.of(instance)
    cost = sum(size.cost for size in sizes.values())
    opened = f"open {len(sizes)} of {len(instance.facilities)} sites"
    lines = [f"{instance.name}: {opened}, for {cost:,.2f} {provenance.cost_unit}"]
    facilities = [("Facility", "Size", "t/day", "Full", "Safety used")]
    for site, size in sizes.items():
        load = loads[site]
        shares = f"{load / (size.capacity or 1):.0%}", f"{size.safety_used(load):.0%}"
        facilities.append((instance.facility[site].label, size.name, f"{load:,.1f}", *shares))
    answers = [("Answer", "Objective", "kg CO2e/day", "Safety", "Mismatch", "Minutes")]
    for key, answer in (plan.comparison or {}).items():
        if terms := answer.objective:
            figures = f"{terms.total:,.2f}", f"{terms.emissions:,.1f}", f"{terms.safety:,.1f}", f"{terms.mismatch:,.0f}"
            answers.append((ANSWERS[key], *figures, f"{answer.travel_time:,.1f}"))
    lines += [*_aligned(facilities, 2), "", *_aligned(answers, 1), "", routing_line(plan)]
    lines += [f"Warning: {warning}" for warning in overflow_warnings(instance, plan)]
    if provenance.tonnes_in is not None:
        planned = instance.total_demand * provenance.days_per_year
        lines.append(f"Of {provenance.tonnes_in:,.1f} t a year, {planned:,.1f} t are planned")
    lines += [f"  Left out: {e.name}, {e.tonnes_per_year or 0:,.1f} t ({e.reason})" for e in provenance.left_out]
    lines += [f"  {note}" for note in provenance.notes]
    lines += [f"NOTE: {notice} Routes are straight lines, and clusters are drawn from the points."] if notice else []
    folder = os.path.relpath(out) if out.is_relative_to(Path.cwd()) else out
    lines.append(f"Files in {folder}: {', '.join(name for name in RESULT_FILES if (out / name).exists())}")
    return "\n".join(lines) + "\n"
