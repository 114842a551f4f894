"""Builds the report's table of municipalities, in which every town has a row that explains itself."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import geopandas as gpd
import pandas as pd

from geo.results.page.plotly_json import Json
from geo.results.page.rendering import format_columns
from geo.results.tables import Tables
from geo.text import folded

# These columns are shown as a line below their row, with this CSS class.
_REMARKS = {"note": "remark", "onward": "remark detail", "otherwise": "remark detail"}


def rounded(costs: pd.Series) -> pd.Series:
    """Return the costs to three significant digits, since an attribution is no more exact."""
    return costs.map(lambda euros: float(f"{euros:.3g}"))


def with_rounded_costs(shares: pd.DataFrame) -> pd.DataFrame:
    return shares.assign(rounded_eur_year=rounded(shares["cost_eur_year"]), rounded_eur_t=shares["cost_eur_t"])


def town_notes(results: Tables, names: Mapping[str, str]) -> dict[str, list[str]]:
    """Return what the provenance says about single municipalities that are served, by id."""
    _ = results.words
    notes = defaultdict(list)
    for island in results.provenance.handed_over:
        notes[island.id].append(_("Its waste is collected at {port}.", port=names.get(island.to, island.to)))
    for remark in results.provenance.remarks:
        notes[remark.id].append(results.say(remark.text))
    return notes


def towns_data(
    served: pd.DataFrame, notes: Mapping[str, Sequence[str]], results: Tables, areas: gpd.GeoDataFrame | None
) -> Json:
    """Return the data of towns.js, given the served towns' rows in the reader's language, which begin with id and name.

    Each other town gets a row that says why it is absent. Those that the study did not select are not listed, but a
    search finds them.
    """
    _ = results.words
    left_out = results.provenance.left_out
    is_first = ~served["id"].duplicated()
    served = served.assign(
        name=served["name"].where(is_first, ""),
        note=served["id"].map(lambda town: " ".join(notes.get(town, ())) or None).where(is_first),
    )
    absent = [(entry, entry.reason) for entry in left_out if entry.id]
    listed = {*served["id"], *(entry.id for entry in left_out)}
    if areas is not None:
        common = next((entry.reason for entry in left_out if not entry.id), None)
        absent += [(town, common or town.role) for town in areas.itertuples() if town.id not in listed]
    others = [
        {"id": town.id, "name": town.name, "waste_t_year": town.tonnes_per_year}
        | {"note": _("Not in the plan: {reason}.", reason=results.say(reason))}
        for town, reason in absent
    ]
    table = pd.concat([served, pd.DataFrame(others).dropna(axis=1, how="all")]).dropna(axis=1, how="all")
    columns = format_columns(table.drop(columns="id"), _)
    rows = defaultdict(list)
    for town, *cells in zip(table["id"], *(column["cells"] for column in columns.values()), strict=True):
        rows[town].append(cells)
    return {
        "columns": [(own["heading"], _REMARKS.get(name, own["css_class"])) for name, own in columns.items()],
        "towns": [
            {"id": town, "rows": rows[town], "isListed": town in listed}
            for town in sorted(rows, key=lambda town: folded(rows[town][0][0]))
        ],
    }
