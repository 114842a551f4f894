"""Settings of the solution methods."""

from pydantic import BaseModel, ConfigDict, Field

__all__ = ["PaperSettings"]


class PaperSettings(BaseModel):
    """The matheuristic's thresholds; the defaults are the paper's."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    struggling_above: float = Field(0.3, ge=0, le=1, description="fraction of safety capacity in use")
    underused_below: float = Field(0.4, ge=0, le=1, description="fraction of capacity in use")
    max_iterations: int = Field(10, ge=0, le=1000)
