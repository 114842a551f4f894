"""Lists the sheets of a network's workbook. Its sums are formulas, so they follow an edit to the rows they add up."""

from collections.abc import Sequence

import pandas as pd
from xlsxwriter.utility import quote_sheetname, xl_col_to_name

from geo.results.headings import heading
from geo.results.network import wording
from geo.results.network.alternatives import alternatives
from geo.results.network.tables import COST_PARTS, NetworkTables
from geo.results.presentation import Sheet
from geo.results.workbook import Formula
from geo.translation.language import N_

_TITLES = {
    "closures": N_("Closures"),
    "landfills": N_("Landfills"),
    "today": N_("Today"),
    "proposals": N_("Proposals"),
    "sweeps": N_("What-if cases"),
    "holding_builds": N_("Which builds hold"),
}


class _Sheet:
    """A sheet's name and table, whose cells formulas can refer to."""

    def __init__(self, name: str, table: pd.DataFrame) -> None:
        self.name = name
        self.table = table.reset_index(drop=True)

    def _letter(self, column: str) -> str:
        return str(xl_col_to_name(self.table.columns.get_loc(column)))

    def column(self, name: str) -> str:
        """Return the reference to all of a column's values."""
        letter = self._letter(name)
        return f"{quote_sheetname(self.name)}!${letter}$2:${letter}${max(2, len(self.table) + 1)}"

    def compute(self, column: str, template: str) -> None:
        """Replace a column's values by a formula, in which `{name}` is the cell of that column in the same row."""
        cells = []
        for row, value in enumerate(self.table[column], 2):
            references = {name: f"{self._letter(name)}{row}" for name in self.table}
            cells.append(value if pd.isna(value) else Formula("=" + template.format_map(references), value))
        self.table[column] = pd.Series(cells, dtype=object)

    def add_up(self, columns: Sequence[str], source: "_Sheet", keys: Sequence[str]) -> None:
        """Make columns the sums of the source's rows with the same keys. SUMIFS would take a name for a pattern."""
        matches = "*".join(f"({source.column(key)}={{{key}}})" for key in keys)
        for column in columns:
            self.compute(column, f"SUMPRODUCT({matches}*{source.column(column)})")


def sheets_and_totals(results: NetworkTables) -> tuple[list[Sheet], list[tuple[str, object]]]:
    """Return the sheets, and the totals for the first sheet."""
    _ = results.words

    def sheet(name: str, table: pd.DataFrame) -> _Sheet:
        return _Sheet(name, results.readable(table))

    builds = sheet(_("Builds"), results.builds)
    towns = sheet(_("Municipalities"), results.shares)
    towns.compute("cost_eur_year", "{haul_eur_year}+{onward_eur_year}")
    areas = sheet(_("Areas"), results.areas)
    areas.add_up(
        ["waste_t_year", "leaving_t_year", "landfill_t_year", "cost_eur_year"], towns, ["fraction", "area", "year"]
    )
    areas.compute("leaving_pct", "100*{leaving_t_year}/{waste_t_year}")
    years = sheet(_("Years"), results.years)
    years.add_up(["waste_t_year", "cost_eur_year"], areas, ["year"])
    for table in (towns, areas, years):
        table.compute("cost_eur_t", "{cost_eur_year}/{waste_t_year}")
    periods = sheet(_("Periods"), results.periods)
    periods.compute("cost_eur_year", "+".join(f"{{{part}}}" for part in COST_PARTS))
    periods.compute("total_eur", "{weight}*({cost_eur_year}+{carbon_eur_year})")
    totals = {
        "total_eur": Formula(f"=SUM({periods.column('total_eur')})", results.periods["total_eur"].sum()),
        "building_eur": Formula(f"=SUM({builds.column('building_eur')})", results.builds["building_eur"].sum()),
    }
    flows = results.flows.assign(**{end: results.flows[end].map(results.names) for end in ("from", "to")})
    sheets = [
        builds,
        years,
        areas,
        towns,
        sheet(_("Facilities"), results.facilities),
        sheet(_("Flows"), flows),
        periods,
        sheet(_("Indicators"), results.indicators),
        sheet(_("Mass balance"), results.mass_balance),
        *(sheet(_.translate(_TITLES[name]), table) for name, table in results.occasional_tables(_).items()),
        sheet(_("Alternatives"), alternatives(results, _)),
        sheet(_("Haulage"), results.haulage),
        sheet(_("Free carriers"), results.overflows),
        _Sheet(_("Ruled out"), results.ruled_out),
    ]
    free_carriers = _("If carriers went where they like"), " ".join(wording.free_carriers(results, _))
    rows = [free_carriers, *((heading(name, _), formula) for name, formula in totals.items())]
    return [Sheet(each.name, each.table) for each in sheets], list(rows)
