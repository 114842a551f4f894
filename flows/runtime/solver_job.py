"""Describes one solve with all of its arguments, so that it can be cached or sent to another machine."""

from functools import cached_property
from typing import Any, Literal

from flows.caching.digest import digest
from flows.settings.solver import SolverSettings
from optim.effort import Effort
from optim.instance import Instance
from optim.plan import Plan
from optim.solvers import solver_name


class SolverJob:
    """A call of one of the solver's functions. It is not a dataclass, because Prefect would search its fields."""

    def __init__(
        self, call: Literal["solve", "challenge", "route"], instance: Instance, settings: SolverSettings, **given: Any
    ) -> None:
        self.call = call
        self.instance = instance
        self.settings = settings
        self.name: str = given.pop("name", instance.name)
        self.arguments = given
        for layout in ("layout", "baseline"):  # An unknown site or size is refused before any compiling.
            instance.sizes(given.get(layout) or {})

    @cached_property
    def depends_on(self) -> str:
        """A digest of all that affects the plan. The solver does, because HiGHS and Gurobi break ties differently."""
        return digest(self.call, self.instance.digest, self.settings, self.arguments, solver_name())

    def compile(self) -> float:
        """Load or compile the kernels that the call needs, and return the seconds spent on compiling."""
        from optim.compile import compile_kernels

        return compile_kernels("layouts" if self.arguments.get("bound", True) else "routes")

    def run(self, effort: Effort | None = None, workers: int | None = None) -> Plan:
        """Return the plan. By default, the settings give the effort."""
        from optim.route import route
        from optim.solve import challenge, solve

        self.compile()
        settings = self.settings
        arguments = dict(self.arguments)
        arguments.update(effort=effort or settings.effort(), seed=settings.seed, workers=workers)
        if self.call == "solve":
            return solve(self.instance, method=settings.method, paper=settings.paper, **arguments)
        return route(self.instance, **arguments) if self.call == "route" else challenge(self.instance, **arguments)
