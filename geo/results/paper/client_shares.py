"""Attributes a plan's costs and emissions to clients and municipalities, and says where their waste goes and how often.

A facility's or the fleet's costs and emissions are called its burden. The burdens are pooled before they are shared,
because which towns share a truck, and how full each plant is, differ between routings that are equally good.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

import pandas as pd

from geo.results.frames import Row, frame
from geo.results.names import destinations
from geo.results.paper.decision import COST_PARTS, Decision
from geo.results.paper.trips import Timetable
from optim.instance import Instance
from optim.objective import costs
from optim.plan import Route

_COST_COLUMNS = [f"{part}_eur_year" for part in COST_PARTS]
_ADDITIVE_COLUMNS = ["tonnes_per_year", "co2e_t_year", *_COST_COLUMNS]


def _routes_to(decision: Decision, site: str) -> list[Route]:
    return [route for route in decision.plan.routes if route.facility == site]


def facility_burden(decision: Decision, site: str) -> dict[str, float]:
    """Return a year's costs and emissions of one open facility, without those of the trucks."""
    per_year = decision.calendar.per_year
    layout = {site: decision.plan.layout[site]}
    parts = costs(decision.instance, layout, _routes_to(decision, site))
    return {
        "fixed_eur_year": per_year(parts.fixed),
        "processing_eur_year": per_year(parts.processing),
        "co2e_t_year": per_year(decision.instance.sizes(layout)[site].emissions) / 1000,
    }


def _round_trip_minutes(instance: Instance, client: str, site: str) -> float:
    """Return the minutes from a client to a site and back, with the stops. A forbidden way counts as the other way."""
    ways = instance.along(instance.duration, (client, site)), instance.along(instance.duration, (site, client))
    allowed = [minutes for minutes in ways if math.isfinite(minutes)]
    driving = 2 * fmean(allowed) if allowed else 0.0
    return driving + instance.client[client].service_time + instance.facility[site].unload_time


def _shares_of(weights: Mapping[str, float], fallback: Mapping[str, float]) -> Mapping[str, float]:
    total = sum(weights.values())
    return {client: weight / total for client, weight in weights.items()} if total else fallback


def _client_amounts(timetable: Timetable) -> Mapping[str, Mapping[str, float]]:
    """Return each client's yearly tonnes and its share of the burdens, by column.

    The facilities' burden is shared by tonnes, and the fleet's by tonnes times the minutes of a round trip.
    """
    decision = timetable.decision
    instance = decision.instance
    per_year = decision.calendar.per_year
    tonnes = {client.id: client.demand for client in instance.clients}
    haulage = dict.fromkeys(tonnes, 0.0)
    for client, sent in decision.deliveries.items():
        haulage[client] = sum(amount * _round_trip_minutes(instance, client, site) for site, amount in sent.items())
    by_tonnes = _shares_of(tonnes, dict.fromkeys(tonnes, 1 / len(tonnes)))
    by_haulage = _shares_of(haulage, by_tonnes)

    driving = costs(instance, {}, decision.plan.routes)
    fleet_burden = {
        "distance_eur_year": per_year(driving.distance),
        "time_eur_year": per_year(driving.time),
        "co2e_t_year": per_year(sum(day.emissions(instance) for day in decision.truck_days)) / 1000,
    }
    burdens = [
        (fleet_burden, by_haulage),
        *((facility_burden(decision, site), by_tonnes) for site in decision.plan.layout),
    ]
    amounts = {client: defaultdict(float, tonnes_per_year=per_year(amount)) for client, amount in tonnes.items()}
    for burden, shares in burdens:
        for client, share in shares.items():
            for column, amount in burden.items():
                amounts[client][column] += amount * share
    return amounts


def _destinations(decision: Decision, clients: Sequence[str]) -> Row:
    """Return the facility that gets most of these clients' waste, and a text that names all that get any."""
    sent: dict[str, float] = defaultdict(float)
    for client in clients:
        for site, tonnes in decision.deliveries.get(client, {}).items():
            sent[site] += tonnes
    return destinations(sent, decision.names)


class ClientShares:
    """The attribution as two tables: `clients`, and `municipalities`, in which a city's districts are added up."""

    def __init__(self, timetable: Timetable) -> None:
        decision = timetable.decision
        self._decision = decision
        self._amounts = _client_amounts(timetable)
        self._pickups = Counter(client for route in decision.plan.routes for client in route.clients)
        self._days_served: Counter[str] = Counter()
        for day in decision.truck_days:
            self._days_served.update({client for route in day.routes for client in route.clients})
        self.clients = self._table([self._row(client, decision.names[client], [client]) for client in self._amounts])
        self.municipalities = self._table(self._municipality_rows())

    def _row(self, code: str, name: str, clients: Sequence[str]) -> Row:
        """Return one row for a group of clients. Its interval between collections is that of the least served one."""
        calendar = self._decision.calendar
        all_districts = self._decision.provenance.districts
        districts = [all_districts[client] for client in clients if client in all_districts]
        visits = min((self._days_served[client] for client in clients if client in self._days_served), default=0)
        return {
            "id": code,
            "name": name,
            **_destinations(self._decision, clients),
            **{column: sum(self._amounts[client][column] for client in clients) for column in _ADDITIVE_COLUMNS},
            "collected_every_days": max(1.0, calendar.days / visits) if visits else None,
            "pickups_per_year": calendar.per_year(sum(self._pickups[client] for client in clients)),
            "districts": len(districts) or None,
            "is_estimated": any(district.is_estimated for district in districts),
        }

    def _municipality_rows(self) -> list[Row]:
        decision = self._decision
        members = defaultdict(list)
        for client in self._amounts:
            members[decision.provenance.municipality(client)].append(client)
        cities = {part.municipality: part.municipality_name for part in decision.provenance.districts.values()}
        names = decision.names | cities
        rows = {code: self._row(code, names[code], clients) for code, clients in members.items()}
        # An island's tonnes are included in its port's, so it takes the same share of each of the port's amounts.
        for island in decision.provenance.handed_over:
            if port := rows.get(island.to):
                share = min(1.0, island.tonnes_per_year / (port["tonnes_per_year"] or 1))
                row = {column: port.get(column) for column in ("facility", "goes_to", "collected_every_days")}
                for column in _ADDITIVE_COLUMNS:
                    row[column] = share * port[column]
                    port[column] -= row[column]
                rows[island.id] = {"id": island.id, "name": island.name, "is_estimated": False, **row}
        return list(rows.values())

    def _table(self, rows: Sequence[Row]) -> pd.DataFrame:
        """Return the rows as a table, with their total cost and their shares of the plan's totals added."""
        chosen = self._decision.chosen
        for row in rows:
            row["co2e_pct"] = 100 * row["co2e_t_year"] / (chosen.co2e_t_year or 1)
            if chosen.cost_eur_year is None:
                row |= dict.fromkeys(_COST_COLUMNS)
            else:
                cost = sum(row[column] for column in _COST_COLUMNS)
                row["cost_eur_year"] = cost
                row["cost_eur_t"] = cost / row["tonnes_per_year"] if row["tonnes_per_year"] else None
                row["cost_pct"] = 100 * cost / (chosen.cost_eur_year or 1)
        numbers = (
            "tonnes_per_year collected_every_days pickups_per_year cost_eur_year cost_eur_t cost_pct "
            f"{' '.join(_COST_COLUMNS)} co2e_t_year co2e_pct districts is_estimated"
        )
        return frame(rows, "id name facility goes_to", numbers)
