"""Lists the neighbours of a plan. A move changes one site, and a neighbour is one move or a pair of them.

A move builds or closes a unit in another year or never, or builds one unit in place of another. In a pair, one site
loses something, and another that competes for the same waste gains something.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from optim._arrays import Bools, Floats, Ints, Ints32
from optim._jit import allocating_entry, vectorised
from optim.network._benders.decisions import Decisions


class _SiteMoves(NamedTuple):
    """The moves from one state of a site, as changes to its binaries."""

    numbers: Ints  # which no other move has
    lengths: Ints
    columns: Ints
    changes: Floats


class Neighbours(NamedTuple):
    """The moves from a point as the rows of a sparse matrix, of which the first changes nothing, and their pairs."""

    first_entry: Ints32
    column: Ints32
    change: Floats
    first: Ints32
    second: Ints32
    key: Ints  # of each pair, and the same wherever both sites are in these states


class Moves:
    """The moves of one network, which are remembered for each state of a site."""

    def __init__(self, decisions: Decisions) -> None:
        self._decisions = decisions
        columns = [[c for unit in units for c in decisions.years[unit].values()] for units in decisions.at_site]
        self._spans = {site: slice(own[0], own[-1] + 1) for site, own in enumerate(columns) if own}
        self._known: dict[tuple[int, bytes], _SiteMoves] = {}
        self._numbers = count(1)
        self._building_cost = np.zeros(decisions.size)
        for index, (_, unit) in enumerate(decisions.names.units):
            if decisions.is_new(index):
                self._building_cost[decisions.built_by(index)] = unit.cost

    @cached_property
    def _competes(self) -> Bools:
        """Whether two sites share a source, or one sends to the other."""
        net, names = self._decisions.net, self._decisions.names
        sites, clients = len(self._decisions.at_site), len(self._decisions.network.clients)
        origin = np.append(names.place[net.source], clients + np.arange(sites))
        taker = np.append(names.site[net.unit[net.process]], np.arange(sites))
        links = csr_array((np.ones(len(origin), np.float32), (origin, taker)))
        return np.asarray((links.T @ links).toarray() > 0) & ~np.eye(sites, dtype=bool)

    def _states(self, site: int, point: Floats) -> Iterator[dict[int, float]]:
        """Yield the other states of a site, as the year in which each unit changes."""
        decisions = self._decisions
        rules = decisions.network.sites[site]
        now = decisions.changes_at(site, point)
        changes = [{unit: year} for unit in now for year in (*decisions.years[unit], np.inf) if year != now[unit]]
        built = [unit for unit in now if decisions.is_new(unit) and now[unit] < np.inf]
        unbuilt = [unit for unit in now if decisions.is_new(unit) and now[unit] == np.inf]
        changes += [{old: np.inf, new: year} for old in built for new in unbuilt for year in decisions.years[new]]
        for change in changes:
            state = now | change
            years = [year for unit, year in state.items() if decisions.is_new(unit) and year < np.inf]
            replaced = (sum(state[new] < np.inf for new in decisions.replacers.get(old, ())) for old in state)
            is_in_time = min(years, default=np.inf) <= (rules.build_by or np.inf)
            if len(years) <= rules.max_new and is_in_time and max(replaced) <= 1:
                yield state

    def _at(self, site: int, point: Floats) -> _SiteMoves:
        span = self._spans[site]
        key = site, point[span].tobytes()
        if key not in self._known:
            states = ([value for _, value in self._decisions.site_values(state)] for state in self._states(site, point))
            changes = np.unique(np.reshape(list(states), (-1, span.stop - span.start)) - point[span], axis=0)
            changes = changes[changes.any(axis=1)]
            move, column = np.nonzero(changes)
            numbers = np.array([next(self._numbers) for _ in changes], int)
            self._known[key] = _SiteMoves(numbers, np.bincount(move), span.start + column, changes[move, column])
        return self._known[key]

    def around(self, point: Floats, banned: Bools, has_pairs: bool) -> Neighbours:
        """Return the neighbours of a plan that keep to the budget and use no `banned` column."""
        nothing = _SiteMoves(np.zeros(1, int), np.zeros(1, int), np.zeros(0, int), np.zeros(0))
        parts = [nothing, *(self._at(site, point) for site in self._spans)]
        numbers, lengths, column, change = map(np.concatenate, zip(*parts, strict=True))
        site = np.repeat([0, *self._spans], [len(part.numbers) for part in parts])
        move = np.repeat(np.arange(len(numbers)), lengths)

        def by_move(values: Floats | Bools) -> Floats:
            return np.bincount(move, values, len(numbers))

        is_allowed = by_move(banned[column] & (change > 0)) == 0
        losing, gaining = (
            np.flatnonzero(has_pairs & is_allowed & (by_move(sign * change > 0) > 0)) for sign in (-1, 1)
        )
        loser, gainer = np.nonzero(self._competes[np.ix_(site[losing], site[gaining])])
        singles = np.flatnonzero(is_allowed)[1:]
        first, second = np.append(singles, losing[loser]), np.append(0 * singles, gaining[gainer])
        if (budget := self._decisions.network.rules.budget) is not None:
            spent = by_move(change * self._building_cost[column])
            is_affordable = self._building_cost @ point + spent[first] + spent[second] <= budget
            first, second = first[is_affordable], second[is_affordable]
        rows = np.append(0, lengths.cumsum()).astype(np.int32), column.astype(np.int32), change
        pairs = first.astype(np.int32), second.astype(np.int32)
        return Neighbours(*rows, *pairs, numbers[first] << 32 | numbers[second])


@vectorised
def _most(base: Floats, first: Floats, second: Floats) -> float:
    most = 0.0
    for k in range(len(base)):
        most = max(most, base[k] + first[k] + second[k])
    return most


@allocating_entry
def most_promising(n: Neighbours, point: Floats, cost: Floats, cuts: Floats, bounds: Floats, excess: Floats) -> int:
    """Return the neighbour whose objective has the lowest bound, and store the bound on each period's `excess`.

    `cuts` has the excess that each cut asks for, by column, period and cut. `bounds` are those that are known, and are
    raised wherever they could be the lowest. The result is -1 if all are infinite.
    """
    _, periods, count = cuts.shape
    effects, fixed = np.zeros((len(n.first_entry) - 1, periods, count)), np.zeros(len(n.first_entry) - 1)
    base, base_fixed = np.zeros((periods, count)), 0.0
    for column, value in enumerate(point):
        if value:
            base_fixed += value * cost[column]
            _add(base, value, cuts[column])
    for move in range(len(fixed)):
        for entry in range(n.first_entry[move], n.first_entry[move + 1]):
            fixed[move] += n.change[entry] * cost[n.column[entry]]
            _add(effects[move], n.change[entry], cuts[n.column[entry]])
    best, lowest = -1, np.inf
    for pair in range(len(bounds)):
        if bounds[pair] < lowest:
            bound = base_fixed + fixed[n.first[pair]] + fixed[n.second[pair]]
            bound += _excess(base, effects, n.first[pair], n.second[pair], excess)
            bounds[pair] = max(bounds[pair], bound)
            if bounds[pair] < lowest:
                best, lowest = pair, bounds[pair]
    if best >= 0:
        _excess(base, effects, n.first[best], n.second[best], excess)
    return best


@vectorised
def _add(target: Floats, factor: float, terms: Floats) -> None:
    for period in range(len(target)):
        for k in range(target.shape[1]):
            target[period, k] += factor * terms[period, k]


@vectorised
def _excess(base: Floats, effects: Floats, first: int, second: int, excess: Floats) -> float:
    total = 0.0
    for period in range(len(excess)):
        excess[period] = _most(base[period], effects[first, period], effects[second, period])
        total += excess[period]
    return total
