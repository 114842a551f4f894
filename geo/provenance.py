"""Where an instance's numbers came from. It travels in the instance file, under `provenance`."""

from typing import Any

from pydantic import BaseModel, ValidationError

from optim.instance import Instance


class SourceRecord(BaseModel):
    file: str
    origin: str
    sha256: str
    licence: str
    credit: str


class LeftOut(BaseModel):
    id: str
    name: str
    tonnes_per_year: float | None
    reason: str


class Provenance(BaseModel):
    """`tonnes_in` equals the clients' demand over `days_per_year` plus the tonnes that are `left_out`."""

    fingerprint: str | None = None
    days_per_year: float = 365
    cost_unit: str = "cost units"
    tonnes_in: float | None = None
    left_out: list[LeftOut] = []
    measured: list[str] = []
    assumed: list[str] = []
    notes: list[str] = []
    sources: list[SourceRecord] = []
    settings: dict[str, Any] = {}

    @classmethod
    def of(cls, instance: Instance) -> "Provenance":
        """Empty for an instance that another program made."""
        try:
            return cls.model_validate(instance.provenance or {})
        except ValidationError:
            return cls()
