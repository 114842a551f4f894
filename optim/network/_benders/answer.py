"""Turns the points of a search into a plan, with its flows, its alternatives and the value of more capacity."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np
from pydantic import TypeAdapter

from optim._arrays import Floats, Ints
from optim.effort import Effort
from optim.errors import InfeasibleError, SolverError
from optim.messages import Message
from optim.network._benders.compact import Routing, Shipments
from optim.network._benders.evaluator import Evaluator, OutOfTimeError
from optim.network._benders.lane import Goal
from optim.network._benders.search import Search
from optim.network._benders.whole import WholeClients
from optim.network.plan import Build, CapacityValue, Closure, Flow, NetworkAlternative, NetworkPlan

_FULL = 1 - 1e-9
_FLOWS = TypeAdapter(list[Flow])  # This makes many flows in half the time that single calls would take.
_DECIMALS = 9  # of a tonne


class Answer:
    """The answer of a search that has a plan. If its builds were `given`, they stay, and the plan has no bound."""

    def __init__(self, search: Search, threads: Executor, is_given: bool) -> None:
        self._search = search
        self._threads = threads
        self._is_given = is_given
        self._decisions = decisions = search.decisions
        self._net, self._names, self._network = decisions.net, decisions.names, decisions.network
        self._evaluator = Evaluator(decisions)
        self._whole = None if self._network.rules.split_above is None else WholeClients(decisions, threads)
        self._unit = self._net.unit[self._net.process]
        self._routings: dict[tuple[bytes, bytes], Routing | None] = {}

    def cost_of_whole_clients(self, effort: Effort) -> float:
        """Return the share by which whole clients make the search's plan dearer."""
        best = self._search.plan.best
        if not self._whole or not best or not (routing := self._routing(self._search.plan, effort)):
            return 0.0
        return (routing.objective(self._decisions) - best.objective) / (abs(best.objective) or 1)

    def plan(self, effort: Effort) -> NetworkPlan:
        """Return the plan. Its divided flows need no time, since a plan is of no use without them."""
        search, decisions, parameters = self._search, self._decisions, self._search.parameters
        if (first := self._routing(search.plan, effort)) is None:
            raise InfeasibleError(Message.of("clients_not_whole", tonnes=self._network.rules.split_above or 0))
        found: dict[Goal, Routing | None] = {search.plan: first}
        values: list[CapacityValue] = []
        self._evaluator.effort = effort
        try:
            goals = (search.alternatives.get(site) for site in (None, *search.building_sites(first.point)))
            for goal in sorted(filter(None, goals), key=lambda goal: goal.best.objective if goal.best else 0):
                found[goal] = self._routing(goal, effort)
        except OutOfTimeError:
            search.was_cut_short = True
        plans = sorted(filter(None, found.values()), key=lambda routing: routing.objective(decisions))
        best = first if first.objective(decisions) <= plans[0].objective(decisions) else plans[0]
        with contextlib.suppress(OutOfTimeError):
            values += self._capacity_values(best) if parameters.values_capacity and not parameters.is_brief else ()
        objective = best.objective(decisions)
        sites = [None, *search.building_sites(best.point)] if search.alternatives else []
        return NetworkPlan(
            objective=objective,
            bound=None if self._is_given else min(search.plan.bound, objective),
            stopped_by="time" if search.was_cut_short or effort.is_spent else "gap",
            builds=self._builds(best.point),
            closures=self._closures(best.point),
            alternatives=tuple(self._alternative(site, plans, best) for site in sites),
            capacity_values=tuple(values),
            flows=tuple(flow for period, part in enumerate(best.periods) for flow in self._flows(period, *part)),
        )

    def _divided(self, point: Floats) -> Routing:
        def serve(period: int) -> Shipments:
            _, flows = self._evaluator.serve(self._evaluator.case(period, point))
            if flows.shortfall:
                raise SolverError("a plan's flows could not be solved again; check the network for extreme figures")
            return Shipments(flows.arcs, flows.tonnes)

        return Routing(point, list(self._threads.map(serve, range(len(self._network.periods)))))

    def _routing(self, goal: Goal, effort: Effort) -> Routing | None:
        if goal.best is None:
            return None
        key = goal.banned.tobytes(), goal.best.point.tobytes()
        if key not in self._routings:
            divided = self._divided(goal.best.point)
            self._routings[key] = self._made_whole(self._whole, goal, divided, effort) if self._whole else divided
        routing = self._routings[key]
        if routing is None:
            return None
        periods = [Shipments(arcs, tonnes.round(_DECIMALS)) for arcs, tonnes in routing.periods]
        return Routing(routing.point if self._is_given else self._needed(routing), periods)

    def _made_whole(self, whole: WholeClients, goal: Goal, divided: Routing, effort: Effort) -> Routing | None:
        best = whole.rounded(divided, effort)
        if best is None and not whole.is_small and not self._is_given:
            if goal is not self._search.plan:  # An alternative is not worth more searches.
                return None
            roomier = (
                whole.rounded(self._divided(point), effort) for point in whole.roomier_points(self._search, effort)
            )
            best = next(filter(None, roomier), None)
        return whole.improved(best, divided, None if self._is_given else self._search.root.upper * ~goal.banned, effort)

    def _needed(self, routing: Routing) -> Floats:
        """Return the point with each new unit put off until the last build year before its first use, if allowed."""
        decisions, point = self._decisions, routing.point
        first_use = np.full(len(decisions.years), np.inf)
        for period, (arcs, _) in zip(self._network.periods, routing.periods, strict=True):
            np.minimum.at(first_use, self._unit[arcs], period.year)
        for index, (_, unit) in enumerate(self._names.units):
            if decisions.is_new(index) and unit.replaces is None and point[decisions.built_by(index)]:
                years = decisions.years[index]
                start = max(year for year in (*years, np.inf) if year <= first_use[index])
                later = point.copy()
                later[[column for year, column in years.items() if year < start]] = 0
                later[list(decisions.allowances)] *= later[list(decisions.allowances.values())]
                point = later if decisions.is_plan(later) else point
        return point

    def _changes(self, point: Floats, is_new: bool) -> Iterator[dict[str, object]]:
        """Yield the fields of the builds or of the closures, by year and then in the network's order."""
        decisions = self._decisions
        years = {
            unit: y for site in range(len(decisions.at_site)) for unit, y in decisions.changes_at(site, point).items()
        }
        for index in sorted(years, key=years.__getitem__):
            site, unit = self._names.units[index]
            if years[index] < np.inf and unit.existing != is_new:
                yield {"site": site.id, "unit": unit.name, "year": years[index]}

    def _builds(self, point: Floats) -> tuple[Build, ...]:
        return tuple(map(Build.model_validate, self._changes(point, is_new=True)))

    def _closures(self, point: Floats) -> tuple[Closure, ...]:
        return tuple(map(Closure.model_validate, self._changes(point, is_new=False)))

    def _origins(self, arcs: Ints) -> Ints:
        """Return a number for each arc's fraction and origin. The outputs of a site's units have the same one."""
        source = self._net.source[arcs]
        return np.asarray(self._names.fraction[source] * len(self._network.places) + self._names.place[source])

    def _flows(self, period: int, arcs: Ints, tonnes: Floats) -> list[Flow]:
        rows = []
        units, fractions, places = self._names.units, list(self._network.haul), self._network.places
        keys, positions = np.unique(self._origins(arcs) * len(units) + self._unit[arcs], return_inverse=True)
        for key, amount in zip(keys.tolist(), np.bincount(positions, tonnes).tolist(), strict=True):
            origin, index = divmod(key, len(units))
            fraction, place = divmod(origin, len(places))
            site, unit = units[index]
            ends = {"from": places[place].id, "to": site.id, "unit": unit.name}
            rows.append({"period": period, "fraction": fractions[fraction], **ends, "tonnes": amount})
        return _FLOWS.validate_python(rows)

    def _changed_flows(self, routing: Routing, plan: Routing) -> Iterator[Flow]:
        for period, (own, planned) in enumerate(zip(routing.periods, plan.periods, strict=True)):
            arcs = np.append(own.arcs, planned.arcs)
            distinct, positions = np.unique(arcs, return_inverse=True)
            differs = np.abs(np.bincount(positions, np.append(own.tonnes, -planned.tonnes))) > 10.0 ** (1 - _DECIMALS)
            is_changed = np.isin(self._origins(own.arcs), self._origins(distinct[differs]))
            yield from self._flows(period, own.arcs[is_changed], own.tonnes[is_changed])
            ended = planned.arcs[~np.isin(self._origins(planned.arcs), self._origins(own.arcs))]
            yield from self._flows(period, ended, np.zeros(len(ended)))

    def _alternative(self, site: int | None, plans: list[Routing], best: Routing) -> NetworkAlternative:
        decisions, search = self._decisions, self._search
        without = None if site is None else self._network.sites[site].id
        banned = decisions.at(search.sites_of(site))
        bound = max(goal.bound for goal in (search.plan, search.alternatives.get(site)) if goal)
        routing = next((plan for plan in plans if not plan.point[banned].any()), None)
        if routing is None:
            return NetworkAlternative(
                without=without, bound=bound if bound < np.inf else None, is_infeasible=bound == np.inf
            )
        return NetworkAlternative(
            without=without,
            builds=self._builds(routing.point),
            closures=self._closures(routing.point),
            objective=routing.objective(decisions),
            bound=min(bound, routing.objective(decisions)),
            changed_flows=tuple(self._changed_flows(routing, best)),
        )

    def _capacity_values(self, routing: Routing) -> Iterator[CapacityValue]:
        """Yield what one more tonne would save at each full unit, if clients may be divided.

        That is solved for wherever the unit has a price, since a degenerate program's can be that of the last tonne.
        """
        net, evaluator = self._net, self._evaluator
        capacity = np.array([unit.usable_capacity for _, unit in self._names.units])
        for period in range(len(routing.periods)):
            case, flows = evaluator.serve(evaluator.case(period, routing.point))
            if flows.shortfall:
                continue
            intake = np.bincount(self._unit[flows.arcs], flows.tonnes, len(capacity))
            opening, share = self._decisions.columns[period]
            is_full = (case.opening > 0) & (intake >= _FULL * capacity) & (opening == share)
            supply = net.supply + (np.arange(len(net.floor)) >= net.producers)
            for index in np.flatnonzero(is_full):
                room = net.room.copy()
                room[period, index] += 1
                larger = evaluator.solve(case, net._replace(room=room, supply=supply))
                site, unit = self._names.units[index]
                saving = round(max(0.0, flows.cost - larger.cost), 4)
                yield CapacityValue(period=period, site=site.id, unit=unit.name, saving=saving)
