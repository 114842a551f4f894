"""Defines the solver's settings, which come from a study file, the command line or a Python call."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from optim.effort import Effort
from optim.errors import InputError
from optim.files import describe
from optim.settings import PaperSettings


class SolverSettings(BaseModel):
    """The section `[solver]`. If `iterations` is given, it replaces the time limit and makes the plan repeatable."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: Literal["search", "paper"] = "search"
    time_limit: float = Field(60, gt=0)
    iterations: int | None = Field(None, gt=0)
    seed: int = Field(0, ge=0)
    paper: PaperSettings = PaperSettings()

    def overridden(self, **options: object) -> "SolverSettings":
        """Return a copy with the options that are not None. A new time limit cancels the earlier `iterations`."""
        given = {name: value for name, value in options.items() if value is not None}
        if "time_limit" in given:
            given.setdefault("iterations", None)
        try:
            return SolverSettings.model_validate(dict(self) | given)
        except ValidationError as error:
            raise InputError(describe(error)) from error

    def share(self, fraction: float) -> "SolverSettings":
        """Return a copy with this fraction of the time limit and of the iterations."""
        iterations = self.iterations and max(1, round(fraction * self.iterations))
        return self.model_copy(update={"time_limit": fraction * self.time_limit, "iterations": iterations})

    def effort(self) -> Effort:
        """Return the effort that these settings allow. Its clock starts now."""
        return Effort(None if self.iterations else self.time_limit, self.iterations)
