"""The screenful with which a run ends. Lists that grow with the region are left to notes.txt and the report."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from flows.outputs.publish import RESULT_FILES
from geo.results.metrics.decision import Decision
from geo.results.tabular import options
from geo.results.wording import sentences
from geo.translation.language import ENGLISH
from optim.instance import Instance
from optim.plan import Plan, truck_days

_WIDTH, _HEIGHT = 118, 30  # characters and lines
_LEAST_FACILITIES, _MOST_LEFT_OUT, _MOST_NOTES = 3, 2, 3


def _aligned(rows: Sequence[Sequence[str]], text_columns: int) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        yield "  " + "  ".join(
            cell.ljust(width) if i < text_columns else cell.rjust(width) for i, (cell, width) in cells
        )


def _clipped(line: str) -> str:
    return line if len(line) <= _WIDTH else line[: _WIDTH - 3] + "..."


def routing_line(plan: Plan, instance: Instance | None = None) -> str:
    """With its instance, a cycle is given by the day. A full plan is optimal only if its layout is proven too."""
    days, worked = instance.days if instance else 1, len(truck_days(plan.routes))
    if days != 1:
        line = f"{len(plan.routes) / days:,.1f} routes and {plan.travel_time / days:,.1f} minutes of driving a day"
    else:
        trucks = f" by {worked} truck{'s' * (worked > 1)}" if worked < len(plan.routes) else ""
        line = f"{len(plan.routes)} routes{trucks}, {plan.travel_time:,.1f} minutes of driving"
    if plan.lower_bound is None:
        return f"{line}; no lower bound"
    if plan.is_optimal:
        return f"{line}; {'optimal' if plan.objective is None else 'proven shortest'}"
    return f"{line}; lower bound {plan.lower_bound / days:,.1f}, proven gap {plan.gap:.2%}"


def _facilities(decision: Decision, most: int) -> list[str]:
    """The largest, if there is no room for all."""
    instance, loads = decision.instance, decision.plan.loads
    sizes = instance.sizes(decision.plan.layout)
    shown = list(sizes) if len(sizes) <= most else sorted(sizes, key=lambda site: -loads[site])[: most - 1]
    rows = [("Facility", "Size", "t/day", "Full", "Safety used")]
    for site in shown:
        size, load = sizes[site], loads[site]
        shares = f"{load / (size.capacity or 1):.0%}", f"{size.safety_used(load):.0%}"
        rows.append((instance.facility[site].label, size.name, f"{decision.calendar.per_day(load):,.1f}", *shares))
    return [*_aligned(rows, 2), *[f"  and {len(sizes) - len(shown)} more"] * (len(shown) < len(sizes))]


def _costs(decision: Decision) -> list[str]:
    parts = [row for row in options.cost_rows(decision) if row["part"] != "building"]
    rows = [
        ("", *(options.PART_NAMES[row["part"]] for row in parts)),
        ("EUR a year", *(f"{row['cost_eur_year']:,.0f}" for row in parts)),
        ("EUR a tonne", *(f"{row['cost_eur_t'] or 0:,.2f}" for row in parts)),
    ]
    return ["", *_aligned(rows, 1)] if parts else []


def _answers(decision: Decision) -> list[str]:
    names, per_day = sentences.answer_names(decision.plan), decision.calendar.per_day
    rows: list[Sequence[str]] = [("Answer, for a day", "Objective", "kg CO2e", "Safety", "Mismatch", "Minutes")]
    for key, answer in (decision.plan.comparison or {}).items():
        if terms := answer.objective:
            figures = (f"{per_day(figure):,.1f}" for figure in (*terms.terms, answer.travel_time or 0))
            rows.append((names.get(key, key), f"{per_day(terms.total):,.2f}", *figures))
    return ["", *_aligned(rows, 1)] if len(rows) > 1 else []


def _verdict(decision: Decision) -> Iterator[str]:
    instance, plan = decision.instance, decision.plan
    trucks = sum(decision.trucks.values())
    fleet = f"{trucks} truck{'s' * (trucks != 1)}: " if instance.days != 1 else ""
    yield fleet + routing_line(plan, instance)
    yield sentences.certainty(decision)
    if runner_up := sentences.next_best(decision):
        yield f"Next best: {runner_up}"
    if warnings := sentences.overflow_warnings(instance, plan):
        yield f"Warning: {warnings[0]}" + f" The report names {len(warnings) - 1} more." * (len(warnings) > 1)
    elif brim := sentences.brim_warning(instance, plan):
        yield f"Warning: {brim}"


def _accounts(decision: Decision) -> Iterator[str]:
    provenance = decision.provenance
    if provenance.tonnes_in is not None:
        yield f"Of {provenance.tonnes_in:,.1f} t a year, {decision.tonnes_per_year:,.1f} t are planned"
    left_out = sorted(provenance.left_out, key=lambda entry: -(entry.tonnes_per_year or 0))
    named = left_out if len(left_out) <= _MOST_LEFT_OUT else left_out[: _MOST_LEFT_OUT - 1]
    for entry in named:
        yield f"  Left out: {entry.name}, {entry.tonnes_per_year or 0:,.1f} t ({entry.reason})"
    if rest := left_out[len(named) :]:
        tonnes = sum(entry.tonnes_per_year or 0 for entry in rest)
        yield f"  Left out: {len(rest)} more, {tonnes:,.1f} t (see notes.txt)"
    notes = list(dict.fromkeys(provenance.notes))
    shown = notes if len(notes) <= _MOST_NOTES + 1 else notes[:_MOST_NOTES]
    yield from (f"  {note}" for note in shown)
    if len(shown) < len(notes):
        yield f"  {len(notes) - len(shown)} more notes are in notes.txt"


def summary(instance: Instance, plan: Plan, out: Path, notice: str | None = None) -> str:
    decision = Decision(instance, plan)
    build = sentences.cost_to_build(decision, decision.chosen.cost_to_build, ENGLISH)
    opened = f"open {len(plan.layout)} of {len(instance.facilities)} sites"
    head = [f"{instance.name}: {opened}, for {build}; {decision.chosen.co2e_t_year:,.0f} t CO2e a year"]
    head += textwrap.wrap(sentences.against_baseline(decision) or "", _WIDTH)
    tail = [*_costs(decision), *_answers(decision), ""]
    tail += [line for text in _verdict(decision) for line in textwrap.wrap(text, _WIDTH, subsequent_indent="  ")]
    tail += map(_clipped, _accounts(decision))
    if notice:
        tail += textwrap.wrap(
            f"NOTE: {notice} Routes are straight lines, and clusters are drawn from the points.", _WIDTH
        )
    folder = os.path.relpath(out) if out.is_relative_to(Path.cwd()) else out
    tail.append(f"Files in {folder}: {', '.join(name for name in RESULT_FILES if (out / name).exists())}")
    room = max(_LEAST_FACILITIES, _HEIGHT - len(head) - len(tail) - 1)
    return "\n".join([*head, *_facilities(decision, room), *tail]) + "\n"
