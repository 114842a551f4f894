"""Solving an instance in memory."""

from typing import Literal

from cernita._arguments import require_choice, require_kind, require_workers
from optim.check import require_valid
from optim.instance import Instance, Layout
from optim.plan import Plan


def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    iterations: int | None = None,
    seed: int = 0,
    method: Literal["search", "paper"] = "search",
    layout: Layout | None = None,
    baseline: Layout | None = None,
    start: Plan | None = None,
    workers: int | None = None,
) -> Plan:
    """Choose the facilities, their sizes and the clusters, knowing how the carriers will then route.

    Args:
        instance: The problem. It needs an emissions matrix.
        time_limit: Seconds for the whole solve, bounds included. The first call after installing also compiles the
            search, for a minute or two that do not count.
        iterations: Search steps in place of the time limit. Equal seeds then give equal plans on any machine.
        seed: Seeds the search.
        method: "search" chooses layouts with transport in view. "paper" is the matheuristic of Caramia et al. (2023).
        layout: Facility ids with the names of their sizes, to get the full plan for this layout and no other.
        baseline: A layout to compare with, such as today's. Its figures are in `Plan.baseline`.
        start: An earlier plan, whose layout is kept unless a clearly better one is found.
        workers: Threads; by default, one for each core.

    Returns:
        A checked plan, with its objective, bounds and alternatives.

    Raises:
        InputError: If an argument is wrong.
        InfeasibleError: If it is proven that no plan exists.
        NoPlanFoundError: If none was found in the time.

    Example:
        >>> plan = cernita.solve(cernita.read_instance("instance.json"), time_limit=30, seed=1)
        >>> plan.layout, plan.objective.total
    """
    from flows.runtime.solver_job import SolverJob, SolverSettings

    _require_sound(instance, start, workers, layout, baseline)
    settings = SolverSettings().overridden(method=method, time_limit=time_limit, iterations=iterations, seed=seed)
    return SolverJob(instance.name, instance, settings, start, layout, baseline).run(workers=workers)


def route(
    instance: Instance,
    layout: Layout | None = None,
    *,
    time_limit: float = 10,
    iterations: int | None = None,
    seed: int = 0,
    engine: Literal["search", "milp"] = "search",
    bound: bool = True,
    start: Plan | None = None,
    workers: int | None = None,
) -> Plan:
    """Find the carriers' shortest routes for a given layout.

    Args:
        instance: The problem.
        layout: Facility ids with the names of their sizes; by default, every facility at its largest.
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
        InputError: If an argument is wrong.
        InfeasibleError: If it is proven that this layout cannot be routed.
        NoPlanFoundError: If no routing was found in the time.

    Example:
        >>> plan = cernita.route(instance, {"f1": "large"}, time_limit=10)
        >>> plan.travel_time, plan.gap
    """
    from flows.runtime.solver_job import SolverSettings
    from optim.compile import compile_kernels
    from optim.route import route as find_routes

    _require_sound(instance, start, workers, layout)
    require_choice("engine", engine, "search", "milp")
    settings = SolverSettings().overridden(time_limit=time_limit, iterations=iterations, seed=seed)
    compile_kernels()
    effort = settings.effort()
    return find_routes(
        instance, layout, effort=effort, seed=settings.seed, engine=engine, workers=workers, bound=bound, start=start
    )


def check(instance: Instance, plan: Plan) -> None:
    """Check a plan against every rule of its instance, and its figures against its routes.

    Args:
        instance: The problem.
        plan: A routing plan or a full plan, from any program.

    Returns:
        Nothing, if the plan is valid.

    Raises:
        BrokenPlanError: With the rules that it breaks.

    Example:
        >>> cernita.check(instance, cernita.read_plan("plan.json"))
    """
    require_kind("instance", instance, Instance)
    require_kind("plan", plan, Plan)
    require_valid(instance, plan)


def _require_sound(instance: Instance, start: Plan | None, workers: int | None, *layouts: Layout | None) -> None:
    require_kind("instance", instance, Instance)
    if start is not None:
        require_kind("start", start, Plan)
    require_workers(workers)
    for layout in layouts:
        instance.sizes(layout or {})
