"""Defines the solver's settings, which come from a study file, the command line or a Python call."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from optim.defaults import SOLVE_SECONDS
from optim.effort import Effort
from optim.errors import InputError
from optim.files import describe
from optim.settings import PaperSettings


class Limits(BaseModel):
    """What the section `[solver]` of every study has."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    time_limit: float = Field(SOLVE_SECONDS, gt=0)
    seed: int = Field(0, ge=0)

    def overridden(self, **options: object) -> Self:
        """Return a copy with the options that are not None. A new time limit cancels the earlier `iterations`."""
        given = {name: value for name, value in options.items() if value is not None}
        if unknown := given.keys() - dict(self).keys():
            raise InputError(f"this study's solver has no {min(unknown)}; its settings are {', '.join(dict(self))}")
        kept = {name: value for name, value in self if name != "iterations" or "time_limit" not in given}
        try:
            return self.model_validate(kept | given)
        except ValidationError as error:
            raise InputError(describe(error)) from error


class SolverSettings(Limits):
    """The search's settings. If `iterations` is given, it replaces the time limit and makes the plan repeatable."""

    method: Literal["search", "paper"] = "search"
    iterations: int | None = Field(None, gt=0)
    paper: PaperSettings = PaperSettings()

    def share(self, fraction: float) -> "SolverSettings":
        """Return a copy with this fraction of the time limit and of the iterations."""
        iterations = self.iterations and max(1, round(fraction * self.iterations))
        return self.model_copy(update={"time_limit": fraction * self.time_limit, "iterations": iterations})

    def effort(self) -> Effort:
        """Return the effort that these settings allow. Its clock starts now."""
        return Effort(None if self.iterations else self.time_limit, self.iterations)
