"""Converts a plan, its alternatives and its baseline to days, years and trucks, and compares them.

The terminal's summary uses this module, so it avoids pandas, which is slow to import.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from geo.provenance import Provenance
from geo.results.names import letters, unique_names
from optim.instance import Instance, Layout, Size
from optim.objective import costs
from optim.plan import TIE, Alternative, Plan, TruckDay, truck_days

type Work = Literal["new", "enlarged", "existing"]

COST_PARTS = ("fixed", "processing", "distance", "time")
GOOD = 0.02  # A layout is good if its objective is within this share of the best, or within the noise.
_EMISSIONS_NOISE = 0.005  # Routing alone can change the plan's emissions by this share.


@dataclass(frozen=True)
class Calendar:
    """A converter from the totals of a collection cycle of `days` to daily and yearly figures."""

    days: float
    days_per_year: float

    @classmethod
    def of(cls, instance: Instance) -> "Calendar":
        return cls(instance.days, Provenance.of(instance).days_per_year)

    def per_day(self, total: float) -> float:
        return total / self.days

    def per_year(self, total: float) -> float:
        return total * self.days_per_year / self.days

    def trucks(self, truck_days: int) -> int:
        """Return how many identical trucks at one depot are needed to work `truck_days` in a cycle."""
        return math.ceil(truck_days / self.days - 1e-9)


@dataclass(frozen=True)
class Option:
    """One layout's figures. Those that the plan file does not hold for this layout are None or empty."""

    key: str  # "A" for the plan, the next letters for its alternatives, and "0" for the baseline
    layout: Layout
    objective: float  # a day
    cost_to_build: float
    cost_eur_year: float | None
    parts_eur_year: Mapping[str, float]
    co2e_t_year: float
    safety_penalty: float  # a day
    travel_min: float  # a day
    trucks_out: float | None  # on an average day
    loads: Mapping[str, float]  # tonnes a day, by facility
    destinations: Mapping[str, str]  # the facility that gets most of each client's waste
    is_best_of_count: bool = False
    without: tuple[str, ...] = ()
    is_routed_in_earnest: bool = False


@dataclass(frozen=True)
class Decision:
    """A full plan, with the layouts that it is compared with."""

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
        """Each node's name, by id. Where two sites or two depots share a name, their ids are added to it."""
        names = {client.id: client.name or client.id for client in self.instance.clients}
        return names | unique_names(self.instance.facilities) | unique_names(self.instance.depots)

    def named(self, nodes: Iterable[str]) -> list[str]:
        """Return the names of these nodes. An unknown id is returned unchanged."""
        return [self.names.get(node, node) for node in nodes]

    @cached_property
    def municipality_count(self) -> int:
        """The number of municipalities served, including those whose waste is collected at another."""
        served = set(map(self.provenance.municipality, self.instance.client))
        return len(served | {entry.id for entry in self.provenance.handed_over})

    def work(self, site: str, size: Size) -> Work:
        """Return what it takes to open a site at a size. An existing facility has the smallest that it is allowed."""
        facility = self.instance.facility[site]
        if facility.status != "existing" or site in self.provenance.required:
            return self.provenance.required.get(site, "new")
        return "existing" if size == facility.allowed_sizes[0] else "enlarged"

    @cached_property
    def works(self) -> dict[str, Work]:
        """What the plan does at each open site."""
        return {site: self.work(site, size) for site, size in self.instance.sizes(self.plan.layout).items()}

    @cached_property
    def truck_days(self) -> list[TruckDay]:
        return truck_days(self.plan.routes)

    @cached_property
    def trucks(self) -> dict[str, int]:
        """The number of trucks that the plan needs, by vehicle."""
        worked = Counter(day.vehicle for day in self.truck_days)
        return {vehicle: self.calendar.trucks(days) for vehicle, days in worked.items()}

    @property
    def tonnes_per_year(self) -> float:
        return self.calendar.per_year(self.instance.total_demand)

    def per_tonne(self, yearly: float | None) -> float | None:
        """Return a yearly amount for each tonne collected, or None if there is no amount or no waste."""
        return yearly / self.tonnes_per_year if yearly is not None and self.tonnes_per_year else None

    @property
    def is_in_euros(self) -> bool:
        """Whether the objective is money."""
        return self.instance.rules.cost_weight == 1

    @cached_property
    def deliveries(self) -> dict[str, dict[str, float]]:
        """A cycle's tonnes from each client to each facility."""
        tonnes: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for route in self.plan.routes:
            for stop in route.stops:
                tonnes[stop.client][route.facility] += stop.amount
        return dict(tonnes)

    def _option(self, key: str, stored: Alternative) -> Option:
        """Return a layout's daily and yearly figures, given those of a cycle."""
        per_day = self.calendar.per_day
        per_year = self.calendar.per_year
        objective = stored.objective
        parts = stored.costs if stored.costs and self.instance.has_prices else ()
        return Option(
            key=key,
            layout=stored.layout,
            objective=per_day(objective.total),
            cost_to_build=sum(size.cost for size in self.instance.sizes(stored.layout).values()),
            cost_eur_year=None if objective.cost is None else per_year(objective.cost),
            parts_eur_year={part: per_year(euros) for part, euros in parts},
            co2e_t_year=per_year(objective.emissions) / 1000,
            safety_penalty=per_day(objective.safety),
            travel_min=per_day(stored.travel_time),
            trucks_out=None if stored.trucks is None else per_day(stored.trucks),
            loads={site: per_day(load) for site, load in stored.loads.items()},
            destinations=stored.destinations,
            is_best_of_count=stored.is_best_of_count,
            without=stored.without,
            is_routed_in_earnest=bool(stored.fresh_scores),
        )

    @cached_property
    def chosen(self) -> Option:
        """The plan's own layout."""
        plan = self.plan
        assert plan.objective is not None
        own = Alternative(
            layout=plan.layout,
            objective=plan.objective,
            travel_time=plan.travel_time,
            costs=costs(self.instance, plan.layout, plan.routes),
            trucks=len(self.truck_days),
            loads={site: plan.loads[site] for site in plan.layout},
            destinations={client: max(sent, key=sent.__getitem__) for client, sent in self.deliveries.items()},
        )
        return self._option("A", own)

    @cached_property
    def alternatives(self) -> list[Option]:
        """The other layouts that the plan lists, with the best first."""
        others = [other for other in self.plan.alternatives or () if other.layout != self.plan.layout]
        others.sort(key=lambda other: other.objective.total)
        return [self._option(letters(rank), other) for rank, other in enumerate(others, 1)]

    @cached_property
    def baseline(self) -> Option | None:
        return self._option("0", self.plan.baseline) if self.plan.baseline else None

    @property
    def options(self) -> list[Option]:
        """The plan, its alternatives, and the baseline if there is one."""
        return [option for option in (self.chosen, *self.alternatives, self.baseline) if option]

    def excess(self, option: Option) -> float | None:
        """Return the share by which an option's objective exceeds the plan's, or None if only the plan's is zero."""
        if self.chosen.objective:
            return option.objective / self.chosen.objective - 1
        return None if option.objective else 0.0

    @cached_property
    def noise(self) -> float:
        """The range of the plan's own score and its fresh scores, as a share of the first, or `TIE` if it has none."""
        plan = self.plan
        if not plan.fresh_scores or not plan.objective:
            return TIE
        scores = [plan.objective.total, *plan.fresh_scores]
        return (max(scores) - min(scores)) / (plan.objective.total or 1)

    def ties(self, option: Option) -> bool:
        """Return whether an option other than the plan has an objective within the `noise` of the plan's."""
        excess = self.excess(option)
        return option is not self.chosen and excess is not None and abs(excess) <= self.noise + 1e-9

    def price(self, option: Option) -> float:
        """Return the cost that is traded against emissions: euros a year, or the cost to build if there are none."""
        return option.cost_to_build if option.cost_eur_year is None else option.cost_eur_year

    def avoids(self, option: Option, other: Option | None = None) -> float:
        """Return the tonnes of CO2e a year that an option saves against `other`, which is the plan by default.

        The result is negative if the option emits more, and zero if the difference is within routing noise.
        """
        avoided = (other or self.chosen).co2e_t_year - option.co2e_t_year
        return avoided if abs(avoided) > _EMISSIONS_NOISE * self.chosen.co2e_t_year else 0.0

    def price_of_avoiding(self, option: Option, other: Option | None = None) -> float | None:
        """Return the abatement cost: what an option pays for each tonne of CO2e a year that it saves against `other`.

        That is the plan by default. The result is None unless the option emits less and costs more.
        """
        avoided = self.avoids(option, other)
        price = (self.price(option) - self.price(other or self.chosen)) / avoided if avoided > 0 else 0.0
        return price if price > 0 else None

    @cached_property
    def frontier(self) -> list[Option]:
        """The options on the Pareto frontier of cost and emissions, with the cheapest first."""
        efficient: list[Option] = []
        for option in sorted(self.options, key=lambda option: (self.price(option), option.co2e_t_year)):
            if not efficient or option.co2e_t_year < efficient[-1].co2e_t_year:
                efficient.append(option)
        return efficient

    @property
    def good_margin(self) -> float:
        return max(GOOD, self.noise)

    @cached_property
    def good(self) -> list[Option]:
        """The options within `good_margin` of the best objective. The baseline is not considered."""
        options = [self.chosen, *self.alternatives]
        best = min(option.objective for option in options)
        return [option for option in options if option.objective <= best * (1 + self.good_margin)]

    @property
    def always_used(self) -> list[str]:
        """The sites that every good option opens, although the search had time to look for layouts without them."""
        tested = {site for option in self.alternatives if option.is_routed_in_earnest for site in option.without}
        kept = (site for site in self.instance.facility if all(site in option.layout for option in self.good))
        return [site for site in kept if site in tested]
