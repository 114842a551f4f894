"""Benders cuts from the duals of the trip master with the rows of `location.py`.

Once o, u, w and the limit T on the driving are fixed, the rest of the trip master is the Benders subproblem, whose
value is the cost of transport. Those values appear only in the limits of (L7), (L8) and (T4), and in the loads of the
correction in `lagrangian/pricing.py`. At any fixed duals, the subproblem's Lagrangian bound is therefore linear in
them, and valid for all of them. That bound is the cut (B2), with

    K             the terms of the rows (T1)-(T14) but (T3) and (T4), and of the variables y,
                  less the constant part of the correction
    a_j           -sum_i lambda_ji P_i
    b_j           -sigma_j  +  Q (the correction per tonne at site j)
    e             -theta / U

Trips to a closed site are not priced. Such a site gets a_j = max(0, K) and no correction, so that the cut is void for
any layout that opens it.
"""

import numpy as np

from optim._arrays import Floats
from optim._bound.benders.location import add_location
from optim._bound.benders.master import BendersCut
from optim._bound.common.trip_graph import TripGraph
from optim._bound.lagrangian.column_generation import ColumnGeneration
from optim._bound.lagrangian.master import TripMaster
from optim._bound.lagrangian.schedule import PricingSchedule
from optim.effort import Effort
from optim.plan import Plan

_MAX_STEPS = 4  # of column generation, for one cut


class BendersSeparator:
    """Column generation at one choice of sizes after another, each time from the previous trips and duals.

    The root of `schedule` solves the high-point relaxation, and a second node has the value-function constraint.
    `per_tonne` gives each client's radial cost, from which the client duals start.
    """

    def __init__(self, graph: TripGraph, per_tonne: Floats, plan: Plan, effort: Effort) -> None:
        self._master = master = TripMaster(graph)
        self._first_location_row, self._first_location_variable = len(master.rows), len(master.variables)
        self._location = add_location(master)
        master.raise_initial_client_duals(per_tonne)
        self.schedule = PricingSchedule(master, plan.routes, effort)
        self._limited_node: ColumnGeneration | None = None

    def separate(
        self, sizes: Floats, accuracy: float, target: float, max_minutes: float | None = None
    ) -> tuple[BendersCut | None, bool]:
        """Return a cut at the values `sizes` of z_s, and whether column generation has converged there.

        `max_minutes`, if given, is the limit of (T4). `accuracy` and `target` are as in `PricingSchedule.step`.
        """
        master = self._master
        node = self.schedule.root
        if max_minutes is not None:
            # The node is a copy, so that the new limit changes no other.
            node = self._limited_node = (self._limited_node or node).restricted(master.driving_row, -np.inf, np.inf)
            node.row_limits[1, master.driving_row] = max_minutes / master.typical_trip_minutes
        limits = master.variables.limits.copy()
        limits[:, self._location.is_chosen] = sizes
        limits[:, self._location.is_open] = np.bincount(self._location.site_of, sizes)
        node.restart(limits)
        for _ in range(_MAX_STEPS):
            has_converged = self.schedule.step(node, accuracy, target)
            if has_converged or self.schedule.is_spent:
                break
        return self.cut(node), has_converged

    def cut(self, node: ColumnGeneration) -> BendersCut | None:
        """Return the cut from a node's best Lagrangian bound, or None if it has none."""
        if node.certificate is None:
            return None
        master = self._master
        duals, row_terms, variable_terms, sites, correction = node.certificate
        # The limit of (T3) is zero here, and so is its term.
        routing_terms = np.delete(row_terms, [master.driving_row, *range(self._first_location_row, len(master.rows))])
        constant = routing_terms.sum() + variable_terms[: self._first_location_variable].sum() - correction.constant
        per_opening = np.full(len(master.capacity_rows), max(0, constant))
        per_opening[sites] = -duals[master.linking_rows][sites] @ master.client_scale
        per_truckload = -duals[master.capacity_rows]
        per_truckload[sites] += correction.per_tonne * master.graph.truckload
        per_minute = -duals[master.driving_row] / master.typical_trip_minutes
        return BendersCut(constant - 1e-9 * abs(constant), per_opening, per_truckload, per_minute)
