"""The figures that `cernita init` proposes. study.toml.jinja tells the planner where each comes from."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flows.settings.sections import SizeSetting

DAYS_PER_YEAR = 365
SHIFT, SERVICE_TIME, UNLOAD_TIME = 480, 15, 20  # minutes

# Cimpan et al. 2016 (doi:10.1016/j.jclepro.2015.09.011): from 25,000 to 100,000 t a year, a plant's price grows from
# EUR 7 to 21 million, and its operating cost 2.4 times.
_REFERENCE_TONNES, _REFERENCE_COST = 25_000, 7.0
_BUILDING_EXPONENT, _OPERATING_EXPONENT = math.log(3, 4), math.log(2.4, 4)
_OPERATING_PER_TONNE, _VARIABLE_PER_TONNE = 26, 10  # EUR, at the reference size: assumed
_KG_CO2E_PER_TONNE = 6  # the middle of the 3 to 9 of doi:10.1177/0734242X09348530
_OVERLOAD_PER_TONNE, _SAFETY_SHARE = 25, 0.3
_SMALL_REGION_PLANTS, _LARGE_REGION_PLANTS = (10_000, 25_000, 50_000), (25_000, 50_000, 100_000)  # t a year
_PLANTS_AT_MOST = 15

_CYCLES = (1, 3, 7, 14)  # days
_ROTTING_CYCLE, _ROTTING = 3, ("organic", "food", "residual", "total")
_WORTH_A_STOP = 1.5  # t
_MINUTES_PER_STRAIGHT_KM, _MINUTES_BETWEEN_TOWNS = 1.7, 15
_USABLE_SHIFT, _SPARE_TRUCKS = 0.8, 1.5


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _size(name: str, tonnes: float) -> SizeSetting:
    scale = tonnes / _REFERENCE_TONNES
    operating = _OPERATING_PER_TONNE * _REFERENCE_TONNES * scale**_OPERATING_EXPONENT
    variable = min(_VARIABLE_PER_TONNE, round(0.65 * operating / tonnes))  # a very large plant still has fixed costs
    return SizeSetting(
        name=name,
        capacity=round(tonnes / DAYS_PER_YEAR),
        cost=rounded(_REFERENCE_COST * scale**_BUILDING_EXPONENT, 3),
        emissions=rounded(_KG_CO2E_PER_TONNE * _REFERENCE_TONNES / DAYS_PER_YEAR * scale**_BUILDING_EXPONENT),
        running_cost=rounded(operating - variable * tonnes),
        cost_per_tonne=variable,
    )


@dataclass(frozen=True)
class StudyDefaults:
    sizes: tuple[SizeSetting, ...]
    payload: int
    cycle_days: int

    @classmethod
    def for_region(cls, demands: pd.Series, fraction: str) -> "StudyDefaults":
        """`demands` are the municipalities' tonnes a day."""
        tonnes = float(demands.sum()) * DAYS_PER_YEAR
        ladder = _SMALL_REGION_PLANTS if tonnes < _LARGE_REGION_PLANTS[-1] else _LARGE_REGION_PLANTS
        stretch = math.ceil(tonnes / _PLANTS_AT_MOST / ladder[-1])  # for a fraction much heavier than paper
        sizes = tuple(_size(name, t * stretch) for name, t in zip(("small", "medium", "large"), ladder, strict=True))
        typical = float(demands[demands > 0].median())
        cycle = next((days for days in _CYCLES if typical * days >= _WORTH_A_STOP), _CYCLES[-1])
        cycle = min(cycle, _ROTTING_CYCLE) if fraction in _ROTTING else cycle
        return cls(sizes, 8 if demands.sum() < 500 else 12, cycle)

    @property
    def overload_price(self) -> float:
        """A premium on each tonne of a medium plant's safety capacity."""
        return rounded(_OVERLOAD_PER_TONNE * _SAFETY_SHARE * self.sizes[1].capacity, 1)

    def plants_needed(self, demand: float) -> int:
        return math.ceil(demand / self.sizes[-1].capacity / (1 - _SAFETY_SHARE / 2))

    def trucks_needed(self, demands: pd.Series, km_to_plant: NDArray[np.float64]) -> pd.Series:
        """For each municipality, as a fraction, with some to spare."""
        loads = demands / self.payload
        hauling = loads * (2 * _MINUTES_PER_STRAIGHT_KM * km_to_plant + UNLOAD_TIME + SERVICE_TIME)
        calling = (demands > 0) * (_MINUTES_BETWEEN_TOWNS + SERVICE_TIME) / self.cycle_days
        return _SPARE_TRUCKS * (hauling + calling) / (_USABLE_SHIFT * SHIFT)
