"""Builds the report's table of municipalities, in which every town has a row that explains itself."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import geopandas as gpd
import pandas as pd

from geo.results.tables import Tables
from geo.text import folded


def with_rounded_costs(shares: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its costs to three significant digits, since an attribution is no more exact."""
    yearly = shares["cost_eur_year"].map(lambda euros: float(f"{euros:.3g}"))
    return shares.assign(rounded_eur_year=yearly, rounded_eur_t=shares["cost_eur_t"])


def town_notes(results: Tables, names: Mapping[str, str]) -> dict[str, list[str]]:
    """Return what the provenance says about single municipalities that are served, by id."""
    _ = results.words
    notes = defaultdict(list)
    for island in results.provenance.handed_over:
        notes[island.id].append(_("Its waste is collected at {port}.", port=names.get(island.to, island.to)))
    for remark in results.provenance.remarks:
        notes[remark.id].append(results.say(remark.text))
    return notes


def with_absent_towns(
    served: pd.DataFrame, notes: Mapping[str, Sequence[str]], results: Tables, areas: gpd.GeoDataFrame | None
) -> pd.DataFrame:
    """Return the served towns with their `note`, and a row for each other town, all in the order of their names.

    The column `is_hidden` marks the towns that the study did not select. Every text is in the reader's language.
    """
    _ = results.words
    left_out = results.provenance.left_out
    served = served.assign(note=[" ".join(notes.get(town, ())) or None for town in served["id"]], is_hidden=False)

    def absent(town: object, reason: str, is_hidden: bool) -> dict[str, object]:
        row = {key: getattr(town, key) for key in ("id", "name", "tonnes_per_year")}
        return row | {"note": _("Not in the plan: {reason}.", reason=results.say(reason)), "is_hidden": is_hidden}

    others = [absent(entry, entry.reason, False) for entry in left_out if entry.id]
    if areas is not None:
        listed = {*served["id"], *(entry.id for entry in left_out)}
        common = next((entry.reason for entry in left_out if not entry.id), None)
        others += [absent(town, common or town.role, True) for town in areas.itertuples() if town.id not in listed]
    table = pd.concat([served, pd.DataFrame(others).dropna(axis=1, how="all")]) if others else served
    return table.sort_values("name", key=lambda names: names.map(folded), kind="stable")
