"""Turns the outcome of a search into a plan, with its flows, its alternatives and the value of more capacity."""

from collections import defaultdict
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from optim._arrays import Bools, Floats
from optim.effort import Effort
from optim.network._benders.arrays import NetworkArrays
from optim.network._benders.flows import FlowProgram
from optim.network._benders.search import Outcome, Search
from optim.network.model import Network
from optim.network.plan import Build, CapacityValue, Flow, NetworkAlternative, NetworkPlan

_FULL = 1 - 1e-9


def answer(network: Network, arrays: NetworkArrays, search: Search, threads: Executor) -> NetworkPlan:
    """Return the search's best plan. No time limit applies, since a plan is of no use without its flows."""
    best, bound = search.plan
    assert best is not None
    names = _Names(network, arrays)
    is_open = best.is_open
    while True:
        batches = threads.map(partial(_solve_batch, names, arrays, is_open), arrays.batches)
        solved = dict(sorted(item for batch in batches for item in batch.items()))
        costs, intakes, flows, values = zip(*solved.values(), strict=True)
        if np.array_equal(needed := _needed(arrays, is_open, np.array(intakes)), is_open):
            break
        is_open = needed
    objective = arrays.objective(is_open, np.array(costs))
    new_plants = [site for site in search.new_plants() if (is_open & arrays.buildable)[:, arrays.site == site].any()]
    alternatives = [names.alternative(network.sites[site].id, search.without(site)) for site in new_plants]
    return NetworkPlan(
        objective=objective,
        bound=min(bound, objective),
        stopped_by="time" if search.was_cut_short else "gap",
        builds=names.builds(is_open),
        alternatives=(names.alternative(None, search.nothing_built), *alternatives),
        capacity_values=tuple(chain(*values)),
        flows=tuple(chain(*flows)),
    )


class _SolvedPeriod(NamedTuple):
    cost: float
    intake: Floats  # by unit
    flows: list[Flow]
    values: list[CapacityValue]


def _solve_batch(
    names: "_Names", arrays: NetworkArrays, is_open: Bools, periods: tuple[int, ...]
) -> dict[int, _SolvedPeriod]:
    program = FlowProgram(arrays, periods[0], is_open[arrays.year[periods[0]]].astype(float))
    solved = {}
    for period in periods:
        program.solve(period, Effort(np.inf))
        _, unit, tonnes = program.flows()
        intake = np.bincount(unit, tonnes, len(program.y)).astype(float)
        cost, flows = program.cost(), names.flows(program)
        solved[period] = _SolvedPeriod(cost, intake, flows, _capacity_values(names, program, intake))
    return solved


def _needed(arrays: NetworkArrays, is_open: Bools, intakes: Floats) -> Bools:
    """Return the openings with each new unit put off to the last build year that serves its first use."""
    is_used = np.zeros(is_open.shape, bool)
    np.logical_or.at(is_used, arrays.year, intakes > 0)
    is_needed = np.logical_or.accumulate(is_used)
    for year in range(len(is_needed) - 1, 0, -1):
        is_needed[year - 1] |= is_needed[year] & is_open[year] & ~arrays.may_start[year]
    return np.asarray(arrays.standing | (is_open & is_needed))


class _Names:
    """The conversion of a network's indices to its ids and names."""

    def __init__(self, network: Network, arrays: NetworkArrays) -> None:
        self._network = network
        self._arrays = arrays
        self.units = [(site.id, unit.name) for site in network.sites for unit in site.units]

    def builds(self, is_open: Bools) -> tuple[Build, ...]:
        """Return the builds, by year and then in the network's order."""
        is_new = is_open & self._arrays.buildable
        return tuple(
            Build(site=self.units[unit][0], unit=self.units[unit][1], year=self._network.years[year])
            for year, unit in np.argwhere(is_new & (is_new.cumsum(axis=0) == 1))
        )

    def flows(self, program: FlowProgram) -> list[Flow]:
        """Return a period's flows. Those from several units of one station are added up."""
        fractions = list(self._network.haul)
        totals: dict[tuple[str, str, int], float] = defaultdict(float)
        for source, unit, tonnes in zip(*program.flows(), strict=True):
            fraction = fractions[self._arrays.fraction[source]]
            for origin, share in self._shares(source, fraction, program.period).items():
                totals[fraction, origin, unit] += share * tonnes
        return [
            Flow(
                period=program.period, fraction=fraction, from_=origin, to=self.units[unit][0],
                unit=self.units[unit][1], tonnes=tonnes,
            )
            for (fraction, origin, unit), tonnes in totals.items()
        ]  # fmt: skip

    def _shares(self, source: int, fraction: str, period: int) -> dict[str, float]:
        """Return the share of a source's flows that comes from each of its places, by id."""
        members = self._arrays.members[source]
        if len(members) == 1:
            return {self._network.places[members[0]].id: 1.0}
        clients = [self._network.clients[member] for member in members]
        tonnes = {client.id: client.tonnes[fraction][period] for client in clients}
        return {client: amount / self._arrays.tonnes[period, source] for client, amount in tonnes.items() if amount}

    def alternative(self, without: str | None, outcome: Outcome) -> NetworkAlternative:
        best, bound = outcome
        if best is None:
            return NetworkAlternative(
                without=without, bound=bound if bound < np.inf else None, is_infeasible=bound == np.inf
            )
        builds = self.builds(best.is_open)
        return NetworkAlternative(
            without=without, builds=builds, objective=best.objective, bound=min(bound, best.objective)
        )


def _capacity_values(names: _Names, program: FlowProgram, intake: Floats) -> list[CapacityValue]:
    """Return what one more tonne would save at each full unit.

    Each is solved for, because a degenerate program's dual can be the value of the last tonne instead of the next.
    """
    capacity = program.arrays.capacity
    cost = program.cost()
    values = []
    for unit in np.flatnonzero((program.y > 0) & (intake >= _FULL * capacity)):
        program.solve(program.period, Effort(np.inf), capacity + (np.arange(len(capacity)) == unit))
        saving = max(0.0, cost - program.cost())
        site, name = names.units[unit]
        values.append(CapacityValue(period=program.period, site=site, unit=name, saving=round(saving, 4)))
    return values
