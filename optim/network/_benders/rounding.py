"""Rounds one year's flows, so that each whole source has one site. The builds and the allowances stay as they are.

The year is one linear program. An arc of a whole source has one variable, for its share of the source's tonnes in all
of the periods, and any other arc has one for each period. Only the variables that the prices ask for are added. The
largest sources are then fixed first, since the smaller ones can make up for them at little cost.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.sparse import block_diag, csc_array, csr_array, diags_array, eye_array, vstack

from optim._arrays import Bools, Floats, Ints
from optim._solver.lp import Lp
from optim.effort import Effort
from optim.network._benders.compact import Shipments, flow_rows, row_limits, usable_arcs
from optim.network._benders.decisions import Decisions
from optim.network._benders.evaluator import OutOfTimeError

_BATCH = 0.5  # Sources are fixed together if they have this share of the tonnes of the largest one that is divided.
_TOLERANCE = 1e-7  # tonnes
_PENALTY_FACTOR = 10
_REPAIRS = 3
_LEAST_GAIN = 1e-4  # for a tonne, as a share of a typical cost


class Rounding:
    """The program of one year. A variable's value is in tonnes, which for a whole source are those of its peak."""

    def __init__(self, decisions: Decisions, point: Floats, divided: Mapping[int, Shipments], is_whole: Bools) -> None:
        """Start from each period's flows with the sources `divided`. `is_whole` is by source."""
        net, periods = decisions.net, list(divided)
        self._least_gain = _LEAST_GAIN * net.typical_cost
        self._peak = net.supply[periods].max(axis=0) * is_whole
        usable = usable_arcs(net, periods, point[decisions.columns[periods[0], 0]] > 0)
        whole, other = usable[is_whole[net.source[usable]]], usable[~is_whole[net.source[usable]]]
        self._arcs = np.append(whole, other)
        arc_of_variable = np.append(whole, np.tile(other, len(periods)))
        self._source = net.source[arc_of_variable]
        self._site = decisions.names.site[net.unit[net.process[arc_of_variable]]]
        # For each period, this matrix turns the variables into the tonnes on the arcs.
        self._tonnes = [
            block_diag([diags_array(shares), eye_array(len(other), len(other) * len(periods), k=i * len(other))], "csr")
            for i, shares in enumerate(net.supply[periods][:, net.source[whole]] / self._peak[net.source[whole]])
        ]
        weights = decisions.weight[periods] / (decisions.weight[periods].sum() or 1)
        self._cost = weights @ np.array([net.cost[self._arcs] @ tonnes for tonnes in self._tonnes])

        rows = flow_rows(net, self._arcs)
        matrix = vstack([rows @ tonnes for tonnes in self._tonnes], format="csr")
        is_implied = np.zeros((len(periods), rows.shape[0]), bool)  # A whole source needs a row in its peak only.
        is_implied[:, : len(is_whole)] = is_whole & (np.c_[: len(periods)] != net.supply[periods].argmax(axis=0))
        is_needed = ~is_implied.ravel() & (np.diff(matrix.indptr) > 0)
        self._matrix = csc_array(matrix[is_needed])
        limits = [row_limits(net, period, *point[decisions.columns[period]]) for period in periods]
        lower, upper = np.concatenate(limits, axis=1)[:, is_needed]

        self._lp = Lp()
        self._lp.add_rows(lower, upper, csr_array((len(lower), 0)))
        # What a row lacks is made up at a penalty, so that the program has prices before it has enough variables.
        may_lack = (lower > 0) | (lower == upper)
        lacks = eye_array(len(lower), format="csc")[:, may_lack]
        self._lacks, self._row_of_lack = lacks.shape[1], np.flatnonzero(is_needed)[may_lack] % rows.shape[0]
        self._lacking_sources = np.zeros(0, int)
        self._lp.add_columns(np.full(self._lacks, _PENALTY_FACTOR * net.penalty), lacks)
        self._added = np.zeros(0, int)
        self._add(np.flatnonzero(np.isin(arc_of_variable, np.concatenate([arcs for arcs, _ in divided.values()]))))
        self._is_allowed = np.ones(len(self._cost), bool)
        self._values = np.zeros(len(self._cost))

    def shipments(self, effort: Effort) -> list[Shipments] | None:
        """Return each period's flows, or None if the rounding finds none."""
        if not self._solve(self._is_allowed, effort):
            return None
        source, peak = self._source, self._peak[self._source]
        while True:
            used = np.flatnonzero((self._values > _TOLERANCE) & (peak > 0))
            used = used[np.argsort(self._values[used], kind="stable")]
            main_site = np.zeros(len(self._peak), int)
            main_site[source[used]] = self._site[used]
            is_minor = self._site != main_site[source]
            if not len(divided := used[is_minor[used]]):
                return [Shipments(self._arcs, tonnes @ self._values).used() for tonnes in self._tonnes]
            bans = self._bans(divided, is_minor, main_site)
            if not any(self._solve(self._is_allowed & ~banned, effort) for banned in bans):
                return None

    def _bans(self, divided: Ints, is_minor: Bools, main_site: Ints) -> Iterator[Bools]:
        """Yield the ways to go on, each for the case that the one before has failed.

        The largest sources all go to their main sites. Where that overfills a site, those that were divided leave it
        instead. The last resort is to try the largest of them alone, each way.
        """
        source, peak = self._source, self._peak[self._source]
        largest = divided[peak[divided].argmax()]
        in_batch = peak >= _BATCH * peak[largest]
        is_divided = in_batch & np.isin(source, source[divided])
        leaves = np.zeros(len(source), bool)
        for _ in range(_REPAIRS):
            yield in_batch & (is_minor != leaves)
            crowded = is_divided & np.isin(main_site[source], main_site[self._lacking_sources]) & ~leaves
            if not crowded.any():
                break
            leaves |= crowded
        yield from ((source == source[largest]) & side for side in (is_minor, ~is_minor))

    def _add(self, variables: Ints) -> None:
        self._lp.add_columns(self._cost[variables], self._matrix[:, variables])
        self._added = np.append(self._added, variables)

    def _solve(self, is_allowed: Bools, effort: Effort) -> bool:
        """Solve with some variables only. If nothing is then lacking, keep to those and return True."""
        lp = self._lp
        lp.set_bounds(self._lacks + np.arange(len(self._added)), np.where(is_allowed[self._added], np.inf, 0))
        while True:
            if not lp.solve(effort):
                lp.forget_basis()
                if not lp.solve(effort):
                    if effort.is_spent:
                        raise OutOfTimeError
                    return False
            reduced = np.where(is_allowed, self._cost - lp.duals() @ self._matrix, 0)
            reduced[self._added] = 0
            gaining = np.flatnonzero(reduced < -self._least_gain)
            if not len(gaining):
                break
            gaining = gaining[np.argsort(reduced[gaining], kind="stable")]
            self._add(gaining[np.unique(self._source[gaining], return_index=True)[1]])
        lacks, values = np.split(lp.values(), [self._lacks])
        rows = self._row_of_lack[lacks > _TOLERANCE]
        self._lacking_sources = rows[rows < len(self._peak)]
        if len(rows):
            return False
        self._is_allowed, self._values[self._added] = is_allowed, values
        return True
