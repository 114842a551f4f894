"""Summarises a sweep's scenarios in the form of the paper's Tables 9 and 10, and writes and reads its files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ValidationError

from geo.errors import BadFileError
from geo.results.frames import Row
from geo.results.headings import SITE_COLUMN, heading
from geo.results.paper import options
from geo.results.paper.decision import Decision
from geo.tables.csv_text import csv_text
from geo.translation.language import ENGLISH, N_, Language, language_of
from geo.translation.solver_text import say, say_stored
from optim.files import atomic_path, write_whole
from optim.instance import Instance
from optim.messages import Message
from optim.plan import Plan

type Outcome = Plan | Message | str
"""A scenario's plan, or the reason why it has none."""

_SOLVED = "solved"
# For each kind of sweep, its title and the title of the axis on which its scenarios lie
_KINDS = {
    "capacity": (N_("What if the capacity changed"), N_("Factor on capacity")),
    "weights": (N_("What if the weights changed"), N_("Weights of emissions, safety and mismatch")),
    "budget": (N_("What if the budget changed"), N_("Factor on the budget")),
    "demand": (N_("What if the demand changed"), N_("Factor on demand")),
    "carbon": (N_("What if the carbon price changed"), N_("Carbon price (EUR/t CO2e)")),
}


class Sweep(BaseModel):
    """The table of a sweep, with a row for each scenario.

    `instance` is the digest of the instance that was varied, and `sites` gives each site's column. `reasons` holds, by
    scenario, the message behind each `status` other than "solved". In a sweep of the weights, `ideal_point` is the
    lowest daily value of each of the objective's three terms in any scenario.
    """

    format: Literal["cernita-sweep"] = "cernita-sweep"
    version: Literal[1] = 1
    kind: Literal["capacity", "weights", "budget", "demand", "carbon"]
    instance: str
    sites: list[str]
    rows: list[dict[str, Any]]
    always_open: list[str]
    never_open: list[str]
    ideal_point: tuple[float, float, float] | None = None
    reasons: dict[str, Message] = {}

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)


# From outcomes to the table


def status(outcome: Outcome) -> str:
    """Return "solved", or the reason why there is no plan, in English and with a day's tonnes."""
    if isinstance(outcome, Plan):
        return _SOLVED
    return say(outcome) if isinstance(outcome, Message) else outcome


def _row(kind: str, name: str, instance: Instance, outcome: Outcome, ideal: Sequence[float] | None) -> Row:
    """Return one scenario's row. It has figures only if the scenario has a plan."""
    rules = instance.rules
    row: Row = {"scenario": name, "status": status(outcome)}
    if kind == "weights":
        row["w1"], row["w2"], row["w3"] = rules.weights
    if kind == "carbon":
        row["carbon_eur_t"] = 1000 * rules.weights[0] / (rules.cost_weight or 1)
    if not isinstance(outcome, Plan) or not outcome.objective:
        return row
    decision = Decision(instance, outcome)
    chosen = decision.chosen
    row |= options.daily_terms(decision, outcome.objective)
    row.pop("cost_eur_year", None)  # This column belongs at the end, with the other costs.
    if ideal:
        row["distance_from_ideal"] = decision.calendar.per_day(outcome.objective.distance_from(ideal))
    row |= {"travel_min": chosen.travel_min, "cost": chosen.cost_to_build}
    row |= {SITE_COLUMN + site.label: "" for site in instance.facilities}
    for site, size in instance.sizes(chosen.layout).items():
        # A site's cell holds its size, the capacity used and the safety capacity used, as in "large 89% 63%".
        load = outcome.loads[site]
        cell = f"{size.name} {load / (size.capacity or 1):.0%} {size.safety_used(load):.0%}"
        row[SITE_COLUMN + instance.facility[site].label] = cell
    row |= {"facilities": len(chosen.layout), "trucks": sum(decision.trucks.values())}
    row["co2e_t_year"] = chosen.co2e_t_year
    return row | options.money(decision, chosen)


def summarise(kind: Any, base: Instance, outcomes: Sequence[tuple[str, Instance, Outcome]]) -> Sweep:
    """Return the sweep of `base`, given each scenario's name, instance and outcome."""
    plans = [outcome for *_, outcome in outcomes if isinstance(outcome, Plan)]
    terms = [plan.objective.terms for plan in plans if plan.objective]
    ideal = tuple(map(min, zip(*terms, strict=True))) if kind == "weights" and terms else None
    opened = {site.label: sum(site.id in plan.layout for plan in plans) for site in base.facilities if plans}
    return Sweep(
        kind=kind,
        instance=base.digest,
        sites=[SITE_COLUMN + site.label for site in base.facilities],
        rows=[_row(kind, *outcome, ideal) for outcome in outcomes],
        always_open=[site for site, times in opened.items() if times == len(plans)],
        never_open=[site for site, times in opened.items() if not times],
        ideal_point=[term / base.days for term in ideal] if ideal else None,
        reasons={name: outcome for name, _, outcome in outcomes if isinstance(outcome, Message)},
    )


# The table for readers


def headline(sweep: Sweep) -> str:
    """Return the main column to chart.

    It is the objective unless the weights or prices vary, in which case the scenarios' objectives cannot be compared.
    """
    return {"weights": "distance_from_ideal", "carbon": "co2e_t_year"}.get(sweep.kind, "objective")


def measures(sweep: Sweep) -> list[str]:
    """Return the columns to chart: the main one, and the yearly cost if there are prices."""
    return [headline(sweep), "cost_eur_year"] if "cost_eur_year" in sweep.table else [headline(sweep)]


def title(sweep: Sweep, _: Language) -> str:
    return _.translate(_KINDS[sweep.kind][0])


def axis_title(sweep: Sweep, _: Language) -> str:
    return _.translate(_KINDS[sweep.kind][1])


def findings(sweep: Sweep, _: Language) -> list[str]:
    """Return lines that name the sites that are always open and never open, and give the ideal point if any."""
    lines = [
        _("Open in every scenario: {sites}", sites=", ".join(sweep.always_open) or _("none")),
        _("Open in no scenario: {sites}", sites=", ".join(sweep.never_open) or _("none")),
    ]
    if sweep.ideal_point:
        lines.append(_("Ideal point: ({terms})", terms="; ".join(_.number(term, ",.2f") for term in sweep.ideal_point)))
    return lines


def _site_cell(cell: str, _: Language) -> str:
    """Return a site's cell with the name of its size translated."""
    size, *used = cell.rsplit(" ", 2)
    return " ".join([_.look_up(size), *used])


def _status_cell(sweep: Sweep, row: Row, _: Language) -> str:
    if row["status"] == _SOLVED:
        return _.look_up(_SOLVED)
    return say_stored(sweep.reasons.get(row["scenario"]), row["status"], _)


def for_people(sweep: Sweep, _: Language, brief: bool = False) -> pd.DataFrame:
    """Return the table in the reader's language, with the sites last.

    A `brief` table leaves out the sites that never open, and all euros for a tonne except the total cost.
    """
    table = sweep.table.assign(status=[_status_cell(sweep, row, _) for row in sweep.rows])
    sites = {
        site: table[site].fillna("").map(lambda cell: _site_cell(cell, _)) for site in sweep.sites if site in table
    }
    table = table.drop(columns=list(sites)).assign(scenario=table["scenario"].map(_.with_marks))
    if brief:
        sites = {site: cells for site, cells in sites.items() if cells.any()}
        table = table.drop(columns=[name for name in table if name.endswith("_eur_t") and name != "cost_eur_t"])
    counts = {name: "Int64" for name in ("facilities", "trucks") if name in table}
    return table.astype(counts).assign(**sites)


def _summary_line(sweep: Sweep, row: Row) -> str:
    """Return a scenario's main figures and open sites, or the reason why it has no plan."""
    if "objective" not in row:
        return str(row["status"])
    figures = f"objective {row['objective']:,.2f}, {row['co2e_t_year']:,.1f} t CO2e a year"
    if "cost_eur_year" in row:
        figures += f", EUR {row['cost_eur_year']:,.0f} a year ({row['cost_eur_t']:,.2f} a tonne)"
    sites = [f"{site.removeprefix(SITE_COLUMN)} {row[site].rsplit(' ', 2)[0]}" for site in sweep.sites if row[site]]
    return f"{figures} with {ENGLISH.listed(sites, 3)}"


def sweep_summary(sweep: Sweep) -> str:
    """Return the text for the terminal: a line for each scenario, and then the findings."""
    lines = [f"{row['scenario']}: {_summary_line(sweep, row)}" for row in sweep.rows]
    return "\n".join(lines + findings(sweep, ENGLISH)) + "\n"


# Files


def write_sweep(sweep: Sweep, folder: Path, language: str = "en") -> None:
    """Write a sweep as CSV, as JSON and as a PNG chart. Only the chart is in `language`."""
    table = sweep.table
    stem = folder / f"sweep-{sweep.kind}"
    cells = table.round(6).astype(object).where(table.notna(), None).to_numpy().tolist()
    write_whole(stem.with_suffix(".csv"), csv_text([list(table.columns), *cells]))
    write_whole(stem.with_suffix(".json"), sweep.model_dump_json(indent=1))
    write_picture(sweep, stem.with_suffix(".png"), language)


def write_picture(sweep: Sweep, path: Path, language: str) -> None:
    """Write a sweep's chart as a PNG file."""
    with atomic_path(path) as temporary:
        _draw(sweep, language_of(language), temporary)


def _draw(sweep: Sweep, _: Language, path: Path) -> None:
    """Save a figure with a chart for each measure, above a grid of the sites that each scenario opens."""
    from matplotlib.figure import Figure

    table = for_people(sweep, _, brief=True)
    charted = measures(sweep)
    sites = [site for site in sweep.sites if site in table]
    heights = [2.4] * len(charted) + [0.5 + 0.3 * len(sites)]  # inches
    figure = Figure(figsize=(11, 1 + sum(heights)), dpi=120, layout="constrained")
    *charts, grid = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes, measure in zip(charts, charted, strict=True):
        values = table.reindex(columns=[measure])[measure].astype(float)
        axes.plot(table["scenario"], values, "o" if sweep.kind == "weights" else "o-", color="#0077bb")
        axes.yaxis.set_major_formatter(lambda value, _position: _.number(value, "z,.9g"))
        axes.set_ylabel(heading(measure, _))
        axes.grid(alpha=0.3)
    charts[0].set_title(title(sweep, _))
    box = {"facecolor": "#cce4f1", "edgecolor": "none", "pad": 2}
    for y, site in enumerate(sites):
        for x, cell in enumerate(table[site]):
            grid.text(x, y, cell.rpartition(" ")[0], ha="center", va="center", size=8, bbox=box, parse_math=False)
    grid.set_yticks(range(len(sites)), [site.removeprefix(SITE_COLUMN) for site in sites], parse_math=False)
    grid.set(ylim=(max(1, len(sites)) - 0.5, -0.5), xlim=(-0.5, len(table) - 0.5), xlabel=axis_title(sweep, _))
    grid.set_title(_("Open sites: size and capacity used"))
    figure.savefig(path)


def sweep_files(folder: Path, instance: Instance) -> dict[Path, Sweep]:
    """Return the latest sweep of each kind that was made of this instance, in a folder or its direct subfolders."""
    found = {}
    paths = [*folder.glob("*/sweep-*.json"), *folder.glob("sweep-*.json")]
    for path in sorted(paths, key=lambda path: path.stat().st_mtime):
        try:
            sweep = Sweep.model_validate_json(path.read_bytes())
        except ValidationError as error:
            raise BadFileError(f"{path}: damaged, or from a later Cernita; run the sweep again or remove it") from error
        if sweep.instance == instance.digest:
            found[sweep.kind] = path, sweep
    return dict(found[kind] for kind in sorted(found))
