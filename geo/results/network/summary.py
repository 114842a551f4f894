"""Writes the summary that ends the run of a network study."""

from geo.results import scope
from geo.results.network import wording
from geo.results.network.alternatives import next_best
from geo.results.network.comparison_wording import against_proposals, todays_cost
from geo.results.network.tables import NetworkTables
from geo.results.terminal import Block, Table
from geo.translation.language import ENGLISH


def summary(results: NetworkTables) -> list[Block]:
    _ = ENGLISH
    builds = [("Year", "Site", "Kind", "t a year", "EUR to build")]
    for build in results.builds.itertuples():
        figures = f"{build.capacity_t_year:,.0f}", f"{build.building_eur:,.0f}"
        builds.append((str(build.year), results.sites[build.id].label, build.kind, *figures))
    years = [("Years", "t a year", "To outlets", "EUR a year", "EUR a tonne", "t CO2e a year")]
    for year in results.years.itertuples():
        figures = f"{year.waste_t_year:,.0f}", f"{year.outlets_t_year:,.0f}"
        costs = f"{year.cost_eur_year:,.0f}", f"{year.cost_eur_t:,.2f}", f"{year.co2e_t_year:,.0f}"
        years.append((results.span(year.year), *figures, *costs))
    changes = list(wording.what_else_changes(results, _, most=None))
    ruled_out = results.provenance.ruled_out
    nothing_built = wording.against_nothing(results, _)
    runner_up = next_best(results, _)
    return [
        f"{results.network.name}: {wording.headline(results, _)}",
        Table(builds, 3) if results.plan.builds else None,
        "" if results.plan.builds else None,
        *changes,
        "" if changes else None,
        Table(years, 1),
        "",
        f"All years cost EUR {results.plan.objective:,.0f}, discounted and with CO2e priced.",
        nothing_built if results.plan.builds else None,
        *wording.haulage_saved(results, _),
        *wording.where_capacity_lacks(results, _),
        *todays_cost(results, _),
        *against_proposals(results, _),
        wording.certainty(results, _),
        f"Next best: {runner_up}" if results.plan.builds and runner_up != nothing_built else None,
        f"If carriers went where they like in {results.main_year}: {' '.join(wording.free_carriers(results, _))}",
        *(f"Warning: {warning}" for warning in wording.warnings(results, _)),
        scope.what_is_left_out(results.provenance, _),
        f"Sites ruled out: {len(ruled_out)}. The report says why." if ruled_out else None,
        results.notice and f"NOTE: {results.notice}",
    ]
