"""Reads the table of today's destinations and fees, and prices each row's haul as the plan's are priced."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flows.network.site import Site, taken
from flows.network.sites import usual_id
from flows.settings.sections import TableSection
from geo.errors import BadFileError
from geo.locations.sites import GATE_FEE_HEADINGS
from geo.plants.site_table import read_fractions
from geo.provenance import Delivery
from geo.roads.emissions import Floats
from geo.tables.grid import Row
from geo.tables.quantities import PRICE_PER_TONNE, YEARLY_MASS
from geo.tables.table import Required, Table
from geo.text import folded, listed
from geo.waste_data.reader import TOWN_COLUMNS
from geo.waste_data.town_table import rows_with_towns
from geo.waste_data.towns import Towns

_COLUMNS = {
    **TOWN_COLUMNS,
    "accepts": ("fraction", "fractions", "frazione", "frazioni"),
    "destination": ("destination", "site", "plant", "destinazione", "impianto"),
    "fee": ("fee", *GATE_FEE_HEADINGS),
    "tonnes": ("tonnes", "tonnellate", "quantita"),
}
_QUANTITIES = {"fee": PRICE_PER_TONNE._replace(may_be_negative=True), "tonnes": YEARLY_MASS}


@dataclass
class Today:
    """The reading of that table.

    `served` has each client's town. By fraction, `tonnes` has each client's, and `costs` its hauls to the `sites`.
    """

    towns: Towns
    sites: Sequence[Site]
    served: Sequence[str]
    tonnes: Mapping[str, Floats]
    costs: Mapping[str, Floats]

    def deliveries(self, settings: TableSection) -> list[Delivery]:
        """Return the rows for the towns and the fractions that are planned. A town's `tonnes` only divide its waste."""
        if settings.file is None:
            return []
        required: Required = [("code", "name"), "destination", "fee"]
        table = Table(settings.file, _COLUMNS, required, settings.layer, settings.options, _QUANTITIES)
        table.refuse_misspelt_headings()
        rows: dict[tuple[str, str], list[Row]] = defaultdict(list)
        for code, row in rows_with_towns(table, self.towns):
            if (fractions := read_fractions(table, row)) is None and len(self.tonnes) > 1:
                raise table.error(row, "accepts", "the fraction is missing")
            for fraction in taken(fractions, self.tonnes) if code in self.served else ():
                rows[code, fraction].append(row)
        if not rows:
            raise BadFileError(f"{settings.file}: no row is for a town and a fraction that the study plans")
        return [delivery for key, own in rows.items() for delivery in self._of_town(table, own, *key)]

    def _of_town(self, table: Table, rows: Sequence[Row], town: str, fraction: str) -> list[Delivery]:
        amounts = [table.amount(row, "tonnes") or 0 for row in rows] if len(rows) > 1 else [1]
        if not all(amounts):
            cause = f"{self.towns.names[town]} has several rows for {fraction}, so each needs its tonnes"
            raise table.error(rows[amounts.index(0)], None, cause)
        clients = np.flatnonzero(np.array(self.served) == town)
        weights = self.tonnes[fraction][clients] + 1e-9
        deliveries = []
        for row, amount in zip(rows, amounts, strict=True):
            column = self._column(table, row)
            haul = float(np.average(self.costs[fraction][clients, column], weights=weights))
            if (fee := table.amount(row, "fee")) is None:
                raise table.error(row, "fee", "the fee is missing")
            if not np.isfinite(haul):
                raise table.error(row, "destination", "no truck gets there and back in a shift; is it an outlet?")
            figures = {"share": amount / sum(amounts), "haul": round(haul, 3), "fee": fee}
            deliveries.append(Delivery(town=town, fraction=fraction, site=self.sites[column].id, **figures))
        return deliveries

    def _column(self, table: Table, row: Row) -> int:
        """Return the number of the site with a row's destination as its id, or else of the only one with that name."""
        text = table.text(row, "destination")
        existing = {column: site for column, site in enumerate(self.sites) if site.is_existing}
        found = [column for column, site in existing.items() if site.id == usual_id(text, self.towns)]
        found = found or [column for column, site in existing.items() if folded(site.name) == folded(text)]
        if len(found) != 1:
            known = listed([f"{site.name} ({site.id})" for site in existing.values()])
            raise table.error(row, "destination", f"{text!r} is not one of the existing sites, such as {known}")
        return found[0]
