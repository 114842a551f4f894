"""Describes in words how a plan compares with today and with the proposals, and how it holds in the sweeps."""

from collections.abc import Iterator

import pandas as pd

from geo.results.network.comparisons import GIVEN
from geo.results.network.tables import NetworkTables
from geo.translation.language import Language


def todays_cost(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield a sentence on today's cost, unless some of it is unknown."""
    tonnes, cost = results.today["waste_t_year"].sum(), results.today["cost_eur_year"].sum()
    measured = sum(sum(town.tonnes.values()) for town in results.provenance.towns.values())
    if tonnes and tonnes >= measured * (1 - 1e-9):
        figures = {"yearly": _.euros(cost), "per_tonne": _.euros(cost / tonnes), "year": results.provenance.data_year}
        if (results.today["basis"] == GIVEN).all():
            yield _("Today, with the tonnes of {year}, a year costs {yearly}, or {per_tonne} a tonne.", **figures)
        else:
            yield _(
                "Today, with the tonnes of {year}, a year costs an estimated {yearly}, or {per_tonne} a tonne.",
                **figures,
            )


def todays_method(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield sentences on where today's cost comes from."""
    today = results.today
    given = today["waste_t_year"][today["basis"] == GIVEN].sum()
    measured = sum(sum(town.tonnes.values()) for town in results.provenance.towns.values())
    if given:
        yield _(
            "The study gives today's destination and fee for {share:.0%} of the tonnes. Their haulage is priced as the "
            "plan's is.",
            share=given / measured,
        )
    if (today["basis"] != GIVEN).any():
        yield _(
            "Where the study gives no destination, today is estimated: the measured tonnes take the cheapest ways "
            "through the existing plants and outlets, at the study's prices. Real contracts may well cost more."
        )
    elif given < measured * (1 - 1e-9):
        yield _(
            "Today's cost cannot be estimated, because the existing plants and outlets cannot take all of the waste."
        )


def against_proposals(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield a sentence on each proposal."""
    for proposal in results.checks.proposals:
        if proposal.objective is None:
            yield _("The proposal “{name}” cannot meet the rules.", name=proposal.name)
        elif (extra := proposal.objective - results.plan.objective) >= 0:
            yield _("The proposal “{name}” costs {amount} more in all.", name=proposal.name, amount=_.euros(extra))
        else:
            yield _("The proposal “{name}” costs {amount} less in all.", name=proposal.name, amount=_.euros(-extra))


def _chosen(results: NetworkTables) -> pd.DataFrame:
    builds = results.holding_builds
    return builds[~builds["id"].isin(list(filter(results.is_committed, builds["id"])))]


def how_many_hold(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield a sentence for the first screen, if there are sweeps."""
    if len(builds := _chosen(results)):
        figures = {"holding": (builds["holds"] == builds["cases"]).sum(), "chosen": len(builds)}
        yield _("Of the {chosen} builds that the plan chooses, {holding} appear in every what-if case.", **figures)


def what_holds(results: NetworkTables, _: Language) -> Iterator[str]:
    """Yield sentences on the builds that appear in every case of the sweeps, and on the worst case for the plan."""
    builds = _chosen(results)
    if len(always := builds[builds["holds"] == builds["cases"]]):
        names = (f"{build.name} ({_.translate(build.kind)})" for build in always.itertuples())
        count = builds["cases"].iloc[0]
        yield _("Built in all {count} changed cases: {builds}.", count=count, builds=_.listed(names))
    elif len(builds):
        yield _("None of the plan's choices is built in every changed case.")
    cases = [case for sweep in results.sweeps for case in sweep.outcomes if case.objective is not None]
    if unserved := [case.label(_) for case in cases if case.kept is None]:
        yield _(
            "The plan's builds and closures cannot meet the rules in these cases: {cases}.", cases="; ".join(unserved)
        )
    if regrets := [(case.kept - (case.objective or 0), case.label(_)) for case in cases if case.kept is not None]:
        amount, label = max(regrets)
        yield _(
            "Where the plan can be kept, that costs at most {amount} more ({case}).", amount=_.euros(amount), case=label
        )
