"""Solves, routes and checks an instance in memory."""

from typing import Any, Literal

from cernita._arguments import require_own_flows
from optim.arguments import Seed, Workers, checked
from optim.check import require_valid
from optim.defaults import ROUTE_SECONDS, SOLVE_SECONDS
from optim.instance import Instance, Layout
from optim.plan import Plan


@checked
def solve(
    instance: Instance,
    *,
    time_limit: float = SOLVE_SECONDS,
    iterations: int | None = None,
    seed: Seed = 0,
    method: Literal["search", "paper"] = "search",
    layout: Layout | None = None,
    baseline: Layout | None = None,
    start: Plan | None = None,
    workers: Workers | None = None,
) -> Plan:
    """Choose the facilities, their sizes and the clusters, knowing how the carriers will then route.

    Args:
        instance: The problem. It needs an emissions matrix.
        time_limit: The seconds for the whole solve, including the bounds. The first call after installing also compiles
            the search, which takes about a minute and does not count against the limit.
        iterations: A limit on search steps, in place of the time limit. Equal seeds then give equal plans, whatever the
            machine's speed and number of cores.
        seed: The seed of the search.
        method: "search" chooses layouts with transport in view. "paper" is the matheuristic of Caramia et al. (2023).
        layout: Facility ids with the names of their sizes, to get the full plan for this layout and no other.
        baseline: A layout to compare with, such as today's. Its figures are in `Plan.baseline`.
        start: An earlier plan, whose layout is kept unless a clearly better one is found.
        workers: The number of threads; by default, one for each core.

    Returns:
        A checked plan, with its objective, bounds and alternatives.

    Raises:
        InputError: An argument is wrong.
        InfeasibleError: It is proven that no plan exists.
        NoPlanFoundError: No plan was found in the time.

    Example:
        >>> import cernita
        >>> plan = cernita.solve(instance, iterations=5000, baseline={"f1": "small", "f2": "small"})
        >>> plan.layout, round(plan.objective.total)
        ({'f2': 'large'}, 3904)
        >>> plan.baseline.objective.total > plan.objective.total
        True
    """
    limits = {"method": method, "time_limit": time_limit, "iterations": iterations, "seed": seed}
    return _run("solve", instance, limits, workers, start=start, layout=layout, baseline=baseline)


@checked
def route(
    instance: Instance,
    layout: Layout | None = None,
    *,
    time_limit: float = ROUTE_SECONDS,
    iterations: int | None = None,
    seed: Seed = 0,
    engine: Literal["search", "milp"] = "search",
    bound: bool = True,
    start: Plan | None = None,
    workers: Workers | None = None,
) -> Plan:
    """Find the carriers' shortest routes for a given layout.

    Args:
        instance: The problem.
        layout: Facility ids with the names of their sizes. By default, every site that may open is at its largest.
        time_limit: As for `solve`.
        iterations: As for `solve`.
        seed: As for `solve`.
        workers: As for `solve`.
        engine: "search", or "milp" for the paper's integer program, which suits only a few clients.
        bound: Whether to prove a lower bound on the driving time.
        start: A plan to start from, which may be for another layout or other demands.

    Returns:
        A checked plan with routes, `travel_time` and `lower_bound`, but no clusters and no objective.

    Raises:
        InputError: An argument is wrong.
        InfeasibleError: It is proven that this layout cannot be routed.
        NoPlanFoundError: No routing was found in the time.

    Example:
        >>> import cernita
        >>> plan = cernita.route(instance, {"f1": "large"}, iterations=5000)
        >>> len(plan.routes), round(plan.travel_time, 1)
        (8, 266.1)
    """
    limits = {"time_limit": time_limit, "iterations": iterations, "seed": seed}
    return _run("route", instance, limits, workers, start=start, layout=layout, engine=engine, bound=bound)


@checked
def check(instance: Instance, plan: Plan) -> None:
    """Check a plan against every rule of its instance, and its figures against its routes.

    Args:
        instance: The problem.
        plan: A routing plan or a full plan, from any program.

    Raises:
        BrokenPlanError: The plan is not valid. The message lists its faults.

    Example:
        >>> import cernita
        >>> cernita.check(instance, plan)
        >>> cernita.check(instance, plan.replace(travel_time=250))
        Traceback (most recent call last):
        optim.errors.BrokenPlanError: the plan breaks these rules:
          travel_time is stated as 250.0, but the routes take 260.2
    """
    require_valid(instance, plan)


def _run(call: Any, instance: Instance, limits: dict[str, Any], workers: int | None, **given: Any) -> Plan:
    require_own_flows()
    from flows.runtime.solver_job import SolverJob
    from flows.settings.solver import SolverSettings

    return SolverJob(call, instance, SolverSettings().overridden(**limits), **given).run(workers=workers)
