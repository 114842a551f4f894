"""The reduced cost of a trip, split into the costs and the profits of a q-route problem.

The symbols are those of `master.py`. lambda_ji is the dual of the linking row (L8), or zero for a fixed layout, and s_i
is the service time. Three parts of a trip's column are linear in its OD pair, its minutes and its load. Weighted by the
duals and negated, they give a cost alpha for each OD pair, and costs beta per minute and gamma per tonne for each group
and site. gamma includes the capacity dual, as -sigma_j / Q. A trip of that group to site j then has

    reduced cost  c_t  +  alpha  +  beta (its minutes, with its stops)  +  sum of w_hi over its arcs between clients
                  -  sum over its visits of (p_i (the pickup)  +  nu_i (what the visit counts in v_it)  +  w_i)

    p_i           (pi_i + lambda_ji) P_i / d_i  -  gamma
    w_i           the sum of mu_S over the sets that contain i,  less theta s_i / U
    w_hi          the sum of mu_S over the sets that contain both h and i

So each cut rewards every visit to its set, and takes the reward back if the trip was already inside the set.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from optim._arrays import Floats, Floats32, Ints, Records, Sparse
from optim._bound.common.trip_graph import TruckGroup
from optim._bound.lagrangian.columns import ColumnBuilder
from optim._bound.lagrangian.discretisation import ClientArcs, Discretisation
from optim._bound.lagrangian.master import OdPairs, TripMaster
from optim._bound.lagrangian.qroutes import NONE, PICKUP, QRouteProblem


class TripDuals:
    """The master's duals in the terms of the reduced cost. `cut_sets` has the sets of (T10), by client and cut."""

    def __init__(self, builder: ColumnBuilder, duals: Floats, cut_sets: Sparse) -> None:
        master = builder.master
        self.rows, cut_duals = np.split(duals, [len(master.rows)])
        self.per_od_pair = -(builder.per_od_pair.T @ self.rows)  # alpha
        self.per_minute = -(builder.per_minute.T @ self.rows)  # beta
        self.per_tonne = -(builder.per_tonne.T @ self.rows)  # gamma
        service = duals[master.driving_row] * master.graph.stop_minutes[: master.graph.n] / master.typical_trip_minutes
        self.per_visit = cut_sets @ cut_duals - service  # w_i
        weighted_sets = csr_matrix(cut_sets.multiply(cut_duals), dtype=np.float32)
        self.per_arc: Floats32 = (weighted_sets @ cut_sets.T.astype(np.float32)).toarray()  # w_hi


class _Pickups(NamedTuple):
    """The choices at each client, by site and client. A last row has the highest profit per tonne of any site."""

    options: Records  # of type `PICKUP`
    best_part: Floats  # the tonnes of the most profitable partial pickup


def _pickups(master: TripMaster, group: TruckGroup, profits: Floats, duals: TripDuals, level: float) -> _Pickups:
    """Return the pickups for profits p_i and levels of `level` tonnes.

    A partial pickup earns the most that any amount on its level could, so rounding never raises a reduced cost.
    """
    graph = master.graph
    may_visit = group.min_pickup <= group.capacity
    may_take_whole = may_visit & (graph.demand <= group.capacity)
    may_take_part = may_visit & ~graph.is_unsplit & (graph.demand > 0)
    min_part = np.where(may_visit, group.min_pickup, 0)
    # A partial pickup must leave enough for another one.
    max_part = np.minimum(graph.demand - graph.min_pickup.min(axis=0), group.capacity)
    best_part = np.where(profits > 0, np.maximum(min_part, max_part), min_part)
    visit_duals = duals.rows[master.visit_rows]
    per_partial_visit = duals.per_visit + master.partial_visit_weight * visit_duals

    options = np.zeros(profits.shape, PICKUP)
    options["whole_level"] = np.where(may_take_whole, np.minimum(graph.demand, group.capacity) // level, NONE)
    options["whole_profit"] = np.where(may_take_whole, duals.per_visit + visit_duals + profits * graph.demand, 0)
    options["min_level"] = min_part // level
    options["min_profit"] = per_partial_visit + profits * (options["min_level"] + 1) * level
    options["slope"] = profits * level
    options["max_level"] = np.where(may_take_part, best_part // level, NONE)
    options["max_profit"] = per_partial_visit + profits * best_part
    return _Pickups(options, best_part)


class GroupCosts:
    """The q-route problems of one group at given duals. Arrays are by position in `sites`, and then by client.

    Attributes:
        best_origins: The origin from which a trip that begins with the client is cheapest.
    """

    def __init__(
        self, builder: ColumnBuilder, rounding: Discretisation, od_pairs: OdPairs, duals: TripDuals, sites: Ints
    ) -> None:
        master = builder.master
        self.od_pairs = od_pairs
        self.sites = sites
        self.tonnes_per_level = rounding.tonnes_per_level(od_pairs.group)
        self._last_layer = rounding.time_axes[od_pairs.group].last_layer

        client_duals = np.tile(duals.rows[master.demand_rows], (len(sites), 1))
        if master.linking_rows is not None:
            client_duals += duals.rows[master.linking_rows[sites]]
        profits = client_duals * builder.tonne_scale - duals.per_tonne[od_pairs.subproblems[sites], None]  # p_i
        with_best = np.vstack([profits, profits.max(axis=0)])
        self.pickups = _pickups(master, od_pairs.group, with_best, duals, self.tonnes_per_level)

        legs = rounding.end_legs(od_pairs)
        per_minute = duals.per_minute[od_pairs.subproblems[sites]]
        per_od_pair = (od_pairs.home_costs + duals.per_od_pair[od_pairs.indices])[sites]
        first_costs = np.zeros(profits.shape)
        self.best_origins = np.zeros(profits.shape, int)
        for i in range(len(sites)):
            by_origin = legs.first_costs + per_minute[i] * legs.first_minutes + per_od_pair[i, :, None]
            self.best_origins[i] = by_origin.argmin(axis=0)
            first_costs[i] = by_origin[self.best_origins[i], master.graph.clients]
        # Each site's least first cost moves to its last leg. The sites' first legs are then alike, which tightens the
        # forward pass, because that takes their minimum.
        offsets = np.nan_to_num(first_costs.min(axis=1, keepdims=True), posinf=0)
        last_costs = legs.last_costs[sites] + per_minute[:, None] * legs.last_minutes[sites] + offsets
        self._first_costs, self._last_costs = (first_costs - offsets).astype(np.float32), last_costs.astype(np.float32)
        self._first_layers, self._last_layers = legs.first_layers[sites], legs.last_layers[sites]
        self._per_minute = per_minute.astype(np.float32)

    def forward_problem(self, arcs: ClientArcs) -> QRouteProblem:
        """Return the problem from the origins, at the lowest costs of any site. Its paths never end."""
        start = self._first_costs.min(axis=0), self._first_layers.min(axis=0)
        end = np.full(len(arcs.cost), np.inf, np.float32), self._last_layers[0]
        pickups = self.pickups.options[-1]
        return QRouteProblem(*arcs, self._per_minute.min(), self._last_layer, np.float32(0), pickups, *start, *end)

    def backward_problem(self, arcs: ClientArcs, i: int, clients: Ints, min_gain: float = 0) -> QRouteProblem:
        """Return the problem from the `i`-th site back to the origins, on reversed arcs between the given clients."""
        start = self._last_costs[i, clients], self._last_layers[i, clients]
        end = self._first_costs[i, clients], self._first_layers[i, clients]
        pickups = self.pickups.options[i, clients]
        return QRouteProblem(*arcs, self._per_minute[i], self._last_layer, np.float32(min_gain), pickups, *start, *end)
