"""Headings and number formats that several outputs share."""

from typing import Any

import pandas as pd

# Heading and decimals, by column.
COLUMNS = {
    "demand_t_day": ("Demand (t/day)", 2),
    "demand_sd_t_day": ("Demand's deviation (t/day)", 2),
    "capacity_t_day": ("Capacity (t/day)", 1),
    "safety_t_day": ("Safety capacity (t/day)", 1),
    "load_t_day": ("Load (t/day)", 1),
    "flow_t_day": ("Flow (t/day)", 2),
    "capacity_used_pct": ("Capacity used (%)", 1),
    "safety_used_pct": ("Safety capacity used (%)", 1),
    "hold_chance_pct": ("Chance of holding (%)", 1),
    "overflow_chance_pct": ("Chance of overflow (%)", 1),
    "co2e_kg_day": ("Emissions (kg CO2e/day)", 1),
    "co2e_t_year": ("Emissions (t CO2e/year)", 0),
    "co2e_kg": ("Emissions (kg CO2e)", 1),
    "load_t": ("Load (t)", 2),
    "pickup_t": ("Pickup (t)", 2),
    "travel_min": ("Driving (min)", 1),
    "shift_min": ("Shift (min)", 1),
    "arrival_min": ("Arrival (min)", 1),
    "lower_bound_min": ("Proven bound (min)", 1),
    "extra_travel_min": ("Extra driving (min)", 0),
    "distance_km": ("Distance (km)", 1),
    "mismatch_legs": ("Mismatch (legs)", 0),
    "collected_t_day": ("Collected (t/day)", 1),
    "tonnes_per_year": ("Tonnes a year", 1),
    "in_t_year": ("Read from the waste data (t/year)", 1),
    "planned_t_year": ("Planned (t/year)", 1),
    "left_out_t_year": ("Left out (t/year)", 1),
}


def heading(column: str) -> str:
    """A column that is named after a site keeps that name as it is."""
    if column in COLUMNS:
        return COLUMNS[column][0]
    return column.replace("_", " ").capitalize() if column.isidentifier() and column.islower() else column


def decimals(column: str) -> int:
    return COLUMNS.get(column, ("", 2))[1]


def shown(value: Any, column: str) -> str:
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return f"{value:,.{decimals(column)}f}" if isinstance(value, float) else str(value)
