"""What the plan means for each municipality: where its waste goes, how often, and its share of cost and emissions."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from geo.results.metrics.decision import COST_PARTS, Decision
from geo.results.metrics.frames import Row, frame
from geo.results.metrics.trips import Timetable
from optim.objective import costs
from optim.plan import Route

_PARTS = [f"{part}_eur_year" for part in COST_PARTS]
_AMOUNTS = ["tonnes_per_year", "co2e_t_year", *_PARTS]


def facility_burden(decision: Decision, site: str) -> dict[str, float]:
    """A year's cost and emissions of one open facility, without the trucks'."""
    instance, per_year = decision.instance, decision.calendar.per_year
    layout = {site: decision.plan.layout[site]}
    parts = costs(instance, layout, [route for route in decision.plan.routes if route.facility == site])
    burden = {"fixed_eur_year": per_year(parts.fixed), "processing_eur_year": per_year(parts.processing)}
    return burden | {"co2e_t_year": per_year(instance.sizes(layout)[site].emissions) / 1000}


def _burdens(timetable: Timetable) -> Iterator[tuple[Mapping[str, float], Sequence[Route]]]:
    """Each facility's and each truck's day's yearly amounts, with the routes whose waste it handles."""
    decision, per_year = timetable.decision, timetable.decision.calendar.per_year
    for site in decision.plan.layout:
        yield facility_burden(decision, site), [route for route in decision.plan.routes if route.facility == site]
    for day in decision.truck_days:
        burden = {f"{part}_eur_year": per_year(euros) for part, euros in timetable.cost(day).items()}
        yield burden | {"co2e_t_year": per_year(day.emissions(decision.instance)) / 1000}, day.routes


def _client_amounts(timetable: Timetable) -> dict[str, dict[str, float]]:
    decision = timetable.decision
    demands = {client.id: client.demand for client in decision.instance.clients}
    everyone = demands if decision.instance.total_demand else dict.fromkeys(demands, 1.0)
    amounts = {client: dict.fromkeys(_AMOUNTS, 0.0) for client in demands}
    for burden, routes in _burdens(timetable):
        pickups = [(stop.client, stop.amount) for route in routes for stop in route.stops if stop.amount > 0]
        pickups = pickups or list(everyone.items())
        total = sum(tonnes for _, tonnes in pickups)
        for client, tonnes in pickups:
            for name, amount in burden.items():
                amounts[client][name] += amount * tonnes / total
    for client, demand in demands.items():
        amounts[client]["tonnes_per_year"] = decision.calendar.per_year(demand)
    return amounts


def _destinations(decision: Decision, clients: Sequence[str]) -> Row:
    sent: dict[str, float] = defaultdict(float)
    for client in clients:
        for site, tonnes in decision.deliveries.get(client, {}).items():
            sent[site] += tonnes
    sites, total = sorted((site for site in sent if sent[site] > 0), key=lambda site: -sent[site]), sum(sent.values())
    if len(sites) < 2:
        return {"facility": sites[0], "goes_to": decision.names[sites[0]]} if sites else {}
    shares = (f"{decision.names[site]} {max(sent[site] / total, 0.01):.0%}" for site in sites)
    return {"facility": sites[0], "goes_to": ", ".join(shares)}


class ClientShares:
    """`clients` has a row for each client, and `municipalities` rolls districts up."""

    def __init__(self, timetable: Timetable) -> None:
        self._decision = decision = timetable.decision
        self._amounts = _client_amounts(timetable)
        self._pickups = Counter(stop.client for route in decision.plan.routes for stop in route.stops)
        self._days_served = Counter(
            client for day in decision.truck_days for client in {c for route in day.routes for c in route.clients}
        )
        self.clients = self._table([self._row(c, decision.names[c], [c]) for c in self._amounts])
        self.municipalities = self._table(self._municipalities())

    def _row(self, code: str, name: str, clients: Sequence[str]) -> Row:
        """A city is collected as often as the least served of its districts."""
        calendar, districts = self._decision.calendar, self._decision.provenance.districts
        visits = min((self._days_served[client] for client in clients if self._days_served[client]), default=0)
        return (
            {"id": code, "name": name, **_destinations(self._decision, clients)}
            | {column: sum(self._amounts[client][column] for client in clients) for column in _AMOUNTS}
            | {"collected_every_days": max(1.0, calendar.days / visits) if visits else None}
            | {"pickups_per_year": calendar.per_year(sum(self._pickups[client] for client in clients))}
            | {"districts": sum(client in districts for client in clients) or None}
            | {"is_estimated": any(districts[client].is_estimated for client in clients if client in districts)}
        )

    def _municipalities(self) -> list[Row]:
        decision, provenance = self._decision, self._decision.provenance
        members: dict[str, list[str]] = defaultdict(list)
        for client in self._amounts:
            members[decision.municipality(client)].append(client)
        names = decision.names | {d.municipality: d.municipality_name for d in provenance.districts.values()}
        rows = {code: self._row(code, names[code], clients) for code, clients in members.items()}
        for island in provenance.handed_over:  # its tonnes are within its port's, and take their part of the rest
            if (port := rows.get(island.to)) is not None:
                share = min(1.0, island.tonnes_per_year / (port["tonnes_per_year"] or 1))
                taken = {column: share * port[column] for column in _AMOUNTS}
                port |= {column: port[column] - taken[column] for column in _AMOUNTS}
                rows[island.id] = {"id": island.id, "name": island.name, "is_estimated": False, **taken}
                rows[island.id] |= {column: port.get(column) for column in ("facility", "goes_to")}
        return list(rows.values())

    def _table(self, rows: Sequence[Row]) -> pd.DataFrame:
        chosen = self._decision.chosen
        for row in rows:
            row["co2e_pct"] = 100 * row["co2e_t_year"] / (chosen.co2e_t_year or 1)
            if chosen.cost_eur_year is None:
                row |= dict.fromkeys(_PARTS)
            else:
                cost, tonnes = sum(row[part] for part in _PARTS), row["tonnes_per_year"]
                row |= {"cost_eur_year": cost, "cost_eur_t": cost / tonnes if tonnes else None}
                row["cost_pct"] = 100 * cost / (chosen.cost_eur_year or 1)
        numbers = "tonnes_per_year collected_every_days pickups_per_year cost_eur_year cost_eur_t cost_pct"
        numbers += f" {' '.join(_PARTS)} co2e_t_year co2e_pct districts is_estimated"
        return frame(rows, "id name facility goes_to", numbers)
