"""The study file. docs/study.md describes every setting."""

import codecs
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
import pyproj
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from flows.solver_job import SolverSettings
from geo.emissions import EnergyCurve
from geo.errors import BadFileError
from geo.osrm.server import TruckProfile
from geo.regions import Region, find_region, parse_code
from geo.text import folded
from geo.waste import FRACTIONS
from optim.errors import InputError
from optim.files import describe
from optim.instance import MAX_NODES, Rules


def _beside_the_study(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context["folder"], path.expanduser()) if info.context else path


def _region_name(name: str) -> str:
    try:
        return find_region(name).name
    except BadFileError as error:
        raise ValueError(str(error)) from error


def _known_crs(crs: str) -> str:
    try:
        pyproj.Transformer.from_crs("EPSG:4326", crs)
    except pyproj.exceptions.ProjError as error:
        raise ValueError("not a known coordinate system") from error
    return crs


def _fraction(name: str) -> str:
    if name not in FRACTIONS:
        raise ValueError(f"must be one of {', '.join(FRACTIONS)}")
    return name


_File = Annotated[Path, AfterValidator(_beside_the_study)]
_Url = Annotated[str, Field(pattern=r"^https?://\S+$")]
_Id = Annotated[str, BeforeValidator(str)]
_Amount = Annotated[float, Field(ge=0, le=1e9)]
_Positive = Annotated[float, Field(gt=0, le=1e9)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Waste(_Section):
    region: Annotated[str, AfterValidator(_region_name)] | None = None
    years: tuple[Annotated[int, Field(ge=1990, le=2200)], ...] = ()
    fraction: Annotated[str, AfterValidator(_fraction)] = "paper"
    days_per_year: float = Field(365, gt=0, le=366)
    variation: Annotated[float, Field(ge=0, le=10)] | Literal["years"] = 0.0

    @model_validator(mode="after")
    def _years_suffice(self) -> Self:
        if len(set(self.years)) < len(self.years):
            raise ValueError("a year is listed twice")
        if self.variation == "years" and len(self.years) < 2:
            raise ValueError('variation = "years" needs at least two years')
        return self


class Clients(_Section):
    file: _File | None = None
    layer: str | None = None
    most_populous: int | None = Field(None, ge=1, le=MAX_NODES)
    always: tuple[_Id, ...] = ()
    exclude: tuple[_Id, ...] = ()
    hand_over: dict[_Id, _Id] = {}
    service_time: _Amount = 15.0


class SizeSetting(_Section):
    name: str = Field(min_length=1)
    capacity: _Positive
    cost: _Amount
    emissions: _Amount


class Facilities(_Section):
    file: _File = Field(Path("facilities.csv"), validate_default=True)
    layer: str | None = None
    penalty: _Amount
    safety_share: float = Field(0.3, ge=0, le=1)
    cost_unit: str = "EUR million"
    sizes: tuple[SizeSetting, ...] = Field(min_length=1)


class TruckSetting(_Section):
    name: str = Field(min_length=1)
    capacity: _Positive
    max_duration: _Positive | None = None
    emissions_factor: _Amount = 1.0


class Depots(_Section):
    file: _File = Field(Path("depots.csv"), validate_default=True)
    layer: str | None = None
    trucks: tuple[TruckSetting, ...] = Field(min_length=1)


class Roads(_Section):
    extract: _File | None = None
    osrm_url: _Url | None = None
    overpass_url: _Url | None = None
    max_snap: _Positive = 2000.0
    truck: TruckProfile = TruckProfile()
    energy: EnergyCurve = EnergyCurve()

    @model_validator(mode="after")
    def _energy_is_positive(self) -> Self:
        with np.errstate(all="ignore"):
            energy = self.energy.mj_per_km(np.linspace(self.energy.min_speed, self.energy.max_speed))
        if not (np.isfinite(energy) & (energy > 0)).all():
            raise ValueError("the energy curve must be positive from min_speed to max_speed")
        return self


class Output(_Section):
    crs: Annotated[str, AfterValidator(_known_crs)] = "EPSG:4326"


class Refresh(_Section):
    follow_new_years: bool = True
    max_change: _Positive = 0.25


class Study(_Section):
    version: Literal[1]
    name: str = Field(pattern=r"^\w[\w .-]{0,79}$")
    waste: Waste = Waste()
    clients: Clients = Clients()
    facilities: Facilities
    depots: Depots
    roads: Roads = Roads()
    rules: Rules = Rules()
    solver: SolverSettings = SolverSettings()
    output: Output = Output()
    refresh: Refresh = Refresh()
    sources: dict[Literal["waste", "boundaries", "mergers", "osm"], _Url] = {}

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.clients.file is None and not (self.waste.region and self.waste.years):
            raise ValueError("give waste.region and waste.years, or your own table as clients.file")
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
    installed = Path(__file__).with_name("studies")
    return installed if installed.is_dir() else Path(__file__).parents[1] / "studies"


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
        raise InputError(f"{path}: {describe(error)}") from error
