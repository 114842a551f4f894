"""Derives the figures that `init --network` proposes. network.toml.jinja tells the planner where each comes from."""

import math

import pandas as pd

from flows.init.defaults import StudyDefaults
from flows.network.study import FractionSettings

_BULK_DENSITIES = {"plastic": 0.116, "metal": 0.058}  # t in a cubic metre (SwolfPy). Other loads are limited by weight.
_TRUCK_VOLUME, _TRAILER_VOLUME = 30, 92  # cubic metres
_MAX_TRAILER_PAYLOAD = 25
# These are the euros for a tonne, with those for its rejects, and the km.
_OUTLETS = {"organic": (72, 450), "food": (72, 450), "green": (35, 150), "plastic": (75, 150), "residual": (170, 600)}
_OTHER_OUTLET = 45, 150


def fraction_settings(fraction: str, demands: pd.Series) -> FractionSettings:
    """Return the proposal for one fraction, of which the municipalities have these tonnes a day."""
    paper_model = StudyDefaults.for_region(demands, fraction)
    density = _BULK_DENSITIES.get(fraction, math.inf)
    fee, km = _OUTLETS.get(fraction, _OTHER_OUTLET)
    return FractionSettings(
        payload=round(min(paper_model.payload, density * _TRUCK_VOLUME), 1),
        trailer_payload=round(min(_MAX_TRAILER_PAYLOAD, density * _TRAILER_VOLUME), 1),
        cycle_days=paper_model.cycle_days,
        outlet_fee=fee,
        outlet_km=km,
        outlet_technology="incinerator" if fraction == "residual" else None,
    )
