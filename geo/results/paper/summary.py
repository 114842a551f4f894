"""Writes the summary that ends a run. It fits one screen, and leaves long lists to notes.txt and the report."""

from collections.abc import Iterator, Sequence

from geo.results.paper import options
from geo.results.paper.decision import Decision
from geo.results.paper.wording import comparisons, risks, sentences
from geo.results.terminal import WIDTH, Block, Table, as_text
from geo.translation.language import ENGLISH
from optim.instance import Instance
from optim.plan import Plan, truck_days

_HEIGHT = 29  # lines, which leaves one for the list of files
_MIN_FACILITY_LINES = 3
_MAX_LEFT_OUT_LINES = 2
_MAX_NOTE_LINES = 4


def _clipped(line: str) -> str:
    return line if len(line) <= WIDTH else line[: WIDTH - 3] + "..."


def _abridged[T](items: list[T], max_lines: int) -> tuple[list[T], list[T]]:
    """Return the items that get a line each, and the rest, which share the last line."""
    shown = max_lines if len(items) <= max_lines else max_lines - 1
    return items[:shown], items[shown:]


def _trucks(count: int) -> str:
    return "1 truck" if count == 1 else f"{count} trucks"


def routing_line(plan: Plan, instance: Instance | None = None) -> str:
    """Return a line on a plan's routes, driving time and bound. Given the instance, it states a day's figures.

    A full plan whose driving meets its bound is only "proven shortest", because another layout may be better.
    """
    days = instance.days if instance else 1
    if days != 1:
        line = f"{len(plan.routes) / days:,.1f} routes and {plan.travel_time / days:,.1f} minutes of driving a day"
    else:
        trucks = len(truck_days(plan.routes))
        fleet = f" by {_trucks(trucks)}" if trucks < len(plan.routes) else ""
        line = f"{len(plan.routes)} routes{fleet}, {plan.travel_time:,.1f} minutes of driving"
    if plan.lower_bound is None:
        return f"{line}; no lower bound"
    if plan.is_optimal:
        return f"{line}; {'optimal' if plan.objective is None else 'proven shortest'}"
    return f"{line}; lower bound {plan.lower_bound / days:,.1f}, proven gap {plan.gap:.2%}"


def _facilities(decision: Decision, max_lines: int) -> Iterator[Block]:
    """Yield the table of open facilities. If they do not all fit, it has those with the largest loads."""
    instance = decision.instance
    loads = decision.plan.loads
    sizes = instance.sizes(decision.plan.layout)
    shown = list(sizes)
    if len(shown) > max_lines:
        shown = sorted(sizes, key=lambda site: -loads[site])[: max_lines - 1]
    rows = [("Facility", "Size", "t/day", "Full", "Safety used")]
    for site in shown:
        size = sizes[site]
        load = loads[site]
        shares = f"{load / (size.capacity or 1):.0%}", f"{size.safety_used(load):.0%}"
        rows.append((instance.facility[site].label, size.name, f"{decision.calendar.per_day(load):,.1f}", *shares))
    yield Table(rows, 2)
    if len(shown) < len(sizes):
        yield f"  and {len(sizes) - len(shown)} more"


def _costs(decision: Decision) -> list[Block]:
    """Return the table of costs, or no lines if the instance has no prices."""
    parts = [row for row in options.cost_rows(decision) if row["part"] != "building"]
    rows = [
        ("", *(options.PART_NAMES[row["part"]] for row in parts)),
        ("EUR a year", *(f"{row['cost_eur_year']:,.0f}" for row in parts)),
        ("EUR a tonne", *(f"{row['cost_eur_t'] or 0:,.2f}" for row in parts)),
    ]
    return ["", Table(rows, 1)] if parts else []


def _answers(decision: Decision) -> list[Block]:
    """Return the table that compares the methods' answers, or no lines if the plan has no comparison."""
    names = comparisons.answer_names(decision.plan)
    per_day = decision.calendar.per_day
    rows: list[Sequence[str]] = [("Answer, for a day", "Objective", "kg CO2e", "Safety", "Mismatch", "Minutes")]
    for key, answer in (decision.plan.comparison or {}).items():
        if terms := answer.objective:
            figures = (f"{per_day(figure):,.1f}" for figure in (*terms.terms, answer.travel_time or 0))
            rows.append((names.get(key, key), f"{per_day(terms.total):,.2f}", *figures))
    return ["", Table(rows, 1)] if len(rows) > 1 else []


def _assessment(decision: Decision) -> Iterator[str]:
    """Yield the sentences on the routes, the proven gaps, the next best layout and the risk of overflow."""
    instance = decision.instance
    plan = decision.plan
    fleet = f"{_trucks(sum(decision.trucks.values()))}: " if instance.days != 1 else ""
    yield fleet + routing_line(plan, instance)
    yield sentences.certainty(decision)
    if runner_up := comparisons.next_best(decision):
        yield f"Next best: {runner_up}"
    if warnings := risks.overflow_warnings(instance, plan):
        first, *others = warnings
        more = f" The report names {len(others)} more." if others else ""
        yield f"Warning: {first}{more}"
    elif nearly_full := risks.brim_warning(instance, plan):
        yield f"Warning: {nearly_full}"
    for warning in filter(None, [*decision.provenance.cautions, risks.largest_size_warning(decision)]):
        yield f"Warning: {warning}"


def _tonnes_and_notes(decision: Decision) -> Iterator[str]:
    """Yield the tonnes that are planned, the largest amounts that are left out, and the first notes on the data."""
    provenance = decision.provenance
    if provenance.tonnes_in is not None:
        yield f"Of {provenance.tonnes_in:,.1f} t a year, {decision.tonnes_per_year:,.1f} t are planned"
    left_out = sorted(provenance.left_out, key=lambda entry: -(entry.tonnes_per_year or 0))
    named, rest = _abridged(left_out, _MAX_LEFT_OUT_LINES)
    for entry in named:
        yield f"  Left out: {entry.name}, {entry.tonnes_per_year or 0:,.1f} t ({entry.reason})"
    if rest:
        tonnes = sum(entry.tonnes_per_year or 0 for entry in rest)
        yield f"  Left out: {len(rest)} more, {tonnes:,.1f} t (see notes.txt)"
    notes, other_notes = _abridged(list(dict.fromkeys(provenance.notes)), _MAX_NOTE_LINES)
    for note in notes:
        yield f"  {note}"
    if other_notes:
        yield f"  {len(other_notes)} more notes are in notes.txt"


def summary(instance: Instance, plan: Plan, notice: str | None = None) -> list[Block]:
    """Return the summary of a full plan."""
    decision = Decision(instance, plan)
    build = sentences.cost_to_build(decision, decision.chosen.cost_to_build, ENGLISH)
    opened = f"open {len(plan.layout)} of {len(instance.facilities)} sites"
    if standing := sum(work != "new" for work in decision.works.values()):
        opened += f" ({standing} already built)"
    head = [
        f"{instance.name}: {opened}, for {build}; {decision.chosen.co2e_t_year:,.0f} t CO2e a year",
        comparisons.against_baseline(decision),
    ]
    tail = [
        *_costs(decision),
        *_answers(decision),
        "",
        *_assessment(decision),
        *map(_clipped, _tonnes_and_notes(decision)),
    ]
    if notice:
        tail.append(f"NOTE: {notice} Routes are straight lines, and clusters are drawn from the points.")
    room = max(_MIN_FACILITY_LINES, _HEIGHT - as_text([*head, *tail]).count("\n") - 1)
    return [*head, *_facilities(decision, room), *tail]
