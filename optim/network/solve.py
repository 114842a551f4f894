"""Solves a network."""

import logging
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from optim import progress
from optim._arrays import Floats
from optim.arguments import Gap, Workers, checked
from optim.check import raise_for_faults
from optim.defaults import NETWORK_GAP
from optim.effort import Effort
from optim.errors import ArgumentError, InfeasibleError, InputError, NoPlanFoundError
from optim.messages import Message
from optim.network._benders.answer import Answer
from optim.network._benders.decisions import Decisions
from optim.network._benders.evaluator import Duals, OutOfTimeError
from optim.network._benders.lane import LANES, Goal
from optim.network._benders.search import Search
from optim.network._benders.shortfall import explain_shortfall
from optim.network._benders.warm_up import load_kernels
from optim.network._free_ends import FreeEnds
from optim.network.check import PlanAudit, check_network_plan
from optim.network.model import Network
from optim.network.plan import NetworkPlan
from optim.parameters import NetworkParameters, Parameters
from optim.threads import available_cores, on_own_thread

__all__ = ["solve_network"]

log = logging.getLogger("cernita")

_PLANS_KEPT = 8
_MOST_LOSS = 0.8  # of the gap. Beyond that, whole clients leave too little of it to prove.


class Memory:
    """What earlier solves have learnt: their plans, the duals behind their cuts, and the last search itself."""

    def __init__(self) -> None:
        self.plans: list[NetworkPlan] = []
        self._search: Search | None = None
        self._ends: FreeEnds | None = None

    def ends_of(self, network: Network) -> FreeEnds:
        """Return the same for the same network, so that its search can go on."""
        if self._ends is None or self._ends.network is not network:
            self._ends = FreeEnds(network)
        return self._ends

    def search_of(self, network: Network, gap: float, parameters: NetworkParameters) -> tuple[Search, list[Duals]]:
        """Return the last search if it can go on, and otherwise a new one with the duals that suit it."""
        last = self._search
        if last and last.decisions.network is network and gap >= last.plan.gap:
            last.was_cut_short = False
            return last, []
        self._search = search = Search(Decisions(network), parameters)
        return search, last.duals if last and _shape(last.decisions) == _shape(search.decisions) else []

    def starts(self, decisions: Decisions) -> list[Floats]:
        """Return the points of the plans, and of their alternatives to the sites at which nothing may now be built."""
        ruled_out = {site.id for site in decisions.network.sites if not site.max_new}
        others = [other for plan in self.plans for other in plan.alternatives if other.without in ruled_out]
        changes = [(plan.builds, plan.closures) for plan in self.plans]
        changes += [(other.builds, other.closures) for other in others if other.objective is not None]
        return [decisions.point_of(*known) for known in dict.fromkeys(changes)]

    def remember(self, plan: NetworkPlan) -> None:
        self.plans = [plan, *self.plans[: _PLANS_KEPT - 1]]


def _shape(decisions: Decisions) -> tuple[object, ...]:
    return decisions.net.supply.shape, decisions.net.room.shape, decisions.net.limit.shape


@checked
def solve_network(
    network: Network,
    *,
    effort: Effort,
    gap: Gap = NETWORK_GAP,
    start: NetworkPlan | None = None,
    builds: NetworkPlan | None = None,
    workers: Workers | None = None,
    parameters: Parameters | None = None,
) -> NetworkPlan:
    """Choose the builds and the flows, to a proven gap or until the time is spent.

    Args:
        network: The problem.
        effort: The limit in seconds. Setting its `stop` ends the solve with the best plan so far.
        gap: The search stops once it is proven that no plan is better by more than this share.
        start: An earlier plan, whose builds are the starting point as far as this network allows them.
        builds: A plan whose builds and closures are kept, so that only the flows are chosen. There is then no bound.
        workers: The number of threads; by default one for each core.
        parameters: The solver's tuning, which is for benchmarks.

    Returns:
        A plan that has passed the checker.

    Raises:
        InputError: The network is beyond a limit of size, or does not allow the `builds`.
        InfeasibleError: No plan obeys every rule.
        NoPlanFoundError: The time ran out before any plan was found.

    Example:
        >>> solve_network(network, effort=Effort(30), gap=0).objective
        38400000.0
    """
    memory = Memory()
    memory.plans = [start] if start else []
    return solve_with(memory, network, effort, gap, builds, workers, parameters)


def solve_with(
    memory: Memory,
    network: Network,
    effort: Effort,
    gap: float,
    builds: NetworkPlan | None,
    workers: int | None,
    parameters: Parameters | None = None,
) -> NetworkPlan:
    """Do as `solve_network` does, from what a `memory` has, and add to that."""
    if effort.iterations_left < np.inf:
        raise ArgumentError("a network's solve is limited by seconds and by its gap, and not by iterations")
    _require_solvable_size(network)
    if builds and (faults := PlanAudit(network, builds.replace(flows=())).decision_faults()):
        raise InputError(f"the network does not allow these builds and closures: {'; '.join(faults)}")
    effort.extend(load_kernels())
    progress.expect(effort.seconds_left)
    ends = memory.ends_of(network)

    def work() -> NetworkPlan:
        with ThreadPoolExecutor(min(LANES, workers or available_cores())) as threads:
            try:
                return _solve(memory, ends.reduced, effort, gap, builds, (parameters or Parameters()).network, threads)
            except OutOfTimeError:
                raise NoPlanFoundError(Message.of("no_network_plan_found")) from None

    plan = ends.restored(on_own_thread(work, effort))
    raise_for_faults(check_network_plan(network, plan))
    memory.remember(plan)
    return plan


def _solve(
    memory: Memory,
    network: Network,
    effort: Effort,
    gap: float,
    builds: NetworkPlan | None,
    parameters: NetworkParameters,
    threads: Executor,
) -> NetworkPlan:
    factor = 1 if network.rules.split_above is None else parameters.whole_clients_factor
    first, second = (effort.take(factor * share) for share in (parameters.search_share, parameters.alternatives_share))
    if builds:
        decisions = Decisions(network)
        search = Search(decisions, parameters, decisions.point_of(builds.builds, builds.closures))
        search.find_plan(0, Effort(np.inf), threads)
    else:
        search, duals = memory.search_of(network, gap, parameters)
        search.watch = _Log().show
        search.find_plan(gap, first, threads, memory.starts(search.decisions), duals)
        if search.plan.best is None and search.was_cut_short:
            search.try_point(search.decisions.point_of((), ()))
        if search.plan.best is None and search.was_cut_short:  # The alternatives' time is of no other use.
            search.find_plan(gap, effort, threads)
    if search.plan.best is None and search.plan.bound == np.inf:
        if parameters.is_brief:
            raise InfeasibleError(Message.of("waste_unexplained"))
        raise InfeasibleError(explain_shortfall(network, builds, parameters, threads, effort))
    if search.plan.best is None:
        raise NoPlanFoundError(Message.of("no_network_plan_found"))
    answer = Answer(search, threads, is_given=builds is not None)
    if not builds:
        # The search divides clients, so its own gap must leave room for what whole ones cost.
        if 0 < (loss := answer.cost_of_whole_clients(effort)) < _MOST_LOSS * gap:
            search.find_plan(gap - loss, first, threads)
        if parameters.seeks_alternatives:
            search.find_alternatives(second, threads)
    return answer.plan(effort.take(0.8))


class _Log:
    """Shows a search's plan and gap, and logs each clearly better plan."""

    def __init__(self) -> None:
        self._logged = np.inf

    def show(self, goal: Goal) -> None:
        if goal.best is not None:
            objective, bound = goal.best.objective, min(goal.bound, goal.best.objective)
            progress.show("best", f"{objective:,.0f}")
            progress.show("gap", progress.gap_text(bound, objective))
            if objective + 1e-3 * abs(objective) < self._logged and len(goal.banned) > 2:
                self._logged = objective
                log.info("network: %s, and no plan is below %s", f"{objective:,.0f}", f"{bound:,.0f}")


def _require_solvable_size(network: Network) -> None:
    """Raise InputError if the solver's arrays would not fit in a few gigabytes."""
    at_site = np.array([len(site.units) for site in network.sites])
    units, periods = int(at_site.sum()), len(network.periods)
    origins = np.append(np.ones(len(network.clients), int), at_site)
    arcs = sum(int(origins[haul.legs.row] @ at_site[haul.legs.column]) for haul in network.haul.values())
    limits = {
        "units": (units, 5_000),
        "units times years": (units * len(network.years), 20_000),
        "units times periods": (units * periods, 100_000),
        "legs, counted for each unit at their ends,": (arcs, 30_000_000),
        "periods times such legs": (arcs * periods, 500_000_000),
        "periods times clients and fractions": (periods * len(network.clients) * len(network.haul), 2_000_000),
    }
    for product, (size, limit) in limits.items():
        if size > limit:
            raise InputError(f"{network.name} is too large: its {product} are {size:,}, and the limit is {limit:,}")
