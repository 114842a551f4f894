"""Derives the figures that `cernita init` proposes. study.toml.jinja tells the planner where each comes from."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flows.settings.sections import SizeSetting

DAYS_PER_YEAR = 365
SHIFT = 480  # minutes
SERVICE_TIME = 15  # minutes at each stop
UNLOAD_TIME = 20  # minutes for each load

# Cimpan et al. 2016 (doi:10.1016/j.jclepro.2015.09.011): from 25,000 to 100,000 t a year, a plant's price grows from
# EUR 7 to 21 million, and its operating cost grows 2.4 times.
_REFERENCE_TONNES = 25_000  # a year
_REFERENCE_COST = 7.0  # EUR million
BUILDING_EXPONENT = math.log(3, 4)
_OPERATING_EXPONENT = math.log(2.4, 4)
_OPERATING_PER_TONNE = 26  # EUR at the reference size, assumed
_VARIABLE_PER_TONNE = 10  # EUR of that which depend on the tonnes, assumed
_MAX_VARIABLE_SHARE = 0.65  # of the operating cost, so that a very large plant still has fixed costs
_KG_CO2E_PER_TONNE = 6  # the middle of the 3 to 9 of doi:10.1177/0734242X09348530
_OVERLOAD_PER_TONNE = 25  # EUR
_SAFETY_SHARE = 0.3  # of a plant's capacity
_SMALL_REGION_PLANTS = {"small": 10_000, "medium": 25_000, "large": 50_000}  # t a year
_LARGE_REGION_PLANTS = {"small": 25_000, "medium": 50_000, "large": 100_000}  # t a year
_MAX_PLANTS = 15  # The sizes are multiplied until this many large plants can take all of the waste.

_CYCLES = (1, 3, 7, 14)  # days
_PERISHABLE_FRACTIONS = ("organic", "food", "residual", "total")
_MAX_PERISHABLE_CYCLE = 3  # days
_MIN_TONNES_A_STOP = 1.5
_HEAVY_TRUCK_DEMAND = 500  # t a day, from which the payload is 12 t instead of 8
_MINUTES_PER_STRAIGHT_KM = 1.7
_MINUTES_BETWEEN_TOWNS = 15
_USABLE_SHIFT_SHARE = 0.8
_SPARE_TRUCKS_FACTOR = 1.5


def rounded(value: float, digits: int = 2) -> float:
    """Return a value rounded to a number of significant digits."""
    return float(f"{value:.{digits}g}")


def _size(name: str, tonnes: float) -> SizeSetting:
    """Return the size of plant that takes these tonnes a year, scaled from the reference plant by power laws."""
    scale = tonnes / _REFERENCE_TONNES
    operating = _OPERATING_PER_TONNE * _REFERENCE_TONNES * scale**_OPERATING_EXPONENT
    variable = min(_VARIABLE_PER_TONNE, round(_MAX_VARIABLE_SHARE * operating / tonnes))
    return SizeSetting(
        name=name,
        capacity=round(tonnes / DAYS_PER_YEAR),
        cost=rounded(_REFERENCE_COST * scale**BUILDING_EXPONENT, 3),
        emissions=rounded(_KG_CO2E_PER_TONNE * _REFERENCE_TONNES / DAYS_PER_YEAR * scale**BUILDING_EXPONENT),
        running_cost=rounded(operating - variable * tonnes),
        cost_per_tonne=variable,
    )


def is_reference_price(size: SizeSetting, days_per_year: float) -> bool:
    """Return whether a size's building cost, in EUR million, is the reference plant's after scaling and rounding."""
    scale = size.capacity * days_per_year / _REFERENCE_TONNES
    return math.isclose(size.cost, _REFERENCE_COST * math.pow(scale, BUILDING_EXPONENT), rel_tol=0.02)


@dataclass(frozen=True)
class StudyDefaults:
    """The proposed sizes of plant, the trucks' payload in tonnes, and the collection cycle."""

    sizes: tuple[SizeSetting, ...]
    payload: int
    cycle_days: int

    @classmethod
    def for_region(cls, demands: pd.Series, fraction: str) -> "StudyDefaults":
        """Return the proposal for municipalities with these `demands`, in tonnes a day."""
        tonnes = float(demands.sum()) * DAYS_PER_YEAR
        plants = _SMALL_REGION_PLANTS if tonnes < _LARGE_REGION_PLANTS["large"] else _LARGE_REGION_PLANTS
        if plants is _SMALL_REGION_PLANTS and tonnes > (1 - _SAFETY_SHARE) * plants["large"]:
            plants = plants | {"extra-large": _LARGE_REGION_PLANTS["large"]}  # One plant can then take all the waste.
        multiple = math.ceil(tonnes / _MAX_PLANTS / plants["large"])  # Some fractions are much heavier than paper.
        sizes = tuple(_size(name, capacity * multiple) for name, capacity in plants.items())
        median = float(demands[demands > 0].median())
        cycle = next((days for days in _CYCLES if median * days >= _MIN_TONNES_A_STOP), _CYCLES[-1])
        if fraction in _PERISHABLE_FRACTIONS:
            cycle = min(cycle, _MAX_PERISHABLE_CYCLE)
        return cls(sizes, 8 if demands.sum() < _HEAVY_TRUCK_DEMAND else 12, cycle)

    @property
    def overload_price(self) -> float:
        """The euros for a day on which a medium plant uses all of its safety capacity."""
        return rounded(_OVERLOAD_PER_TONNE * _SAFETY_SHARE * self.sizes[1].capacity, 1)

    def plants_needed(self, demand: float) -> int:
        """Return how many of the largest plants take `demand` tonnes a day, with half of their reserve in use."""
        return math.ceil(demand / self.sizes[-1].capacity / (1 - _SAFETY_SHARE / 2))

    def trucks_needed(self, demands: pd.Series, km_to_plant: NDArray[np.float64]) -> pd.Series:
        """Return the fractional number of trucks that each municipality needs, including spares."""
        loads = demands / self.payload
        haul_minutes = loads * (2 * _MINUTES_PER_STRAIGHT_KM * km_to_plant + UNLOAD_TIME + SERVICE_TIME)
        visit_minutes = (demands > 0) * (_MINUTES_BETWEEN_TOWNS + SERVICE_TIME) / self.cycle_days
        return _SPARE_TRUCKS_FACTOR * (haul_minutes + visit_minutes) / (_USABLE_SHIFT_SHARE * SHIFT)
