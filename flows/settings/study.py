"""The study file. docs/study.md describes every setting."""

import codecs
import tomllib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from flows.runtime.solver_job import SolverSettings
from flows.settings.sections import (
    EUROS_PER_UNIT,
    Baseline,
    Clients,
    Collection,
    Depots,
    Districts,
    Facilities,
    MoneySettings,
    Output,
    Refresh,
    Roads,
    Section,
    SizeSetting,
    TruckSetting,
    Url,
    Waste,
)
from geo.regions import Region, find_region, parse_code
from geo.servers.urls import without_secrets
from geo.text import folded
from optim.errors import InputError
from optim.files import describe
from optim.instance import Rules

__all__ = [
    "Clients", "Depots", "Facilities", "Output", "Refresh", "Roads", "SizeSetting", "Study", "TruckSetting", "Waste",
    "find_study", "read_study",
]  # fmt: skip

_PRICES = {"running_cost", "cost_per_tonne", "cost_per_km", "cost_per_hour"}


class Study(Section):
    """Version 1 is the paper's model: one day, one trip, no prices, and one point for each municipality."""

    version: Literal[1, 2]
    name: str = Field(pattern=r"^\w[\w .-]{0,79}$")
    language: Literal["en", "it"] = "en"
    waste: Waste = Waste()
    collection: Collection = Collection()
    clients: Clients = Clients()
    districts: Districts = Districts()
    facilities: Facilities
    depots: Depots
    money: MoneySettings | None = None
    baseline: Baseline | None = None
    roads: Roads = Roads()
    rules: Rules = Rules()
    solver: SolverSettings = SolverSettings()
    output: Output = Output()
    refresh: Refresh = Refresh()
    sources: dict[Literal["waste", "boundaries", "mergers", "changes", "osm"], Url] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _version_suffices(self) -> Self:
        if self.version == 1 and (newer := list(self._settings_of_version_2())):
            raise ValueError(f"{', '.join(dict.fromkeys(newer))}: set version = 2 to use this")
        return self

    def _settings_of_version_2(self) -> Iterator[str]:
        yield from sorted(self.model_fields_set & {"collection", "districts", "money"})
        for part in (self.facilities, *self.facilities.sizes, *self.depots.trucks):
            yield from sorted(part.model_fields_set & {*_PRICES, "unload_time", "max_trips"})

    @model_validator(mode="after")
    def _money_is_whole(self) -> Self:
        parts = (*self.facilities.sizes, *self.depots.trucks)
        if self.money is None and (
            prices := sorted({key for part in parts for key in part.model_fields_set & _PRICES})
        ):
            raise ValueError(f"{', '.join(prices)}: prices need a [money] section, or the buildings would cost nothing")
        if self.money and self.facilities.cost_unit not in EUROS_PER_UNIT:
            raise ValueError(f"facilities.cost_unit: with [money] it must be one of {', '.join(EUROS_PER_UNIT)}")
        if self.rules.cost_weight:
            raise ValueError('rules.cost_weight: set money.objective = "euros" instead')
        if self.is_in_euros and "weights" in self.rules.model_fields_set:
            raise ValueError('rules.weights would have no effect: with objective = "euros" the prices are the weights')
        if self.is_in_euros and self.money and self.money.overload_price is None:
            raise ValueError('money.overload_price: objective = "euros" needs it')
        if not self.is_in_euros and self.facilities.penalty is None:
            raise ValueError("facilities.penalty: the paper's objective needs it")
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.clients.file is None and not (self.waste.region and self.waste.years):
            raise ValueError("give waste.region and waste.years, or your own table as clients.file")
        if self.clients.file and self.waste.file:
            raise ValueError("give waste.file or clients.file, not both")
        if not (self.waste.region or self.roads.extract or self.roads.osrm_url):
            raise ValueError("without waste.region, give roads.extract or roads.osrm_url")
        for place, parts in (("facilities.sizes", self.facilities.sizes), ("depots.trucks", self.depots.trucks)):
            if len({folded(part.name) for part in parts}) < len(parts):
                raise ValueError(f"{place}: a name is used twice")
        if any(a.capacity > b.capacity for a, b in pairwise(self.facilities.sizes)):
            raise ValueError("facilities.sizes: list them from small to large")
        if self.rules.service_level and not self.waste.variation:
            raise ValueError("rules.service_level needs waste.variation")
        return self

    @property
    def is_in_euros(self) -> bool:
        return self.money is not None and self.money.objective == "euros"

    @property
    def uses_ispra(self) -> bool:
        return self.clients.file is None and self.waste.file is None

    @property
    def region(self) -> Region:
        return find_region(self.waste.region or "")

    @property
    def subject(self) -> str:
        return f"{self.waste.fraction} in {'the client table' if self.clients.file else self.waste.region}"

    def client_id(self, given: str) -> str:
        """An ISTAT code may be written in any of its forms."""
        parsed = None if self.clients.file else parse_code(given)
        return parsed[0] if parsed else given

    def with_years(self, years: tuple[int, ...]) -> "Study":
        return self.model_copy(update={"waste": self.waste.model_copy(update={"years": years})})


def _bundled_studies() -> Path:
    """Inside the package once installed; beside it in a checkout."""
    installed = Path(__file__).parents[1] / "studies"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "studies"


def find_study(name: str) -> Path:
    """The study.toml that a path, a folder or a bundled study's name stands for."""
    for path in (Path(name), Path(name, "study.toml"), _bundled_studies() / name / "study.toml"):
        if path.is_file():
            return path.absolute()
    bundled = ", ".join(sorted(path.parent.name for path in _bundled_studies().glob("*/study.toml")))
    raise InputError(f"{name}: no such study file, and no such bundled study ({bundled})")


def read_study(path: Path) -> Study:
    try:
        content = path.read_bytes()
        text = content.decode(
            "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
        return Study.model_validate(tomllib.loads(text), context={"folder": path.parent})
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save the file in that encoding") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from error
    except ValidationError as error:
        raise InputError(f"{path}: {without_secrets(describe(error))}") from error
