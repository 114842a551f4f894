"""Defines the settings of the paper's method, which a study may change."""

from pydantic import ConfigDict, Field

from optim.files import Record

__all__ = ["PaperSettings"]


class PaperSettings(Record):
    """The thresholds of the paper's tabu search. The defaults are the paper's.

    A facility is relieved if it uses more than `struggling_above` of its safety capacity, and may be replaced if it
    uses less than `underused_below` of its capacity. The search tries at most `max_iterations` moves.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    struggling_above: float = Field(0.3, ge=0, le=1, description="fraction of safety capacity in use")
    underused_below: float = Field(0.4, ge=0, le=1, description="fraction of capacity in use")
    max_iterations: int = Field(10, ge=0, le=1000)
