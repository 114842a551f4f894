"""Builds the report's table of municipalities, in which every town has a row that explains itself."""

from collections import defaultdict

import pandas as pd

from geo.results.maps.shapes import Shapes
from geo.results.tabular.tables import ResultTables
from geo.text import folded

_COLUMNS = "name goes_to tonnes_per_year collected_every_days rounded_eur_year rounded_eur_t co2e_t_year note"


def with_rounded_costs(shares: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its costs to three significant digits, since an attribution is no more exact."""
    yearly = shares["cost_eur_year"].map(lambda euros: float(f"{euros:.3g}"))
    return shares.assign(rounded_eur_year=yearly, rounded_eur_t=shares["cost_eur_t"])


def town_table(shapes: Shapes) -> tuple[pd.DataFrame, list[bool]]:
    """Return a row for each municipality in the order of their names, and whether only a search should show it.

    That is so for the towns that the study did not select. Every text is in the reader's language.
    """
    results = shapes.results
    _ = results.words
    provenance = results.provenance
    served = with_rounded_costs(results.shares).assign(note=results.shares["id"].map(_notes(results)), is_hidden=False)

    def absent(town: object, reason: str, is_hidden: bool) -> dict[str, object]:
        note = _("Not in the plan: {reason}.", reason=results.say(reason))
        return {key: getattr(town, key) for key in ("id", "name", "tonnes_per_year")} | {
            "note": note,
            "is_hidden": is_hidden,
        }

    others = [absent(entry, entry.reason, False) for entry in provenance.left_out if entry.id]
    if shapes.areas is not None:
        listed = {*served["id"], *(entry.id for entry in provenance.left_out)}
        common = next((entry.reason for entry in provenance.left_out if not entry.id), None)
        others += [absent(t, common or t.role, True) for t in shapes.areas.itertuples() if t.id not in listed]
    table = pd.concat([served, pd.DataFrame(others).dropna(axis=1, how="all")]) if others else served
    table = table.sort_values("name", key=lambda names: names.map(folded), kind="stable")
    return table[_COLUMNS.split()].dropna(axis=1, how="all"), table["is_hidden"].tolist()


def _notes(results: ResultTables) -> dict[str, str]:
    """Return what a reader must know about each served municipality's row, by id."""
    _ = results.words
    names = dict(zip(results.shares["id"], results.shares["name"], strict=True))
    notes = defaultdict(list)
    for island in results.provenance.handed_over:
        notes[island.id].append(_("Its waste is collected at {port}.", port=names.get(island.to, island.to)))
    for remark in results.provenance.remarks:
        notes[remark.id].append(results.say(remark.text))
    for town in results.shares.itertuples():
        if not town.tonnes_per_year and town.id not in notes:
            notes[town.id].append(_("The data gives it no waste."))
        if town.is_estimated:
            notes[town.id].append(_("Its division into districts is estimated."))
    return {town: " ".join(lines) for town, lines in notes.items()}
