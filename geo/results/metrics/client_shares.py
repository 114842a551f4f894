"""Attributes a plan's costs and emissions to clients and municipalities, and says where their waste goes and how often.

The cost and emissions of each facility and of each truck's day, called its burden, are shared among the clients in
proportion to the tonnes that it handles for them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from geo.results.metrics.decision import COST_PARTS, Decision
from geo.results.metrics.frames import Row, frame
from geo.results.metrics.trips import Timetable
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


def _burdens(timetable: Timetable) -> Iterator[tuple[Mapping[str, float], Sequence[Route]]]:
    """Yield the yearly burden of each facility and of each truck's day, with the routes whose waste it handles."""
    decision = timetable.decision
    per_year = decision.calendar.per_year
    for site in decision.plan.layout:
        yield facility_burden(decision, site), _routes_to(decision, site)
    for day in decision.truck_days:
        burden = {f"{part}_eur_year": per_year(euros) for part, euros in timetable.cost(day).items()}
        yield burden | {"co2e_t_year": per_year(day.emissions(decision.instance)) / 1000}, day.routes


def _client_amounts(timetable: Timetable) -> Mapping[str, Mapping[str, float]]:
    """Return each client's yearly tonnes and its share of the burdens, by column.

    A burden that handles no waste is shared by all clients: by their demand, or equally if none has any.
    """
    decision = timetable.decision
    instance = decision.instance
    everyone = [(client.id, client.demand if instance.total_demand else 1.0) for client in instance.clients]
    amounts = {
        client.id: defaultdict(float, tonnes_per_year=decision.calendar.per_year(client.demand))
        for client in instance.clients
    }
    for burden, routes in _burdens(timetable):
        pickups = [(stop.client, stop.amount) for route in routes for stop in route.stops if stop.amount > 0]
        weights = pickups or everyone
        total = sum(weight for _, weight in weights)
        for client, weight in weights:
            for column, amount in burden.items():
                amounts[client][column] += amount * weight / total
    return amounts


def _destinations(decision: Decision, clients: Sequence[str]) -> Row:
    """Return the facility that gets most of these clients' waste, and a text that names all that get any."""
    sent: dict[str, float] = defaultdict(float)
    for client in clients:
        for site, tonnes in decision.deliveries.get(client, {}).items():
            sent[site] += tonnes
    sites = sorted((site for site in sent if sent[site] > 0), key=lambda site: -sent[site])
    if not sites:
        return {}
    goes_to = decision.names[sites[0]]
    if len(sites) > 1:
        total = sum(sent.values())
        # A small delivery is shown as 1%, not as 0%.
        goes_to = ", ".join(f"{decision.names[site]} {max(sent[site] / total, 0.01):.0%}" for site in sites)
    return {"facility": sites[0], "goes_to": goes_to}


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
            members[decision.municipality(client)].append(client)
        cities = {part.municipality: part.municipality_name for part in decision.provenance.districts.values()}
        names = decision.names | cities
        rows = {code: self._row(code, names[code], clients) for code, clients in members.items()}
        # An island's tonnes are included in its port's, so it takes the same share of each of the port's amounts.
        for island in decision.provenance.handed_over:
            if port := rows.get(island.to):
                share = min(1.0, island.tonnes_per_year / (port["tonnes_per_year"] or 1))
                row = {column: port.get(column) for column in ("facility", "goes_to")}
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
