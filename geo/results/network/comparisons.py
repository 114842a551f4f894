"""Sets a plan beside today's costs and beside other people's proposals."""

from collections.abc import Sequence

import pandas as pd

from geo.results.frames import Row, frame
from geo.results.names import destinations
from geo.results.network.checks import NetworkChecks
from geo.results.network.results import PlanFlows
from geo.results.network.sweeps import reason_text
from geo.results.scope import capitalised
from geo.translation.language import N_, Language
from optim.network.plan import Build

GIVEN, ESTIMATED = N_("given"), N_("estimated")


def today(results: PlanFlows, checks: NetworkChecks, shares: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each town and fraction with today's cost, and with a tonne's cost in the plan's last year."""
    last = shares[shares["year"] == results.network.years[-1]].set_index(["id", "fraction"]).to_dict("index")
    rows = [
        destinations(own.sites, results.names)
        | {"id": own.town, "name": results.town_names[own.town], "area": last[own.town, own.fraction]["area"]}
        | {"fraction": own.fraction, "basis": GIVEN if own.sites else ESTIMATED, "waste_t_year": own.tonnes}
        | {"cost_eur_year": own.cost, "cost_eur_t": own.cost / own.tonnes}
        | {"plan_eur_t": last[own.town, own.fraction]["cost_eur_t"]}
        for own in checks.today
    ]
    rows = [part for row in rows for part in results.with_islands(row, ["waste_t_year", "cost_eur_year"])]
    return frame(rows, "id name area fraction goes_to basis", "waste_t_year cost_eur_year cost_eur_t plan_eur_t")


def build_names(results: PlanFlows, builds: Sequence[Build], _: Language, most: int | None = None) -> str:
    names = (
        _(
            "{site} ({kind}, {tonnes:,.0f} t, {year})",
            site=results.names[build.site],
            kind=_.translate(results.kind(build.site, build.unit)),
            tonnes=results.units[build.site, build.unit].capacity or 0,
            year=build.year,
        )
        for build in builds
    )
    return _.listed(names, most)


def proposals(results: PlanFlows, checks: NetworkChecks, years: pd.DataFrame, _: Language) -> pd.DataFrame:
    """Return a row for the plan and for each proposal, or none without any. The yearly figures are the last year's."""
    plan, network = results.plan, results.network
    shares = results.period_shares * [period.year == network.years[-1] for period in network.periods]
    capital = sum(results.units[build.site, build.unit].cost for build in plan.builds)
    rows: list[Row] = [
        {"name": _("The plan"), "total_eur": plan.objective}
        | {"extra_eur": 0, "building_eur": capital, **years.iloc[-1][["cost_eur_year", "co2e_t_year"]]}
    ]
    for proposal, check in zip(results.provenance.proposals, checks.proposals, strict=False):
        row: Row = {"name": check.name, "builds": build_names(results, proposal.builds, _)}
        if check.objective is None:
            row["note"] = capitalised(reason_text(check.reason, _))
        else:
            row |= {"total_eur": check.objective, "extra_eur": check.objective - plan.objective}
            row |= {"building_eur": check.capital, "cost_eur_year": shares @ check.costs}
            row["co2e_t_year"] = shares @ check.emissions / 1000
        rows.append(row)
    numbers = "total_eur extra_eur building_eur cost_eur_year co2e_t_year"
    return frame(rows if checks.proposals else [], "name builds note", numbers)
