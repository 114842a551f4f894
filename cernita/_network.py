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
    builds: NetworkPlan | None = None,
    workers: Workers | None = None,
) -> NetworkPlan:
    """Choose which units to build and when, and where each client's waste goes.

    Args:
        network: The problem.
        time_limit: The most seconds for the whole solve, including the alternatives.
        gap: The search stops once it is proven that no plan is better by more than this share.
        start: An earlier plan, perhaps of a slightly different network, whose builds are the starting point.
        builds: A plan whose builds and closures are kept, so that only the flows are chosen. There is then no bound.
        workers: The number of threads; by default one for each core. It does not affect a plan that the gap stops.

    Returns:
        A plan that has passed the checker, with its bound, its alternatives and the value of more capacity.

    Raises:
        InputError: An argument is wrong, or the network does not allow the `builds`.
        InfeasibleError: No plan obeys every rule. The message gives the rule, the year, the fraction and the tonnes.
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

    return solve(network, effort=Effort(time_limit), gap=gap, start=start, builds=builds, workers=workers)


class NetworkSession:
    """A series of solves that learn from each other, for what-ifs. Use one session on one thread at a time.

    Each solve starts from the session's earlier plans, and from the prices behind its last cuts.

    Args:
        network: The problem that `solve` takes by default.
        workers: As for `solve_network`.

    Raises:
        InputError: An argument is wrong.

    Example:
        >>> import cernita
        >>> session = cernita.NetworkSession(network)
        >>> session.solve(time_limit=30).builds
        (Build(site='west', unit='large', year=2030),)
        >>> session.solve(network.without_new_units("west"), time_limit=2).builds
        (Build(site='east', unit='large', year=2030),)
    """

    @checked
    def __init__(self, network: Network, *, workers: Workers | None = None) -> None:
        from optim.network.solve import Memory

        self.network = network
        self._workers = workers
        self._memory = Memory()

    @checked
    def solve(
        self,
        network: Network | None = None,
        time_limit: Annotated[float, Field(gt=0)] = NETWORK_SECONDS,
        gap: Gap = NETWORK_GAP,
        *,
        builds: NetworkPlan | None = None,
    ) -> NetworkPlan:
        """Do as `solve_network` does, for a changed network or else for the session's own.

        Another call for the same network goes on with the same search, and so improves its plan and its bound.
        """
        from optim.network.solve import solve_with

        return solve_with(self._memory, network or self.network, Effort(time_limit), gap, builds, self._workers)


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
