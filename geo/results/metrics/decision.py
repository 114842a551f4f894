"""A plan and its rivals in the units that people read: days, years and trucks. Plain Python, quick to import."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase
from typing import Any

from geo.provenance import Provenance
from geo.translation import stored_text
from optim.instance import Instance
from optim.objective import costs
from optim.plan import TIE, Alternative, Costs, Objective, Plan, TruckDay, truck_days

COST_PARTS = ("fixed", "processing", "distance", "time")
GOOD = 0.02  # a layout is good if it scores within this share of the best
_SAME_EMISSIONS = 0.005  # a smaller difference is the luck of the routing


@dataclass(frozen=True)
class Calendar:
    """Turns the totals of a collection cycle into what people read."""

    days: float
    days_per_year: float

    @classmethod
    def of(cls, instance: Instance) -> "Calendar":
        return cls(instance.days, Provenance.of(instance).days_per_year)

    def per_day(self, total: float) -> float:
        return total / self.days

    def per_year(self, total: float) -> float:
        return total * self.days_per_year / self.days

    def in_days(self, reason: str) -> str:
        """Return a reason that an earlier release stored as text, with a day's tonnes in place of a cycle's."""
        return stored_text.in_days(reason, self.days)

    def trucks(self, truck_days: int) -> int:
        """How many alike trucks at one depot it takes to work these days."""
        return math.ceil(truck_days / self.days - 1e-9)


@dataclass(frozen=True)
class Option:
    """One layout's figures. Those that a plan file does not hold for it are None or empty."""

    key: str
    layout: Mapping[str, str]
    objective: float  # a day
    cost_to_build: float
    cost_eur_year: float | None
    parts_eur_year: Mapping[str, float]
    co2e_t_year: float
    safety_penalty: float  # a day
    travel_min: float  # a day
    trucks_out: float | None  # on an average day
    loads: Mapping[str, float]  # tonnes a day
    destinations: Mapping[str, str]
    is_best_of_count: bool = False
    without: tuple[str, ...] = ()


@dataclass(frozen=True)
class Decision:
    """A full plan, with the layouts that it was chosen over."""

    instance: Instance
    plan: Plan

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.of(self.instance)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.instance)

    @cached_property
    def names(self) -> dict[str, str]:
        """By node. Sites or depots that share a name are told apart by their ids."""
        names = {client.id: client.name or client.id for client in self.instance.clients}
        for nodes in (self.instance.facilities, self.instance.depots):
            times = Counter((node.name or node.id).strip().casefold() for node in nodes)
            for node in nodes:
                name = node.name or node.id
                names[node.id] = name if times[name.strip().casefold()] == 1 else node.label
        return names

    def named(self, nodes: Iterable[str]) -> list[str]:
        return [self.names.get(node, node) for node in nodes]

    def municipality(self, client: str) -> str:
        district = self.provenance.districts.get(client)
        return district.municipality if district else client

    @cached_property
    def municipality_count(self) -> int:
        served = {self.municipality(client.id) for client in self.instance.clients}
        return len(served | {entry.id for entry in self.provenance.handed_over})

    @cached_property
    def truck_days(self) -> list[TruckDay]:
        return list(truck_days(self.plan.routes))

    @cached_property
    def trucks(self) -> dict[str, int]:
        """The trucks that the plan needs, by vehicle."""
        worked = Counter(day.routes[0].vehicle for day in self.truck_days)
        return {vehicle: self.calendar.trucks(days) for vehicle, days in worked.items()}

    @property
    def tonnes_per_year(self) -> float:
        return self.calendar.per_year(self.instance.total_demand)

    def per_tonne(self, yearly: float | None) -> float | None:
        return yearly / self.tonnes_per_year if yearly is not None and self.tonnes_per_year else None

    @property
    def is_in_euros(self) -> bool:
        """Whether the objective is money."""
        return self.instance.has_prices and self.instance.rules.cost_weight == 1

    @cached_property
    def deliveries(self) -> dict[str, dict[str, float]]:
        """A cycle's tonnes from each client to each facility."""
        tonnes: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for route in self.plan.routes:
            for stop in route.stops:
                tonnes[stop.client][route.facility] += stop.amount
        return dict(tonnes)

    def _figures(self, layout: Mapping[str, str], objective: Objective, parts: Costs | None) -> dict[str, Any]:
        per_year, has_parts = self.calendar.per_year, parts is not None and self.instance.has_prices
        return {
            "layout": layout,
            "objective": self.calendar.per_day(objective.total),
            "cost_to_build": sum(size.cost for size in self.instance.sizes(layout).values()),
            "cost_eur_year": None if objective.cost is None else per_year(objective.cost),
            "parts_eur_year": {part: per_year(getattr(parts, part)) for part in COST_PARTS if has_parts},
            "co2e_t_year": per_year(objective.emissions) / 1000,
            "safety_penalty": self.calendar.per_day(objective.safety),
        }

    @cached_property
    def chosen(self) -> Option:
        plan, per_day = self.plan, self.calendar.per_day
        assert plan.objective is not None
        return Option(
            key="A",
            **self._figures(plan.layout, plan.objective, costs(self.instance, plan.layout, plan.routes)),
            travel_min=per_day(plan.travel_time),
            trucks_out=per_day(len(self.truck_days)),
            loads={site: per_day(plan.loads[site]) for site in plan.layout},
            destinations={client: max(sent, key=sent.__getitem__) for client, sent in self.deliveries.items()},
        )

    def _option(self, key: str, other: Alternative) -> Option:
        per_day = self.calendar.per_day
        return Option(
            key=key,
            **self._figures(other.layout, other.objective, other.costs),
            travel_min=per_day(other.travel_time),
            trucks_out=None if other.trucks is None else per_day(other.trucks),
            loads={site: per_day(load) for site, load in (other.loads or {}).items()},
            destinations=other.destinations or {},
            is_best_of_count=other.is_best_of_count,
            without=tuple(other.without),
        )

    @cached_property
    def alternatives(self) -> list[Option]:
        """Lettered from B, the best first."""
        others = [other for other in self.plan.alternatives or () if other.layout != self.plan.layout]
        others.sort(key=lambda other: other.objective.total)
        return [self._option(_letters(rank), other) for rank, other in enumerate(others, 1)]

    @cached_property
    def baseline(self) -> Option | None:
        return self._option("0", self.plan.baseline) if self.plan.baseline else None

    @property
    def options(self) -> list[Option]:
        return [self.chosen, *self.alternatives, *filter(None, [self.baseline])]

    def excess(self, option: Option) -> float | None:
        """By what share an option scores worse than the plan; None beside a plan that scores 0."""
        if self.chosen.objective:
            return option.objective / self.chosen.objective - 1
        return None if option.objective else 0.0

    def ties(self, option: Option) -> bool:
        excess = self.excess(option)
        return option is not self.chosen and excess is not None and abs(excess) <= TIE

    def price(self, option: Option) -> float:
        """What is traded against emissions: euros a year, or without prices the cost to build."""
        return option.cost_to_build if option.cost_eur_year is None else option.cost_eur_year

    def avoids(self, option: Option, other: Option | None = None) -> float:
        """The tonnes of CO2e a year by which an option clearly emits less than another, by default the plan."""
        avoided = (other or self.chosen).co2e_t_year - option.co2e_t_year
        return avoided if abs(avoided) > _SAME_EMISSIONS * self.chosen.co2e_t_year else 0.0

    def price_of_avoiding(self, option: Option, other: Option | None = None) -> float | None:
        """Between two options, what the cleaner one pays for each tonne of CO2e a year that it avoids.

        None unless the cleaner one is also the dearer.
        """
        avoided = self.avoids(option, other)
        price = (self.price(option) - self.price(other or self.chosen)) / avoided if avoided else 0.0
        return price if price > 0 else None

    @cached_property
    def frontier(self) -> list[Option]:
        """The options that no other beats on both cost and emissions, the cheapest first."""
        efficient: list[Option] = []
        for option in sorted(self.options, key=lambda option: (self.price(option), option.co2e_t_year)):
            if not efficient or option.co2e_t_year < efficient[-1].co2e_t_year:
                efficient.append(option)
        return efficient

    @cached_property
    def good(self) -> list[Option]:
        options = [self.chosen, *self.alternatives]
        best = min(option.objective for option in options)
        return [option for option in options if option.objective <= best * (1 + GOOD)]

    @property
    def always_used(self) -> list[str]:
        return [site for site in self.instance.facility if all(site in option.layout for option in self.good)]

    @property
    def never_used(self) -> list[str]:
        """Among the sites that may be opened."""
        sites = (site.id for site in self.instance.facilities if site.allowed_sizes)
        return [site for site in sites if not any(site in option.layout for option in self.good)]


def _letters(rank: int) -> str:
    """As a spreadsheet names its columns, from A for 0."""
    return (_letters(rank // 26 - 1) if rank >= 26 else "") + ascii_uppercase[rank % 26]
