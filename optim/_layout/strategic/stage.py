"""Solving the strategic stage on the reduced objective, with its ties broken by proximity."""

from optim._layout.strategic.cluster_model import ClusterModel, is_large
from optim._layout.strategic.clustering import Clustering
from optim._layout.strategic.facility_model import TIE_GAP
from optim._layout.strategic.greedy_clusters import GreedyClusterer
from optim._layout.strategic.infeasibility import why_no_clusters, why_no_layout
from optim._layout.strategic.location import LocationModel
from optim._solver.mip import Model, Solution
from optim.check import exceeds, tolerance
from optim.effort import Effort
from optim.errors import InfeasibleError, NoPlanFoundError
from optim.instance import Instance, Layout
from optim.messages import Message
from optim.parameters import Shares

_GREEDY_TRIES = 4
_CAPACITY_GROWTH = 1.02  # the factor on a layout's capacity after each failed try


class StrategicStage:
    """The strategic stage of one instance. `papers_share` is the share of the effort for the paper's whole method.

    No layout in `excluded` is returned, and the caller may add to that list between solves.
    """

    def __init__(self, instance: Instance, effort: Effort, shares: Shares, papers_share: float = 1.0) -> None:
        self.instance = instance
        self.effort = effort
        self.shares = shares
        self.excluded: list[Layout] = []
        self._program_share = papers_share * shares.paper.strategic_program

    def solve(self) -> Clustering:
        """Return the layout and clusters with the least reduced objective, or raise the reason why there are none.

        The location program is a relaxation, so its best layout is optimal if clusters can match its value. They nearly
        always can, and only otherwise does the cluster program choose the layout too. For a whole region that program
        is too large, so the best layout with greedy clusters is returned.
        """
        layout, lower_bound = self._relaxed_layout()
        if is_large(self.instance, layout) and (greedy := self._greedy_clusters(layout)):
            return greedy
        if clustering := self._exact_clusters(layout, lower_bound) or self._greedy_clusters(layout):
            return clustering
        raise NoPlanFoundError(Message("no_clusters_found"))

    def _relaxed_layout(self, capacity: float = 0) -> tuple[dict[str, str], float]:
        """Return the location program's best layout with at least `capacity` tonnes, and its reduced objective."""
        location = LocationModel(self.instance)
        if capacity:
            location.model.at_least(location.capacity(), capacity)
        for layout in self.excluded:
            location.exclude(layout)
        location.model.minimise(location.reduced_objective())
        best = self._solve_with_retry(location.model)
        if best.values is None:
            if best.is_final:
                raise InfeasibleError(why_no_layout(self.instance))
            raise NoPlanFoundError(Message("no_layout_found"))
        location.hold_reduced_objective(best)
        location.model.minimise(location.add_travel_time())
        nearest = self._solve_with_retry(location.model, TIE_GAP)
        return location.layout(best if nearest.values is None else nearest), best.objective

    def _exact_clusters(self, layout: Layout, lower_bound: float) -> Clustering | None:
        """Return the cluster program's answer, or None. The layout may change if its clusters miss `lower_bound`."""
        clusters = ClusterModel(self.instance, self.shares.clusters, layout)
        clusters.model.minimise(clusters.reduced_objective())
        solution = self._solve_with_retry(clusters)
        if exceeds(solution.objective, lower_bound):
            whole = ClusterModel(self.instance, self.shares.clusters)
            for excluded in self.excluded:
                whole.exclude(excluded)
            whole.model.minimise(whole.reduced_objective())
            better = self._solve_with_retry(whole)
            if better.values is None and better.is_final:
                raise InfeasibleError(why_no_clusters(self.instance))
            if better.objective < solution.objective - tolerance(better.objective):
                clusters, solution = whole, better
        if solution.values is None:
            return None
        clusters.hold_reduced_objective(solution)
        clusters.model.minimise(clusters.proximity())
        compact = clusters.solve(self.effort.take(self._program_share), TIE_GAP, start=solution)
        return clusters.clustering(compact) or clusters.clustering(solution)

    def _greedy_clusters(self, layout: Layout) -> Clustering | None:
        """Return greedy clusters, or None. Each time that the clients do not fit, a slightly larger layout is tried."""
        for _attempt in range(_GREEDY_TRIES):
            if clustering := GreedyClusterer(self.instance, layout, ()).best():
                return clustering
            capacity = sum(size.capacity for size in self.instance.sizes(layout).values())
            try:
                layout, _ = self._relaxed_layout(_CAPACITY_GROWTH * capacity)
            except (InfeasibleError, NoPlanFoundError):
                break
        return None

    def _solve_with_retry(self, program: Model | ClusterModel, gap: float = 1e-6) -> Solution:
        """Solve with a small share of the effort, and with a larger one if that finds neither solution nor proof."""
        solution = program.solve(self.effort.take(self._program_share), gap)
        if solution.values is None and not solution.is_final:
            return program.solve(self.effort.take(self.shares.paper.strategic_retry), gap)
        return solution
