"""Describes the differences between two plans of the paper's model, in English."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from geo.results.tabular.options import MONEY_COLUMNS
from geo.results.tabular.tables import ResultTables
from geo.results.wording.headings import decimals, heading

_FIGURES = (
    "cost", *MONEY_COLUMNS, "travel_min", "co2e_kg_day", "co2e_t_year", "objective", "collected_t_day", "trucks",
)  # fmt: skip


def compare(old: ResultTables, new: ResultTables) -> str:
    """Return a text that lists the facilities that change, the municipalities that move, and the main figures."""
    sections = {
        "Facilities that change": _changed_facilities(old, new),
        "Municipalities that move": _moved_municipalities(old, new),
        "Figures": _figures(old, new),
    }
    return as_sections(sections)


def as_sections(sections: Mapping[str, Iterable[str]]) -> str:
    """Return each title, with its lines indented below it."""
    return "\n".join(f"{title}:\n  {'\n  '.join(lines) or 'none'}\n" for title, lines in sections.items())


def _changed_facilities(old: ResultTables, new: ResultTables) -> Iterator[str]:
    before, after = old.plan.layout, new.plan.layout
    for site in before | after:
        if before.get(site) != after.get(site):
            label = (new if site in after else old).instance.facility[site].label
            yield f"{label}: {before.get(site, 'closed')} -> {after.get(site, 'closed')}"


def _main_facilities(results: ResultTables) -> dict[str, tuple[str, str | None]]:
    """Return each municipality's label and the facility that gets most of its waste, if it has any, by its id."""
    return {
        town.id: (f"{town.name} ({town.id})", None if pd.isna(town.facility) else town.facility)
        for town in results.shares.itertuples()
    }


def _moved_municipalities(old: ResultTables, new: ResultTables) -> Iterator[str]:
    """Yield a line for each municipality that sends most of its waste to another facility, or joins or leaves."""
    before, after = _main_facilities(old), _main_facilities(new)

    def destination(results: ResultTables, town: tuple[str, str | None] | None) -> str:
        if town is None:
            return "not in the plan"
        return results.instance.facility[town[1]].label if town[1] else "no waste"

    for code, (label, _) in (before | after).items():
        if code not in before or code not in after or before[code][1] != after[code][1]:
            yield f"{label}: {destination(old, before.get(code))} -> {destination(new, after.get(code))}"


def _figures(old: ResultTables, new: ResultTables) -> Iterator[str]:
    """Yield a line for each main figure that either plan has, with its change."""
    has_cycle = old.instance.days != 1 or new.instance.days != 1
    weightings = {(results.instance.rules.weights, results.instance.rules.cost_weight) for results in (old, new)}
    for name in _FIGURES:
        before, after = old.totals.get(name), new.totals.get(name)
        spec = f",.{decimals(name)}f"
        title = heading(name, daily=has_cycle)
        if name == "objective" and len(weightings) > 1:
            title += " (under different weights)"
        values = " -> ".join("no prices" if value is None else format(value, spec) for value in (before, after))
        if before is not None and after is not None:
            share = f", {after / before - 1:+z.1%}" if before else ""
            yield f"{title}: {values} ({after - before:+z{spec}}{share})"
        elif before is not None or after is not None:
            yield f"{title}: {values}"
