"""Solves a network."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from optim import progress
from optim._arrays import Floats
from optim.arguments import Gap, Workers, checked
from optim.check import raise_for_faults
from optim.defaults import NETWORK_GAP
from optim.effort import Effort
from optim.errors import ArgumentError, InfeasibleError, InputError, NoPlanFoundError
from optim.messages import Message
from optim.network._answer import answer
from optim.network._benders.arrays import NetworkArrays, to_arrays
from optim.network._benders.search import Search
from optim.network._shortfall import explain_shortfall
from optim.network.check import check_network_plan
from optim.network.model import Network
from optim.network.plan import NetworkPlan
from optim.parameters import Parameters
from optim.threads import available_cores, on_own_thread

__all__ = ["solve_network"]


@checked
def solve_network(
    network: Network,
    *,
    effort: Effort,
    gap: Gap = NETWORK_GAP,
    start: NetworkPlan | None = None,
    workers: Workers | None = None,
    parameters: Parameters | None = None,
) -> NetworkPlan:
    """Choose the builds and the flows, to a proven gap or until the time is spent.

    Args:
        network: The problem.
        effort: The limit in seconds. Setting its `stop` ends the solve with the best plan so far.
        gap: The search stops once it is proven that no plan is better by more than this share.
        start: An earlier plan, whose builds are the starting point as far as this network allows them.
        workers: The number of threads; by default one for each core.
        parameters: The solver's tuning, which is for benchmarks.

    Returns:
        A plan that has passed the checker.

    Raises:
        InputError: The network is beyond a limit of size.
        InfeasibleError: No plan serves all the waste.
        NoPlanFoundError: The time ran out before any plan was found.

    Example:
        >>> solve_network(network, effort=Effort(30), gap=0).objective
        38400000.0
    """
    if effort.iterations_left < np.inf:
        raise ArgumentError("a network's solve is limited by seconds and by its gap, and not by iterations")
    _require_solvable_size(network)
    progress.expect(effort.seconds_left)
    tuning = (parameters or Parameters()).network
    search_effort = effort.take(tuning.search_share)
    alternatives_effort = effort.take(tuning.alternatives_share)

    def work() -> NetworkPlan:
        arrays = to_arrays(network)
        with ThreadPoolExecutor(workers or available_cores()) as threads:
            search = Search(arrays, gap, tuning, threads)
            search.find_plan(_starting_point(network, arrays, start) if start else None, search_effort)
            if search.plan.best is None and search.was_cut_short:  # The alternatives' time is of no other use.
                search.find_plan(None, alternatives_effort)
            if search.plan.bound == np.inf and search.plan.best is None:
                raise InfeasibleError(explain_shortfall(network, arrays, tuning, threads, effort))
            if search.plan.best is None:
                raise NoPlanFoundError(Message.of("no_network_plan_found"))
            search.find_alternatives(alternatives_effort)
            return answer(network, arrays, search, threads)

    plan = on_own_thread(work, effort)
    raise_for_faults(check_network_plan(network, plan))
    return plan


def _require_solvable_size(network: Network) -> None:
    """Raise InputError if the solver's arrays would not fit in a few gigabytes."""
    units = sum(len(site.units) for site in network.sites)
    stations = sum(len(site.units) for site in network.sites if site.kind == "transfer")
    sources = (len(network.clients) + stations) * len(network.haul)
    limits = {
        "units times years": (units * len(network.years), 20_000),
        "units times periods": (units * len(network.periods), 100_000),
        "units times clients and fractions": (units * sources, 30_000_000),
        "periods times clients and fractions": (len(network.periods) * sources, 2_000_000),
    }
    for product, (size, limit) in limits.items():
        if size > limit:
            raise InputError(f"{network.name} is too large: its {product} are {size:,}, and the limit is {limit:,}")


def _starting_point(network: Network, arrays: NetworkArrays, start: NetworkPlan) -> Floats:
    """Return the point of an earlier plan's builds, without those that this network does not offer."""
    built = {(build.site, build.unit): build.year for build in start.builds}
    opening = [built.get((site.id, unit.name), np.inf) for site in network.sites for unit in site.units]
    is_built = np.array(network.years)[:, None] >= opening
    return np.asarray(arrays.standing | (arrays.buildable & is_built), float)
