"""Derives the figures that `init --network` proposes. network.toml.jinja tells the planner where each comes from."""

import math

from flows.network.study import Ferry, FractionSettings
from geo.regions import Region

_BULK_DENSITIES = {"plastic": 0.116, "metal": 0.058}  # t in a cubic metre (SwolfPy). Other loads are limited by weight.
_TRUCK_VOLUME, _TRAILER_VOLUME = 30, 92  # cubic metres
_MAX_PAYLOAD, _MAX_TRAILER_PAYLOAD = 12, 25
_CYCLE_DAYS, _OTHER_CYCLE_DAYS = {"organic": 3, "food": 3, "residual": 3, "total": 3, "green": 14}, 7
# These are the euros for a tonne, with those for its rejects, and the km.
_OUTLETS = {"organic": (72, 450), "food": (72, 450), "green": (35, 150), "plastic": (75, 150), "residual": (170, 600)}
_OTHER_OUTLET = 45, 150
_KM_ABROAD = 1200
_FERRIES = {
    ("sicilia", "calabria"): Ferry(between=("Messina", "Villa San Giovanni"), price=10, emissions_per_tonne=1),
    ("sicilia", "campania"): Ferry(between=("Palermo", "Napoli"), price=55, emissions_per_tonne=30),
    ("sardegna", "lazio"): Ferry(between=("Olbia", "Civitavecchia"), price=50, emissions_per_tonne=25),
    ("sardegna", "toscana"): Ferry(between=("Olbia", "Livorno"), price=55, emissions_per_tonne=30),
}


def fraction_settings(fraction: str, is_national: bool) -> FractionSettings:
    """Return the proposal for one fraction. It is the same for every region, so that their plans can be added up."""
    density = _BULK_DENSITIES.get(fraction, math.inf)
    fee, km = _OUTLETS.get(fraction, _OTHER_OUTLET)
    return FractionSettings(
        payload=round(min(_MAX_PAYLOAD, density * _TRUCK_VOLUME), 1),
        trailer_payload=round(min(_MAX_TRAILER_PAYLOAD, density * _TRAILER_VOLUME), 1),
        cycle_days=_CYCLE_DAYS.get(fraction, _OTHER_CYCLE_DAYS),
        outlet_fee=fee,
        outlet_km=_KM_ABROAD if is_national else km,
        outlet_technology="incinerator" if fraction == "residual" else None,
    )


def ferries_within(region: Region) -> list[Ferry]:
    """Return the usual crossings whose ports are both in a study's regions."""
    names = {part.name for part in region.parts}
    return [ferry for regions, ferry in _FERRIES.items() if set(regions) <= names]
