"""Records where an instance's numbers came from. The instance file stores the record under `provenance`."""

import math
from collections.abc import Iterator
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError, model_validator

from geo.errors import BadFileError
from geo.regions import Region, find_region
from geo.translation.phrases import Phrase, Text, Wording
from optim.instance import Instance, Size
from optim.messages import FormatNumber, Translate
from optim.network.model import Network
from optim.network.plan import Build, Closure

type MatchBasis = Literal["merger", "recoding", "predecessor", "name", "part of name"]

_NEGLIGIBLE_INTEREST = 1e-8  # Below this, rounding would spoil the formula for the instalment.


def capital_recovery_factor(interest: float, lifetime: float) -> float:
    """Return the equal yearly instalment that repays a loan of 1 in `lifetime` years."""
    if interest < _NEGLIGIBLE_INTEREST:
        return 1 / lifetime
    return interest / (1 - math.pow(1 + interest, -lifetime))


class SourceRecord(BaseModel):
    """A file that the study read, with its origin, checksum and terms of use."""

    file: str
    origin: Text
    sha256: str
    licence: Text
    credit: Text


class LeftOut(BaseModel):
    """Waste that is in the data but is not planned. An entry without an `id` stands for several municipalities."""

    id: str
    name: Text
    tonnes_per_year: float | None
    reason: Text


class Match(BaseModel):
    """A row of the waste table whose tonnes are planned in the municipality `id`, although its `code` is different."""

    code: str
    name: str
    tonnes_per_year: float | None
    id: str
    matched_name: str
    basis: MatchBasis
    how: Text


class Remark(BaseModel):
    """A note on one municipality's figures."""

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
    """The financial terms by which a study's prices were converted to the instance's.

    A size's `fixed_cost` is the instalment on its building, plus the running cost that does not depend on the tonnes.
    """

    objective: Literal["paper", "euros"]
    lifetime: float  # years
    interest: float  # a year, as a share
    euros_per_cost_unit: float
    carbon_price: float  # EUR a tonne of CO2e

    @property
    def annuity(self) -> float:
        """Each year's instalment, as a share of the loan."""
        return capital_recovery_factor(self.interest, self.lifetime)

    def building_per_year(self, size: Size) -> float:
        """Return the yearly instalment, in euros, on building a facility of this size."""
        return size.cost * self.euros_per_cost_unit * self.annuity


class Provenance(BaseModel):
    """An instance's sources, assumptions and settings, and what happened to each row of the waste data.

    `tonnes_in` equals a year of the clients' demand plus the tonnes that are `left_out`. `notes` are few and short,
    while the lists that grow with the region are `left_out`, `matches` and `remarks`. What is `supplied`
    comes from the user's own tables, and may be measured or forecast. `cautions` belong on a report's first screen.
    `required` has the sites that only a what-if forces open, with the work that this takes.
    """

    fingerprint: str | None = None
    fraction: str | None = None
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
    supplied: list[Text] = []
    assumed: list[Text] = []
    cautions: list[Text] = []
    notes: list[Text] = []
    required: dict[str, Literal["new", "enlarged"]] = {}
    sources: list[SourceRecord] = []
    settings: dict[str, Any] = {}
    wordings: dict[str, Wording] = {}  # by the English text

    @model_validator(mode="after")
    def _remember_wordings(self) -> Self:
        """Add each phrase's wording to `wordings`, because a file stores the phrase itself as plain text."""
        self.wordings = self.wordings | {str(phrase): phrase.wording for phrase in _phrases(self)}
        return self

    @classmethod
    def of(cls, instance: Instance | Network) -> Self:
        """Return the record of an instance or a network. It is empty if there is none, or another program's."""
        try:
            return cls.model_validate(instance.provenance or {})
        except ValidationError:
            return cls()

    @property
    def region(self) -> Region | None:
        try:
            return find_region(str(self.settings.get("waste.region")))
        except BadFileError:
            return None

    def municipality(self, client: str) -> str:
        """Return the id of a client's municipality, which is the client's own id unless it is a district."""
        district = self.districts.get(client)
        return district.municipality if district else client

    def say(self, text: str, translate: Translate, number: FormatNumber = format) -> str:
        """Return one of this record's texts in another language. Text without a stored wording is looked up whole."""
        try:
            return self.wordings[text].say(translate, number)
        except (LookupError, ValueError, AttributeError, TypeError):  # A stored wording may have been edited.
            return translate(text) if text else text


class RuledOut(BaseModel):
    """A site at which nothing may be built, with a reason for each rule or layer that excludes it."""

    id: str
    name: str
    lon: float | None
    lat: float | None
    reasons: list[Text]


class TownRecord(BaseModel):
    """A municipality's inhabitants and its measured tonnes by fraction, with those that are handed over to it."""

    population: float | None
    tonnes: dict[str, float]


class Delivery(BaseModel):
    """The `share` of a town's fraction that goes to a site today, with the euros for a tonne."""

    town: str
    fraction: str
    site: str
    share: float
    haul: float
    fee: float


class ProposalRecord(BaseModel):
    """Somebody's builds and closures, to be costed beside the plan."""

    name: str
    builds: list[Build]
    closures: list[Closure]


class NetworkProvenance(Provenance):
    """The record of a network that a study has built. `tonnes_in` is for the `data_year`, and not for one of the plan.

    Attributes:
        plant_kinds: What the plants for each fraction are called, if their units have no type.
        site_kinds: The same for single sites.
        treated: The sites whose capacity is their tonnes treated.
        island_shares: For each town that is handed over, its share of its port's tonnes of each fraction.
        landfilled: The fractions that an outlet is taken to landfill.
        totals: For `sorted` and `total` waste, each area's tonnes in each period, whether they are planned or not.
    """

    data_year: int | None = None
    towns: dict[str, TownRecord] = {}
    totals: dict[str, dict[str, list[float]]] = {}
    today: list[Delivery] = []
    proposals: list[ProposalRecord] = []
    horizon: int | None = None
    plant_kinds: dict[str, str] = {}
    site_kinds: dict[str, str] = {}
    treated: list[str] = []
    island_shares: dict[str, dict[str, float]] = {}
    landfilled: list[str] = []
    ruled_out: list[RuledOut] = []
    own_caution: dict[str, str] = {}  # by language


def _phrases(value: Any) -> Iterator[Phrase]:
    """Yield every phrase in a value, at any depth of models and lists."""
    if isinstance(value, Phrase):
        yield value
    elif isinstance(value, BaseModel | list | tuple):  # Iterating over a model gives a tuple for each field.
        for part in value:
            yield from _phrases(part)
