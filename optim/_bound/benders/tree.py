"""Branch and Benders cut over layouts. The bound is the least over the tree's leaves.

As in Contardo, Cordeau and Gendron (CIRRELT-2011-44), each layout that the cuts cannot exclude ends as a leaf of its
own. It then gets ever costlier proofs for as long as it is the weakest.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optim._bound.benders.cuts import BendersMaster, BendersSeparator, Cut
from optim._bound.benders.value_function import ValueFunction
from optim._bound.common.trip_graph import Floats, TripGraph
from optim._bound.lagrangian.master import most_fractional
from optim.effort import Effort
from optim.instance import Layout
from optim.plan import Plan

_SETTLED = 0.1  # of the gap: how far from its best a cut may be left
_SPREAD = 0.2  # how far cuts are sought towards all sites being partly open, so that they also price the closed ones
_ROOM_TO_SPARE = 1.3
_MOST_CLIENTS_FOR_SELFISH = 110
_MOST_CLIENTS_FOR_TINY = 20  # here a layout is sooner settled by branching than by cuts
_FIRST_SEARCH = 150  # iterations for each client, towards a layout's shortest routing
_FURTHER_SEARCHES = ((3, 600), (15, 2500))  # after so many more steps of its tree
_WORK_A_NODE, _WORK_A_PROOF = 150, 3000
_MOST_LEAVES = 100_000
_MOST_ROOT_STEPS, _TRIES = 30, 3


@dataclass
class _Leaf:
    limits: Floats
    proofs: Iterator[float] | None = None  # once it is down to one layout


class LayoutTree:
    def __init__(self, network: TripGraph, prices: Floats, plan: Plan, cutoff: float, effort: Effort) -> None:
        self._network, self._cutoff, self._effort = network, cutoff, effort
        self._separator = BendersSeparator(network, prices, plan, effort)
        self._carriers = ValueFunction(network.instance, plan)
        self._rounds = self._separator.rounds
        self._obedient, self._selfish = BendersMaster(network), BendersMaster(network)
        self._location, self._variables = self._obedient.location, self._obedient.variables
        is_largest = np.append(np.diff(self._location.site_of), 1)
        self._all_partly_open = is_largest * min(
            1, _ROOM_TO_SPARE * network.demand.sum() / (is_largest @ self._location.room)
        )
        self._separated: set[tuple[tuple[str, str], ...]] = set()
        self._is_exact = network.n <= _MOST_CLIENTS_FOR_SELFISH and not network.instance.has_trips
        self._is_tiny = self._is_exact and network.n <= _MOST_CLIENTS_FOR_TINY
        self._patience = 8 if self._is_tiny else 1
        self._bound, self._work_for_next_cut = 0.0, 0

    @property
    def _accuracy(self) -> float:
        return max(_SETTLED * (self._cutoff - self._bound), 1e-3 * self._cutoff)

    def bounds(self) -> Iterator[float]:
        yield from self._root_bounds()
        order = itertools.count()
        leaves = [(self._bound, next(order), _Leaf(self._variables.limits))]
        while not self._rounds.is_spent and leaves and len(leaves) < _MOST_LEAVES and leaves[0][0] < self._cutoff:
            self._bound, _, leaf = heapq.heappop(leaves)
            bound, successors = self._work_on(leaf, leaves[0][0] if leaves else np.inf)
            if not successors and bound < self._cutoff:
                return
            for successor in successors if bound < self._network.ceiling else ():
                heapq.heappush(leaves, (max(bound, self._bound), next(order), successor))
            yield min(leaves[0][0] if leaves else np.inf, self._network.ceiling)

    def _root_bounds(self) -> Iterator[float]:
        """With the sizes free in the program over trips, its duals give the cuts that are best for all layouts."""
        root, is_settled = self._separator.obedient, False
        for _ in range(_MOST_ROOT_STEPS):
            if is_settled or self._rounds.is_spent:
                return
            work, proof = self._rounds.work, root.proof
            is_settled = self._rounds.improve(root, self._accuracy / 3, self._cutoff)
            self._add(self._separator.cut(root) if root.proof is not proof else None, work)
            self._bound = max(self._bound, root.bound)
            yield min(self._bound, self._network.ceiling)

    def _work_on(self, leaf: _Leaf, next_weakest: float) -> tuple[float, list[_Leaf]]:
        """A bound for a leaf, and what takes its place: nothing, if no more can be done."""
        if leaf.proofs:
            bound = next(leaf.proofs, None)
            if bound is None:
                return self._bound, []
            return bound, [leaf if bound < self._cutoff else _Leaf(leaf.limits)]  # which frees the proofs' memory
        self._rounds.charge(_WORK_A_NODE)
        bound, values = self._obedient.solve(leaf.limits, self._effort)
        if values is None or bound > next_weakest:
            return bound, [] if values is None else [leaf]
        sizes, layout = values[self._location.is_chosen].clip(0, 1), self._location.layout(values)
        place = most_fractional(values, self._variables.ranks, 1e-6)
        is_due = self._rounds.work >= self._work_for_next_cut
        if place is None and tuple(layout.items()) not in self._separated and (is_due or not self._is_tiny):
            self._separated.add(tuple(layout.items()))
        elif place is None:
            return bound, self._isolate(leaf, values.round(), layout)
        elif not is_due:
            return bound, self._split(leaf, place, math.floor(values[place]))
        self._separate((1 - _SPREAD) * sizes + _SPREAD * self._all_partly_open, 2 * self._cutoff - self._bound)
        return bound, [leaf]

    def _split(self, leaf: _Leaf, place: int, below: int) -> list[_Leaf]:
        fewer, more = leaf.limits.copy(), leaf.limits.copy()
        fewer[1, place], more[0, place] = below, below + 1
        return [_Leaf(fewer), _Leaf(more)]

    def _isolate(self, leaf: _Leaf, values: Floats, layout: Layout) -> list[_Leaf]:
        """One step towards a leaf that holds this layout alone."""
        location = self._location
        deciding = np.append(location.is_open, location.is_chosen[values[location.is_chosen] == 1])
        for place in deciding[leaf.limits[0, deciding] < leaf.limits[1, deciding]]:
            return self._split(leaf, place, 0)
        return [_Leaf(leaf.limits, self._proofs(leaf.limits.copy(), values[location.is_chosen], layout))]

    def _proofs(self, limits: Floats, sizes: Floats, layout: Layout) -> Iterator[float]:
        """Ever costlier bounds for one layout. Cuts found for others meanwhile may spare it the next."""
        n = self._network.n

        def by_cuts() -> float:
            self._rounds.charge(_WORK_A_NODE)
            known = self._carriers.shortest(layout)
            limits[:, self._selfish.minutes] = known.travel_time * (1 + 1e-9) if known else 0
            return (self._selfish if known else self._obedient).solve(limits, self._effort)[0]

        is_selfish = n <= _MOST_CLIENTS_FOR_SELFISH
        yield by_cuts()
        if is_selfish:
            self._carriers.search(layout, self._effort.take(0.1, _FIRST_SEARCH * n * (1 if self._is_tiny else 3)))
            yield by_cuts()
        for _ in range(0 if self._is_tiny else _TRIES):
            known = self._carriers.shortest(layout) if is_selfish else None
            is_settled = self._separate(sizes, self._cutoff, known.travel_time if known else None)
            yield by_cuts()
            if is_settled:
                break
        if self._is_exact:
            yield from self._exact_bounds_with_searches(layout)

    def _exact_bounds_with_searches(self, layout: Layout) -> Iterator[float]:
        """While the bound falls short, the known routing may not be the shortest."""
        known, bounds = self._carriers.shortest(layout), self._exact_bounds(layout)
        for steps, iterations in _FURTHER_SEARCHES:
            yield from itertools.islice(bounds, steps)
            self._carriers.search(layout, self._effort.take(0.1, iterations * self._network.n))
            if self._carriers.shortest(layout) is not known:
                known, bounds = self._carriers.shortest(layout), self._exact_bounds(layout)
        yield from bounds

    def _exact_bounds(self, layout: Layout) -> Iterator[float]:
        for bound in self._carriers.bounds(layout, self._network.leg_costs, self._cutoff, self._effort):
            self._rounds.charge(_WORK_A_PROOF)
            yield bound
            if bound >= self._cutoff or self._rounds.is_spent:
                return

    def _separate(self, sizes: Floats, enough: float, minutes: float | None = None) -> bool:
        work = self._rounds.work
        cut, is_settled = self._separator.cut_at(sizes, self._accuracy, enough, minutes)
        self._add(cut, work)
        return is_settled

    def _add(self, cut: Cut | None, work_before: int) -> None:
        """Other work may take a multiple of what this cut did, before one is sought that is not needed."""
        self._work_for_next_cut = self._rounds.work + (self._rounds.work - work_before) * self._patience
        if cut:
            self._selfish.add(cut)
            if not cut.per_minute:
                self._obedient.add(cut)
