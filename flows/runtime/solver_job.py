"""One solve, with all it needs, so that it can be sent to another machine."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from optim.effort import Effort
from optim.errors import InputError
from optim.files import describe
from optim.instance import Instance, Layout
from optim.parameters import Parameters
from optim.plan import Plan
from optim.settings import PaperSettings
from optim.solvers import solver_name


class SolverSettings(BaseModel):
    """`iterations`, where given, takes the place of the time limit and makes the plan repeatable."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: Literal["search", "paper"] = "search"
    time_limit: float = Field(60, gt=0)
    iterations: int | None = Field(None, gt=0)
    seed: int = Field(0, ge=0)
    paper: PaperSettings = PaperSettings()

    def overridden(self, **options: object) -> "SolverSettings":
        given = {name: value for name, value in options.items() if value is not None}
        try:
            return SolverSettings.model_validate(
                dict(self) | ({"iterations": None} if "time_limit" in given else {}) | given
            )
        except ValidationError as error:
            raise InputError(describe(error)) from error

    def share(self, fraction: float) -> "SolverSettings":
        iterations = self.iterations and max(1, round(fraction * self.iterations))
        return self.model_copy(update={"time_limit": fraction * self.time_limit, "iterations": iterations})

    def effort(self) -> Effort:
        return Effort(None if self.iterations else self.time_limit, self.iterations)


class SolverJob:
    """The arguments of one solve. It is a plain class, since Prefect would walk through a dataclass's fields."""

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
        """All that the plan depends on. HiGHS and Gurobi break ties differently."""
        return (
            self.instance.digest,
            self.settings,
            self.start,
            self.layout,
            self.baseline,
            self.parameters,
            solver_name(),
        )

    def run(self, effort: Effort | None = None, workers: int | None = None) -> Plan:
        from optim.compile import compile_kernels
        from optim.solve import solve

        compile_kernels()
        settings = self.settings
        return solve(
            self.instance,
            effort=effort or settings.effort(),
            seed=settings.seed,
            method=settings.method,
            workers=workers,
            start=self.start,
            paper=settings.paper,
            layout=self.layout,
            baseline=self.baseline,
            parameters=self.parameters,
        )


class ChallengeJob(SolverJob):
    """A plan's second round, against the plans of related instances."""

    def __init__(self, job: SolverJob, settings: SolverSettings, plan: Plan, rivals: Sequence[Plan]) -> None:
        super().__init__(job.name, job.instance, settings, parameters=job.parameters)
        self.plan = plan
        self.rivals = rivals

    def run(self, effort: Effort | None = None, workers: int | None = None) -> Plan:
        from optim.compile import compile_kernels
        from optim.solve import challenge

        compile_kernels()
        effort = effort or self.settings.effort()
        return challenge(
            self.instance, self.plan, self.rivals, effort, self.settings.seed, workers, parameters=self.parameters
        )
