"""Derives the figures that `init --network` proposes. network.toml.jinja tells the planner where each comes from."""

import math

import pandas as pd

from flows.init.defaults import BUILDING_EXPONENT, DAYS_PER_YEAR, StudyDefaults, rounded
from flows.network.study import FractionSettings, UnitSize
from geo.waste_data.fractions import SORTED_FRACTIONS

_DIGESTED_FRACTIONS = ("organic", "food")
_REFERENCE_TONNES = 100_000  # a year
_SIZES = {"small": 25_000, "medium": 50_000, "large": 100_000}  # t a year
_BULK_DENSITIES = {"plastic": 0.116, "metal": 0.058}  # t in a cubic metre (SwolfPy). Other loads are limited by weight.
_TRUCK_VOLUME, _TRAILER_VOLUME = 30, 92  # cubic metres
_MAX_TRAILER_PAYLOAD = 25


def _scaled_sizes(cost: float, running_cost: float, cost_per_tonne: float) -> list[UnitSize]:
    """Return three sizes, given the euros for each yearly tonne to build and to run a plant of the reference size."""
    sizes = []
    for name, tonnes in _SIZES.items():
        scale = _REFERENCE_TONNES * math.pow(tonnes / _REFERENCE_TONNES, BUILDING_EXPONENT)
        costs = {"cost": rounded(cost * scale, 3), "running_cost": rounded(running_cost * scale)}
        sizes.append(UnitSize(name=name, capacity=tonnes, cost_per_tonne=cost_per_tonne, **costs))
    return sizes


def _sorting_sizes(paper_model: StudyDefaults) -> list[UnitSize]:
    """Return the sizes of a study of the paper's model, in tonnes a year and in euros."""
    return [
        UnitSize(
            name=size.name,
            capacity=rounded(size.capacity * DAYS_PER_YEAR),
            cost=round(size.cost * 1e6),
            running_cost=size.running_cost,
            cost_per_tonne=size.cost_per_tonne,
        )
        for size in paper_model.sizes
    ]


def fraction_settings(fraction: str, demands: pd.Series) -> FractionSettings:
    """Return the proposal for one fraction, of which the municipalities have these tonnes a day."""
    paper_model = StudyDefaults.for_region(demands, fraction)
    density = _BULK_DENSITIES.get(fraction, math.inf)
    hauling = {
        "payload": round(min(paper_model.payload, density * _TRUCK_VOLUME), 1),
        "trailer_payload": round(min(_MAX_TRAILER_PAYLOAD, density * _TRAILER_VOLUME), 1),
        "cycle_days": paper_model.cycle_days,
    }
    if fraction in _DIGESTED_FRACTIONS:
        plant = {"plant": "digester", "sizes": _scaled_sizes(820, 12, 15), "sales": 15}
        prices = {"gate_fee": 68, "outlet_fee": 72, "outlet_km": 450}
    elif fraction == "green":
        plant = {"plant": "composting plant", "sizes": _scaled_sizes(50, 5, 20)}
        prices = {"gate_fee": 30, "outlet_fee": 35, "outlet_km": 150}
    else:
        kind = "sorting plant" if fraction in SORTED_FRACTIONS else "treatment plant"
        plant = {"plant": kind, "sizes": _sorting_sizes(paper_model), "emissions_per_tonne": 6}
        prices = {"gate_fee": 45, "outlet_fee": 45, "outlet_km": 150}
    return FractionSettings.model_validate(hauling | plant | prices)
