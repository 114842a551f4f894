"""Where an instance's numbers came from. It travels in the instance file, under `provenance`."""

from collections.abc import Iterator
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError, model_validator

from geo.translation.phrases import Phrase, Text, Wording
from optim.instance import Instance, Size
from optim.messages import FormatNumber, Translate

type MatchBasis = Literal["merger", "recoding", "predecessor", "name", "part of name"]


class SourceRecord(BaseModel):
    file: str
    origin: Text
    sha256: str
    licence: Text
    credit: Text


class LeftOut(BaseModel):
    id: str
    name: Text
    tonnes_per_year: float | None
    reason: Text


class Match(BaseModel):
    """A row of the waste table whose `code` is not that of the municipality `id`, where its tonnes are planned."""

    code: str
    name: str
    tonnes_per_year: float | None
    id: str
    matched_name: str
    basis: MatchBasis
    how: Text


class Remark(BaseModel):
    """Something to know about one municipality's figures."""

    id: str
    name: str
    text: Text


class HandOver(BaseModel):
    """A municipality whose waste is part of the demand of the municipality `to`."""

    id: str
    name: str
    tonnes_per_year: float
    to: str


class District(BaseModel):
    """A client that is one part of a municipality."""

    municipality: str
    municipality_name: str
    is_estimated: bool


class Money(BaseModel):
    """How a study's prices became the instance's. A size's `fixed_cost` is its building's instalment plus the
    running cost that does not depend on the tonnes."""

    objective: Literal["paper", "euros"]
    lifetime: float  # years
    interest: float  # a year, as a share
    euros_per_cost_unit: float
    carbon_price: float  # EUR a tonne of CO2e

    @property
    def annuity(self) -> float:
        """The share of a loan that each year's equal instalment is."""
        return self.interest / (1 - (1 + self.interest) ** -self.lifetime) if self.interest else 1 / self.lifetime

    def building_per_year(self, size: Size) -> float:
        return size.cost * self.euros_per_cost_unit * self.annuity


class Provenance(BaseModel):
    """`tonnes_in` equals a year of the clients' demand plus the tonnes that are `left_out`.

    `notes` are few and short. What grows with the region is in `left_out`, `matches` and `remarks`.
    """

    fingerprint: str | None = None
    days_per_year: float = 365
    cost_unit: str = "cost units"
    money: Money | None = None
    tonnes_in: float | None = None
    left_out: list[LeftOut] = []
    matches: list[Match] = []
    remarks: list[Remark] = []
    handed_over: list[HandOver] = []
    districts: dict[str, District] = {}  # by client
    measured: list[Text] = []
    assumed: list[Text] = []
    notes: list[Text] = []
    sources: list[SourceRecord] = []
    settings: dict[str, Any] = {}
    wordings: dict[str, Wording] = {}  # by the English text

    @model_validator(mode="after")
    def _remember_wordings(self) -> Self:
        self.wordings = self.wordings | {str(phrase): phrase.wording for phrase in _phrases(self)}
        return self

    @classmethod
    def of(cls, instance: Instance) -> "Provenance":
        """Empty for an instance that another program made."""
        try:
            return cls.model_validate(instance.provenance or {})
        except ValidationError:
            return cls()

    @property
    def predates_wordings(self) -> bool:
        """Whether the record has text but no wordings, as the first release wrote it."""
        return not self.wordings and any((self.measured, self.assumed, self.notes, self.left_out))

    def say(self, text: str, translate: Translate, number: FormatNumber = format) -> str:
        """Any text of this record in another language. One that has no stored wording is looked up whole."""
        try:
            return self.wordings[text].say(translate, number)
        except (LookupError, ValueError, AttributeError, TypeError):  # the file may have been edited
            return translate(text) if text else text


def _phrases(value: Any) -> Iterator[Phrase]:
    if isinstance(value, Phrase):
        yield value
    elif isinstance(value, BaseModel | list):
        for part in value if isinstance(value, list) else dict(value).values():
            yield from _phrases(part)
