"""Describes one solve with all of its arguments, so that it can be cached or sent to another machine."""

from collections.abc import Sequence
from functools import cached_property

from flows.caching.digest import digest
from flows.settings.solver import SolverSettings
from optim.effort import Effort
from optim.instance import Instance, Layout
from optim.parameters import Parameters
from optim.plan import Plan
from optim.solvers import solver_name

_ROUTING_STEPS = 400  # for each client of a catchment
_LEAST_CLIENTS = 10  # Fewer get as many steps as these would.


class SolverJob:
    """The arguments of one solve. It is not a dataclass, because Prefect would search a dataclass's fields."""

    def __init__(
        self,
        name: str,
        instance: Instance,
        settings: SolverSettings,
        start: Plan | None = None,
        layout: Layout | None = None,
        baseline: Layout | None = None,
        parameters: Parameters | None = None,
    ) -> None:
        self.name = name
        self.instance = instance
        self.settings = settings
        self.start = start
        self.layout = layout
        self.baseline = baseline
        self.parameters = parameters

    @property
    def depends_on(self) -> tuple[object, ...]:
        """Every input that affects the plan. The solver is one, because HiGHS and Gurobi break ties differently."""
        arguments = self.settings, self.start, self.layout, self.baseline, self.parameters
        return self.instance.digest, *arguments, solver_name()

    def run(self, effort: Effort | None = None, workers: int | None = None) -> Plan:
        """Solve the instance, and return the plan. By default, the settings give the effort."""
        from optim.compile import compile_kernels
        from optim.solve import solve

        compile_kernels()
        return solve(
            self.instance,
            effort=effort or self.settings.effort(),
            seed=self.settings.seed,
            method=self.settings.method,
            workers=workers,
            start=self.start,
            paper=self.settings.paper,
            layout=self.layout,
            baseline=self.baseline,
            parameters=self.parameters,
        )


class ChallengeJob(SolverJob):
    """A sweep's second round for one scenario, which tries to improve its `plan` from the other scenarios' plans."""

    def __init__(self, job: SolverJob, settings: SolverSettings, plan: Plan, rivals: Sequence[Plan]) -> None:
        super().__init__(job.name, job.instance, settings, parameters=job.parameters)
        self.plan = plan
        self.rivals = rivals

    @cached_property
    def depends_on(self) -> tuple[object, ...]:
        """The inputs of the solve, and one digest of all the plans, which is slow to compute."""
        return *super().depends_on, digest(self.plan, self.rivals)

    def run(self, effort: Effort | None = None, workers: int | None = None) -> Plan:
        """Return the revised plan, or the same plan if no rival improves it."""
        from optim.compile import compile_kernels
        from optim.solve import challenge

        compile_kernels()
        effort = effort or self.settings.effort()
        return challenge(
            self.instance, self.plan, self.rivals, effort, self.settings.seed, workers, parameters=self.parameters
        )


class RoutingJob(SolverJob):
    """The routing of an instance with every site open. It is limited by steps, so that it is the same on every run."""

    def __init__(self, instance: Instance, seed: int) -> None:
        steps = _ROUTING_STEPS * max(_LEAST_CLIENTS, len(instance.clients))
        super().__init__(instance.name, instance, SolverSettings(iterations=steps, seed=seed))

    @property
    def depends_on(self) -> tuple[object, ...]:
        return *super().depends_on, "route"

    def run(self, effort: Effort | None = None, workers: int | None = None) -> Plan:
        """Return the routes, without a bound."""
        from optim.compile import compile_kernels
        from optim.route import route

        compile_kernels(routing_only=True)
        effort = effort or self.settings.effort()
        return route(self.instance, effort=effort, seed=self.settings.seed, workers=workers, bound=False)
