"""Defines the sections of a study file. docs/paper-study.md describes every setting."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from geo.errors import BadFileError
from geo.locations.districts import MANY_LOADS
from geo.regions import find_region
from geo.roads.emissions import EnergyCurve
from geo.roads.osrm.server import TruckProfile
from geo.servers.urls import with_quoted_password
from geo.tables.options import TableOptions
from geo.waste_data.fractions import FRACTIONS
from geo.waste_data.plausibility import MAX_CHANGE
from optim.files import SECRET_INPUT
from optim.instance import MAX_NODES

EUROS_PER_UNIT = {"EUR": 1.0, "EUR thousand": 1e3, "EUR million": 1e6}


def _beside_the_study(path: Path, info: ValidationInfo) -> Path:
    """Return a path from the study file, resolved against that file's folder."""
    return Path(info.context["folder"], path.expanduser()) if info.context else path


def _joined(names: object) -> object:
    return ",".join(map(str, names)) if isinstance(names, list) else names


def _region_name(name: str) -> str:
    try:
        return find_region(name).name
    except BadFileError as error:
        raise ValueError(str(error)) from error


def _known_crs(crs: str) -> str:
    import pyproj

    try:
        pyproj.Transformer.from_crs("EPSG:4326", crs)
    except pyproj.exceptions.ProjError as error:
        raise ValueError("not a known coordinate system") from error
    return crs


def _known_fraction(name: str) -> str:
    if name not in FRACTIONS:
        raise ValueError(f"must be one of {', '.join(FRACTIONS)}")
    return name


def _web_address(url: str) -> str:
    if not re.fullmatch(r"https?://\S+", url):
        raise PydanticCustomError(SECRET_INPUT, "must be a URL that begins with http:// or https:// and has no spaces")
    return with_quoted_password(url)


def _not_mistyped(figure: object) -> object:
    """Refuse a large figure that has decimals and is small. TOML reads 200.000 as 200."""
    if isinstance(figure, float) and 0 < figure < 1000:
        raise ValueError(f"it is read as {figure:g}; if you mean thousands, write {1000 * figure:_.0f}")
    return figure


File = Annotated[Path, AfterValidator(_beside_the_study)]
Fraction = Annotated[str, AfterValidator(_known_fraction)]
Year = Annotated[int, Field(ge=1990, le=2200)]
Url = Annotated[str, AfterValidator(_web_address)]
_Crs = Annotated[str, AfterValidator(_known_crs)]
Id = Annotated[str, BeforeValidator(str)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
LARGE = BeforeValidator(_not_mistyped)
"""This marks euros or yearly tonnes that run into thousands."""


class Section(BaseModel):
    """An immutable part of a study file, in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class TableSection(Section):
    """A section that may name a table of the user's."""

    file: File | None = None
    layer: str | None = None
    columns: dict[str, str] = {}
    ignore_columns: tuple[str, ...] = ()
    crs: _Crs | None = None

    @model_validator(mode="after")
    def _check_options_have_a_file(self) -> Self:
        if self.file is None and (self.layer or self.columns or self.ignore_columns or self.crs):
            raise ValueError("layer, columns, ignore_columns and crs need a `file`")
        return self

    @property
    def options(self) -> TableOptions:
        """The options for reading the table."""
        return TableOptions(self.columns, self.ignore_columns, self.crs)


class Waste(TableSection):
    """The section `[waste]`: which waste is planned for, and how its amount varies."""

    region: Annotated[str, BeforeValidator(_joined), AfterValidator(_region_name)] | None = None
    years: tuple[Year, ...] = ()
    fraction: Fraction = "paper"
    days_per_year: float = Field(365, gt=0, le=366)
    variation: Annotated[float, Field(ge=0, le=10)] | Literal["years"] = 0.0
    accept_gaps: bool = False
    accept_implausible: bool = False

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if len(set(self.years)) < len(self.years):
            raise ValueError("a year is listed twice")
        if self.variation == "years" and len(self.years) < 2:
            raise ValueError('variation = "years" needs at least two years')
        return self


class Collection(Section):
    """The section `[collection]`: the days within which every client is emptied."""

    cycle_days: int = Field(1, ge=1, le=92)


class Clients(TableSection):
    """The section `[clients]`: which municipalities are served, or the user's own table of clients."""

    most_populous: int | None = Field(None, ge=1, le=MAX_NODES)
    always: tuple[Id, ...] = ()
    exclude: tuple[Id, ...] = ()
    hand_over: dict[Id, Id] = {}
    service_time: Amount = 15.0


class Districts(TableSection):
    """The section `[districts]`: how large municipalities are split."""

    estimate: bool = True
    estimate_above: float = Field(MANY_LOADS, ge=0.1)


class SizeSetting(Section):
    """One size of facility. Its capacity and emissions are a day's, and its running cost is a year's."""

    name: str = Field(min_length=1)
    capacity: Positive
    cost: Amount
    emissions: Amount
    running_cost: Annotated[Amount, LARGE] = 0.0
    cost_per_tonne: Amount = 0.0


class Facilities(TableSection):
    """The section `[facilities]`: the candidate sites and the sizes that can be built."""

    file: File = Field(Path("facilities.csv"), validate_default=True)
    penalty: Amount | None = None
    unload_time: Amount = 0.0
    safety_share: float = Field(0.3, ge=0, le=1)
    cost_unit: str = "EUR million"
    sizes: tuple[SizeSetting, ...] = Field(min_length=1)


class TruckSetting(Section):
    """One type of truck. `count` applies to each depot for which the table gives no number."""

    name: str = Field(min_length=1)
    capacity: Positive
    max_duration: Positive | None = None
    emissions_factor: Amount = 1.0
    count: int | None = Field(None, ge=0, le=1000)
    max_trips: Annotated[int, Field(ge=1)] | Literal["unlimited"] = 1
    cost_per_km: Amount = 0.0
    cost_per_hour: Amount = 0.0

    @model_validator(mode="after")
    def _check_unlimited_trips_have_a_shift(self) -> Self:
        if self.max_trips == "unlimited" and self.max_duration is None:
            raise ValueError('max_trips = "unlimited" needs a shift, as max_duration')
        return self


class Depots(TableSection):
    """The section `[depots]`: the depots and the types of truck."""

    file: File = Field(Path("depots.csv"), validate_default=True)
    trucks: tuple[TruckSetting, ...] = Field(min_length=1)


class MoneySettings(Section):
    """The section `[money]`: the objective, the financing of buildings, and the prices of the other terms."""

    objective: Literal["paper", "euros"] = "paper"
    lifetime: float = Field(20, ge=1, le=200)
    interest: float = Field(0.04, ge=0, le=0.5)
    carbon_price: Amount = 0.0
    overload_price: Amount | None = None
    crossing_price: Amount = 0.0


class Baseline(Section):
    """The section `[baseline]`: a layout with which the plan is compared."""

    layout: dict[Id, str] = Field(min_length=1)


class Roads(Section):
    """The section `[roads]`: the source of the roads, and the truck that drives them."""

    extract: File | None = None
    osrm_url: Url | None = None
    overpass_url: Url | None = None
    max_snap: Positive = 2000.0
    truck: TruckProfile = TruckProfile()
    energy: EnergyCurve = EnergyCurve()

    @model_validator(mode="after")
    def _check_energy_is_positive(self) -> Self:
        with np.errstate(all="ignore"):
            energy = self.energy.mj_per_km(np.linspace(self.energy.min_speed, self.energy.max_speed))
        if not (np.isfinite(energy) & (energy > 0)).all():
            raise ValueError("the energy curve must be positive from min_speed to max_speed")
        return self


class Output(Section):
    """The section `[output]`: the GeoPackage's coordinate system."""

    crs: _Crs = "EPSG:4326"


class Refresh(Section):
    """The section `[refresh]`: which new data a refresh takes."""

    follow_new_years: bool = True
    max_change: Positive = MAX_CHANGE
