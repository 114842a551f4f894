"""Gives the heading and the number format of each column, so that all outputs show it in the same way."""

from typing import Any

import pandas as pd

from geo.translation.language import ENGLISH, N_, Language

# Each column's heading, and the number of decimals that are shown
COLUMNS = {
    "id": (N_("Id"), 0),
    "name": (N_("Name"), 0),
    "status": (N_("Status"), 0),
    "work": (N_("In the plan"), 0),
    "note": (N_("Note"), 0),
    "size": (N_("Size"), 0),
    "open": (N_("Open"), 0),
    "cluster": (N_("Cluster"), 0),
    "client": (N_("Client"), 0),
    "facility": (N_("Facility"), 0),
    "facilities": (N_("Facilities"), 0),
    "depot": (N_("Depot"), 0),
    "municipality": (N_("Municipality"), 0),
    "districts": (N_("Districts"), 0),
    "is_estimated": (N_("Estimated split"), 0),
    "goes_to": (N_("Goes to"), 0),
    "collected_every_days": (N_("Collected every (days)"), 1),
    "pickups_per_year": (N_("Pickups a year"), 0),
    "times_per_year": (N_("Times a year"), 0),
    "vehicle": (N_("Vehicle"), 0),
    "vehicles_owned": (N_("Vehicles owned"), 0),
    "vehicles_used": (N_("Vehicles used"), 0),
    "truck": (N_("Truck's day"), 0),
    "trucks": (N_("Trucks"), 0),
    "trucks_out_day": (N_("Trucks out on an average day"), 1),
    "route": (N_("Route"), 0),
    "trip": (N_("Trip"), 0),
    "trips": (N_("Trips"), 0),
    "stops": (N_("Stops"), 0),
    "order": (N_("Order"), 0),
    "task": (N_("Task"), 0),
    "unloads_at": (N_("Unloads at"), 0),
    "iteration": (N_("Iteration"), 0),
    "method": (N_("Method"), 0),
    "move": (N_("Move"), 0),
    "kept": (N_("Kept"), 0),
    "layout": (N_("Layout"), 0),
    "answer": (N_("Answer"), 0),
    "option": (N_("Option"), 0),
    "why": (N_("What it is"), 0),
    "changes": (N_("Against the plan"), 0),
    "ties": (N_("Too close to rank"), 0),
    "verdict": (N_("In words"), 0),
    "if_lost": (N_("If lost"), 0),
    "reason": (N_("Reason"), 0),
    "scenario": (N_("Scenario"), 0),
    "part": (N_("Part"), 0),
    "figure": (N_("Figure"), 0),
    "topic": (N_("Topic"), 0),
    "key": (N_("Key"), 0),
    "value": (N_("Value"), 2),
    "objective": (N_("Objective"), 2),
    "objective_bound": (N_("Proven bound on the objective"), 2),
    "objective_change": (N_("Objective change"), 2),
    "objective_change_pct": (N_("Score against the plan (%)"), 1),
    "safety_penalty": (N_("Safety penalty"), 2),
    "mismatch_legs": (N_("Mismatch (legs)"), 1),
    "distance_from_ideal": (N_("Distance from ideal"), 2),
    "w1": (N_("Weight of emissions"), 2),
    "w2": (N_("Weight of safety"), 2),
    "w3": (N_("Weight of mismatch"), 2),
    "carbon_eur_t": (N_("Carbon price (EUR/t CO2e)"), 0),
    "cost": (N_("Cost to build"), 2),
    "cost_eur_year": (N_("Cost (EUR/year)"), 0),
    "cost_eur_t": (N_("Cost (EUR/t)"), 2),
    "rounded_eur_year": (N_("Cost, rounded (EUR/year)"), 0),
    "rounded_eur_t": (N_("Cost, rounded (EUR/t)"), 0),
    "cost_eur": (N_("Cost (EUR)"), 0),
    "cost_pct": (N_("Share of the cost (%)"), 2),
    "fixed_eur_year": (N_("Facilities, fixed (EUR/year)"), 0),
    "fixed_eur_t": (N_("Facilities, fixed (EUR/t)"), 2),
    "processing_eur_year": (N_("Processing (EUR/year)"), 0),
    "processing_eur_t": (N_("Processing (EUR/t)"), 2),
    "distance_eur_year": (N_("Trucks, by km (EUR/year)"), 0),
    "distance_eur_t": (N_("Trucks, by km (EUR/t)"), 2),
    "time_eur_year": (N_("Trucks, by hour (EUR/year)"), 0),
    "time_eur_t": (N_("Trucks, by hour (EUR/t)"), 2),
    "avoided_eur_t": (N_("Price of CO2e avoided (EUR/t)"), 0),
    "avoided_cost_t_year": (N_("Cost to build for each t CO2e/year avoided"), 3),
    "demand_t_day": (N_("Demand (t/day)"), 2),
    "demand_sd_t_day": (N_("Demand's deviation (t/day)"), 2),
    "capacity_t_day": (N_("Capacity (t/day)"), 1),
    "capacity_t_year": (N_("Capacity (t/year)"), 0),
    "safety_t_day": (N_("Safety capacity (t/day)"), 1),
    "load_t_day": (N_("Load (t/day)"), 1),
    "load_t_year": (N_("Load (t/year)"), 0),
    "flow_t_day": (N_("Flow (t/day)"), 2),
    "capacity_used_pct": (N_("Capacity used (%)"), 1),
    "safety_used_pct": (N_("Safety capacity used (%)"), 1),
    "hold_chance_pct": (N_("Chance of holding (%)"), 1),
    "overflow_chance_pct": (N_("Chance of overflow (%)"), 1),
    "co2e_kg_day": (N_("Emissions (kg CO2e/day)"), 1),
    "co2e_t_year": (N_("Emissions (t CO2e/year)"), 1),
    "co2e_kg": (N_("Emissions (kg CO2e)"), 1),
    "co2e_pct": (N_("Share of the emissions (%)"), 2),
    "load_t": (N_("Load (t)"), 2),
    "pickup_t": (N_("Pickup (t)"), 2),
    "travel_min": (N_("Driving (min)"), 1),
    "shift_min": (N_("Shift (min)"), 1),
    "arrival_min": (N_("Arrival (min)"), 1),
    "lower_bound_min": (N_("Proven bound (min)"), 1),
    "extra_travel_min": (N_("Extra driving (min/day)"), 0),
    "distance_km": (N_("Distance (km)"), 1),
    "collected_t_day": (N_("Collected (t/day)"), 1),
    "tonnes_per_year": (N_("Tonnes a year"), 1),
    "in_t_year": (N_("Read from the waste data (t/year)"), 1),
    "planned_t_year": (N_("Planned (t/year)"), 1),
    "left_out_t_year": (N_("Left out (t/year)"), 1),
    # The network model's own columns
    "year": (N_("Year"), 0),
    "last_year": (N_("Last year"), 0),
    "years": (N_("Years"), 0),
    "period": (N_("Period"), 0),
    "state": (N_("Scenario and season"), 0),
    "weight": (N_("Weight (discounted years)"), 4),
    "fraction": (N_("Waste"), 0),
    "accepts": (N_("Takes"), 0),
    "area": (N_("Area"), 0),
    "site": (N_("Site"), 0),
    "kind": (N_("Kind"), 0),
    "unit": (N_("Unit"), 0),
    "from": (N_("From"), 0),
    "to": (N_("To"), 0),
    "clients": (N_("Towns and districts"), 0),
    "folder": (N_("Folder of the routes"), 0),
    "waste_t_year": (N_("Waste (t/year)"), 0),
    "peak_t_year": (N_("Highest waste (t/year)"), 0),
    "outlets_t_year": (N_("To outlets (t/year)"), 0),
    "leaving_t_year": (N_("Leaves the area (t/year)"), 0),
    "leaving_pct": (N_("Leaves the area (%)"), 1),
    "existing_t_year": (N_("Existing capacity (t/year)"), 0),
    "new_t_year": (N_("New usable capacity (t/year)"), 0),
    "usable_t_year": (N_("Usable capacity (t/year)"), 0),
    "used_pct": (N_("Usable capacity used (%)"), 0),
    "arriving_t_year": (N_("Would arrive (t/year)"), 0),
    "excess_t_year": (N_("Too much by (t/year)"), 0),
    "building_eur": (N_("Cost to build (EUR)"), 0),
    "haul_eur_year": (N_("Haulage (EUR/year)"), 0),
    "onward_eur_year": (N_("Cost from the destination on (EUR/year)"), 0),
    "nothing_eur_year": (N_("Cost if nothing is built (EUR/year)"), 0),
    "carbon_eur_year": (N_("CO2e at its price (EUR/year)"), 0),
    "total_eur": (N_("Total, discounted (EUR)"), 0),
    "extra_eur": (N_("More than the plan, discounted (EUR)"), 0),
    "estimated_eur_year": (N_("Estimated (EUR/year)"), 0),
    "routed_eur_year": (N_("Routed (EUR/year)"), 0),
    "error_pct": (N_("Error of the estimate (%)"), 1),
    "km_year": (N_("Distance (km/year)"), 0),
    "trucks_needed": (N_("Trucks"), 0),
}
# The headings that differ where a row is a whole plan's day, and not one route
_DAILY_HEADINGS = {
    "travel_min": N_("Driving (min/day)"),
    "lower_bound_min": N_("Proven bound (min/day)"),
    "distance_km": N_("Distance (km/day)"),
}
SITE_COLUMN = "Site "  # A sweep has a column for each site, whose name is this prefix and the site's label.


def heading(column: str, _: Language = ENGLISH, daily: bool = False) -> str:
    """Return a column's heading, or its name if it has none. `daily` says that each row is a whole plan's day."""
    if daily and column in _DAILY_HEADINGS:
        return _.translate(_DAILY_HEADINGS[column])
    if column in COLUMNS:
        return _.translate(COLUMNS[column][0])
    if column.startswith(SITE_COLUMN):
        return _("Site {site}", site=column.removeprefix(SITE_COLUMN))
    return column


def decimals(column: str) -> int:
    """Return the number of decimals that a column shows, which is 2 for an unknown column."""
    return COLUMNS[column][1] if column in COLUMNS else 2


def shown(value: Any, column: str, _: Language = ENGLISH) -> str:
    """Return a cell as text, in its column's format and the reader's language. A missing value is blank."""
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return _("yes") if value else _("no")
    sign = "+" if column.startswith(("objective_change", "error")) else ""
    return _.number(value, f"{sign}z,.{decimals(column)}f") if isinstance(value, float) else str(value)
