"""Explains why a network has no plan: which rules are the cause, and which tonnes are left over at best."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from optim._arrays import Floats
from optim.effort import Effort
from optim.messages import Message
from optim.network._benders.decisions import Decisions
from optim.network._benders.evaluator import Evaluator, OutOfTimeError
from optim.network._benders.search import Search
from optim.network.model import Limit, Network
from optim.network.plan import NetworkPlan
from optim.parameters import NetworkParameters

_MAX_SHORTFALLS_NAMED = 8
_GAP = 0.01

type _Shortfalls = dict[tuple[str, str, str | None], Floats]
"""The tonnes in each period, by the code of their message, their fraction and their area or unit."""


def explain_shortfall(
    network: Network, builds: NetworkPlan | None, parameters: NetworkParameters, threads: Executor, effort: Effort
) -> Message:
    """Return the reason why a network, with any given `builds`, has no plan.

    The causes are a smallest set of rules without which it would have one. All the rules that could be causes are
    lifted, and each is then put back unless that leaves waste again.
    """
    least = partial(_least_shortfalls, builds=builds, parameters=parameters, threads=threads, effort=effort)
    if reason := _broken_build_rule(network):
        return reason
    rules = list(_rules(network, builds is None))
    causes = list(range(len(rules)))

    def without(lifted: list[int]) -> Network:
        changed = network
        for rule in lifted:
            changed = rules[rule][1](changed)
        return changed

    try:
        shortfalls = least(network)
        if remaining := least(without(causes)):
            reasons = [_no_destination(without(causes), remaining)]
        else:
            for rule in range(len(rules)):
                others = [other for other in causes if other != rule]
                causes = others if others and not least(without(others)) else causes
            reasons = [rules[rule][0] for rule in causes]
    except OutOfTimeError:
        return Message.of("waste_unexplained")
    return Message.of("waste_unserved", causes=tuple(reasons), shortfalls=_phrases(network, shortfalls))


def _broken_build_rule(network: Network) -> Message | None:
    """Return the reason why the required builds are impossible whatever the flows, if they are."""
    cost = 0.0
    for site in (site for site in network.sites if site.build_by):
        years = [year for year in network.years if year <= (site.build_by or 0)]
        if not (site.max_new and (costs := [u.cost for u in site.units if any(map(u.may_be_built_in, years))])):
            return Message.of("cannot_build_by", site=site.label, year=str(site.build_by))
        cost += min(costs)
    budget = network.rules.budget
    return (
        Message.of("required_over_budget", cost=cost, budget=budget) if budget is not None and cost > budget else None
    )


def _rules(network: Network, has_choice: bool) -> Iterator[tuple[Message, Callable[[Network], Network]]]:
    """Yield the rules that could be causes, each with the function that lifts it. The last is the likeliest to stay."""

    def of_units(**changes: Any) -> Callable[[Network], Network]:
        return lambda n: n.replace(sites=[s.replace(units=[u.replace(**changes) for u in s.units]) for s in n.sites])

    def of_sites(**changes: Any) -> Callable[[Network], Network]:
        return lambda n: n.replace(sites=[site.replace(**changes) for site in n.sites])

    def without_limit(limit: Limit, n: Network) -> Network:
        return n.replace(limits=[other for other in n.limits if other is not limit])

    units = [unit for site in network.sites for unit in site.units]
    budget = network.rules.budget
    rules = {
        "cause_capacity" if has_choice else "cause_given_capacity": (True, of_units(capacity=None)),
        "cause_max_new": (has_choice, of_sites(max_new=len(units))),
        "cause_build_by": (has_choice and any(site.build_by for site in network.sites), of_sites(build_by=None)),
        "cause_budget": (has_choice and budget is not None, lambda n: n.replace(rules=n.rules.replace(budget=None))),
        "cause_volume": (any(unit.volume is not None for unit in units), of_units(volume=None)),
        "cause_min_intake": (any(unit.min_intake for unit in units), of_units(min_intake=0)),
        "cause_leaving": (
            any(period.max_leaving is not None for period in network.periods),
            lambda n: n.replace(periods=[period.replace(max_leaving=None) for period in n.periods]),
        ),
    }
    yield from ((Message.of(code, budget=budget or 0), lift) for code, (applies, lift) in rules.items() if applies)
    yield from ((Message.of("cause_limit", name=limit.name), partial(without_limit, limit)) for limit in network.limits)


def _least_shortfalls(
    network: Network, builds: NetworkPlan | None, parameters: NetworkParameters, threads: Executor, effort: Effort
) -> _Shortfalls:
    """Return what is left over, or is lacking at a least intake, under the builds that leave about the least."""
    decisions = Decisions(network, has_costs=False)
    quick = parameters.model_copy(update={"least_work": 0, "finishing_share": 0})
    search = Search(decisions, quick, decisions.point_of(builds.builds, builds.closures) if builds else None)
    search.find_plan(_GAP, effort, threads)
    if search.plan.best is None or search.was_cut_short:
        raise OutOfTimeError
    net, names, evaluator = decisions.net, decisions.names, Evaluator(decisions)
    shortfalls: _Shortfalls = defaultdict(lambda: np.zeros(len(network.periods)))
    for period in range(len(network.periods)):
        flows = evaluator.solve(evaluator.case(period, search.plan.best.point))
        for index, tonnes in zip((flows.arcs - len(net.cost)).tolist(), flows.tonnes, strict=True):
            if index >= 2 * len(net.floor):
                site, unit = names.units[index - 2 * len(net.floor)]
                shortfalls["lack", " or ".join(unit.accepts), f"{site.label}, {unit.name}"][period] += tonnes
            elif index >= 0:
                place, fraction = network.places[names.place[index]], list(network.haul)[names.fraction[index]]
                is_client = index < net.producers
                origin = ("from_area", fraction, place.area) if is_client else ("from_site", fraction, place.label)
                shortfalls[origin][period] += tonnes
    return shortfalls


def _no_destination(network: Network, shortfalls: _Shortfalls) -> Message:
    fractions = dict.fromkeys(fraction for _, fraction, _ in shortfalls)
    unreached = (
        client.label
        for name in fractions
        for legs in [set(network.haul[name].legs.row.tolist())]
        for row, client in enumerate(network.clients)
        if row not in legs and any(client.tonnes.get(name, ()))
    )
    if stranded := list(dict.fromkeys(unreached)):
        first, *others = stranded
        clients = Message.of("client_and_others", client=first, count=len(others)) if others else first
        return Message.of("cause_no_leg", clients=clients)
    return Message.of("cause_no_destination", fractions=tuple(fractions))


def _phrases(network: Network, shortfalls: _Shortfalls) -> tuple[Message, ...]:
    """Return a phrase for each year, fraction and origin, with the tonnes of the year's worst period."""
    phrases = []
    for year in network.years:
        is_of_year = [period.year == year for period in network.periods]
        for (code, fraction, name), by_period in shortfalls.items():
            if (tonnes := by_period * is_of_year).any():
                values = {"amount": round(float(tonnes.max()), 6), "period": _when(network, int(tonnes.argmax()))}
                if code == "lack":
                    phrases.append(Message.of("lack", unit=str(name), fraction=fraction, **values))
                else:
                    origin = Message.of(code, name=name) if name else Message.of("from_no_area")
                    phrases.append(Message.of("shortfall", fraction=fraction, origin=origin, **values))
    more = [Message.of("more_shortfalls", count=count)] if (count := len(phrases[_MAX_SHORTFALLS_NAMED:])) else []
    return (*phrases[:_MAX_SHORTFALLS_NAMED], *more)


def _when(network: Network, number: int) -> str | Message:
    """Return the years that a period stands for, which end before the network's next year, and the period's name."""
    period = network.periods[number]
    following = min((year for year in network.years if year > period.year), default=period.year + 1)
    if following == period.year + 1:
        return period.label
    years = Message.of("years", first=str(period.year), last=str(following - 1))
    name = period.name or period.scenario
    return Message.of("named_period", years=years, name=name) if name else years
