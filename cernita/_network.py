"""Solves and checks a network in memory."""

from typing import Annotated

from pydantic import Field

from optim.arguments import Gap, Workers, checked
from optim.check import raise_for_faults
from optim.defaults import NETWORK_GAP, NETWORK_SECONDS
from optim.effort import Effort
from optim.network.check import check_network_plan
from optim.network.model import Network
from optim.network.plan import NetworkPlan


@checked
def solve_network(
    network: Network,
    time_limit: Annotated[float, Field(gt=0)] = NETWORK_SECONDS,
    gap: Gap = NETWORK_GAP,
    *,
    start: NetworkPlan | None = None,
    workers: Workers | None = None,
) -> NetworkPlan:
    """Choose which units to build and when, and where each client's waste goes.

    Args:
        network: The problem.
        time_limit: The most seconds for the whole solve, including the alternatives.
        gap: The search stops once it is proven that no plan is better by more than this share.
        start: An earlier plan, perhaps of a slightly different network, whose builds are the starting point.
        workers: The number of threads; by default one for each core. It does not affect a plan that the gap stops.

    Returns:
        A plan that has passed the checker, with its bound, its alternatives and the value of more capacity.

    Raises:
        InputError: An argument is wrong.
        InfeasibleError: No plan serves all the waste. The message gives the year, fraction, area and tonnes.
        NoPlanFoundError: The time ran out before any plan was found.

    Example:
        >>> import cernita
        >>> plan = cernita.solve_network(network, time_limit=30)
        >>> plan.builds
        (Build(site='west', unit='large', year=2030),)
        >>> cernita.solve_network(network.without_new_units("west"), start=plan).builds
        (Build(site='east', unit='large', year=2030),)
    """
    from optim.network.solve import solve_network as solve

    return solve(network, effort=Effort(time_limit), gap=gap, start=start, workers=workers)


@checked
def check_network(network: Network, plan: NetworkPlan) -> None:
    """Check a plan against every rule of its network, and its objective against its builds and flows.

    Args:
        network: The problem.
        plan: A plan from any program.

    Raises:
        BrokenPlanError: The plan breaks a rule or misstates a figure. The message lists the faults.

    Example:
        >>> import cernita
        >>> cernita.check_network(network, network_plan)
    """
    raise_for_faults(check_network_plan(network, plan))
