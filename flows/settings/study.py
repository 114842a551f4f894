"""Defines the settings that the studies of both models have: the waste, the towns and the roads."""

from abc import abstractmethod
from typing import ClassVar, Literal, Self

from pydantic import Field

from flows.settings.sections import Clients, Districts, Output, Refresh, Roads, Section, Url, Waste
from flows.settings.solver import Limits
from geo.regions import Region, find_region, parse_code
from geo.waste_data.reader import Wanted

_SourceName = Literal["waste", "plants", "boundaries", "mergers", "changes", "osm", "osm_italy", "surroundings"]


class Study(Section):
    """The part of a study that does not depend on its model."""

    has_forecast: ClassVar[bool] = False

    version: int
    model: str
    name: str = Field(pattern=r"^\w[\w .-]{0,79}$")
    title: str | None = Field(None, min_length=1, max_length=120)
    language: Literal["en", "it"] = "en"
    waste: Waste = Waste()
    clients: Clients = Clients()
    districts: Districts = Districts()
    roads: Roads = Roads()
    output: Output = Output()
    refresh: Refresh = Refresh()
    solver: Limits
    sources: dict[_SourceName, Url] = Field(default_factory=dict)

    @property
    @abstractmethod
    def planned_fractions(self) -> tuple[str, ...]:
        """The fractions that the plan serves."""

    @property
    def read_fractions(self) -> Wanted:
        return Wanted(self.planned_fractions)

    @property
    @abstractmethod
    def largest_payload(self) -> float:
        """The most tonnes that a collection truck carries."""

    @property
    def uses_ispra(self) -> bool:
        """Whether the tonnes come from ISPRA, and not from a table of the user's."""
        return self.clients.file is None and self.waste.file is None

    @property
    def region(self) -> Region:
        return find_region(self.waste.region or "")

    @property
    def reach(self) -> Region:
        """The regions whose roads the study needs."""
        return self.region

    @property
    def subject(self) -> str:
        """The fractions and their area, such as "paper in lazio"."""
        area = "the client table" if self.clients.file else self.waste.region
        return f"{', '.join(self.planned_fractions)} in {area}"

    @property
    def excluded(self) -> set[str]:
        """The ids in `clients.exclude`."""
        return set(map(self.client_id, self.clients.exclude))

    @property
    def hand_overs(self) -> dict[str, str]:
        """For each id in `clients.hand_over`, the id of the client at which its waste is collected."""
        return {self.client_id(giver): self.client_id(taker) for giver, taker in self.clients.hand_over.items()}

    def client_id(self, given: str) -> str:
        """Return the id of a client that the study names. An ISTAT code may be written in any of its forms."""
        parsed = None if self.clients.file else parse_code(given)
        return parsed[0] if parsed else given

    def with_years(self, years: tuple[int, ...]) -> Self:
        """Return a copy that uses the waste data of these years."""
        return self.model_copy(update={"waste": self.waste.model_copy(update={"years": years})})
