"""Represents the solver's moves, and its reasons for having no plan, as data: a code and values.

`TEMPLATES` holds the English for every code, and the message catalogues take it from there. Plan files store the codes
and the names of their values, so neither may change once it is released.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import Any, Protocol, Self

type Value = int | float | str | Message | tuple[Value, ...]
type Translate = Callable[[str], str]
type FormatNumber = Callable[[float, str], str]

# A number's format is Python's, as in `{cost:g}`. A list's format is the separator between its items.
TEMPLATES = {
    # Quantities. The solver gives an `amount` for a collection cycle of `days`, and a cycle's trucks are truck-days.
    "tonnes": "{amount:,.6g} t",
    "trucks": "{amount} trucks",
    "pickups": "{amount} pickups",
    "minutes": "{amount:,.6g} minutes",
    # The same quantities after their conversion for readers
    "tonnes_a_day": "{amount:,.2f} t a day",
    "pickups_a_day": "{amount:,.2f} pickups a day",
    "minutes_a_day": "{amount:,.1f} minutes a day",
    # Moves
    "first_answer": "first answer",
    "update_clusters": "update the clusters",
    "final_routing": "final routing",
    "location_model": "location model with transport",
    "earlier_layout": "the earlier plan's layout",
    "given_layout": "the given layout",
    "baseline": "the baseline",
    "other_scenario": "another scenario's plan",
    "enlarge": "enlarge {site} to {size}",
    "replace": "replace {site} by {other} {size}",
    "open_near": "open {site} {size} near {other}",
    "open": "open {site} {size}",
    "resize": "resize {site} {size}",
    "close": "close {site}",
    "changes": "{moves:, }",
    # Proofs that a layout has no routing or no clusters
    "facilities_too_small": "the open facilities take {capacity}, demand is {demand}",
    "service_level_unmet": "the open facilities take {capacity}, and the service level needs {need}",
    "margins_leave_too_little": (
        "with the margin that the service level needs at each, the facilities that may open take {capacity}, "
        "demand is {demand}"
    ),
    "fleet_too_small": "the fleet carries {capacity}, demand is {demand}",
    "shifts_too_few": "the trucks need at least {need} to collect all the waste, and their shifts add up to {capacity}",
    "depots_too_small": (
        "{client} has {demand} and must be served from one depot, but no depot's trucks carry more than {capacity}"
    ),
    "demand_indivisible": (
        "the {demand} of {client} cannot be divided among the trucks of any depot "
        "in pickups of at least {share:.0%} of a truck (min_pickup_share)"
    ),
    "too_few_pickups": "all {trucks} must go out, but the demand allows only {pickups}",
    "shift_too_short": (
        "no depot reaches {clients} and an open facility within a shift: "
        "the quickest route is {minutes:,.4g} minutes too long"
    ),
    "no_allowed_path": "no depot reaches {clients} and an open facility without a leg that nobody may drive",
    "routing_infeasible": "the integer program proves that no routing obeys all the rules on this layout",
    "clusters_infeasible": "the clients cannot be divided into clusters that these facilities would hold",
    # Rules that a given layout breaks
    "existing_site_closed": "facility {site} exists, but the plan closes it",
    "size_not_allowed": "facility {site} may not open at size {size}",
    "over_budget": "the facilities cost {cost:g}, over the budget of {budget:g}",
    "broken_rules": "{rules:; }",
    # Proofs that no layout is feasible
    "existing_over_budget": "the existing facilities cost {cost:g}, and the budget is {budget:g}",
    "too_many_existing": "{count} facilities exist, and the clusters can hold {most}",
    "budget_too_small": "the budget of {budget:g} buys {capacity}, {demand}",
    "sites_too_small": "the {count} facilities that may open take {capacity}, {demand}",
    "clusters_too_small": (
        "{client} needs {need}, and the largest cluster of {most} facilities takes {capacity}: "
        "{no_layout} has room for all {demand} in at most {clusters} clusters"
    ),
    "clusters_or_shifts_too_small": "{reason}, and a facility within a shift of every client",
    # Parts of those proofs
    "client_and_others": "{client} (and {count} more clients)",
    "demand": "demand is {demand}",
    "demand_at_service_level": "demand is {demand}, or {need} at the service level",
    "no_layout": "no layout",
    "no_layout_in_budget": "no layout within the budget of {budget:g}",
    # Searches that ended with neither a plan nor a proof
    "no_routing_found": "no routing was found in the time, though one may exist: allow more time",
    "no_routing_found_all_open": (
        "no routing was found in the time, even with every site open, though one may exist: "
        "allow more time, or check that the trucks and their shifts suffice"
    ),
    "no_layout_found": "no layout was found in the time, though one may exist: allow more time",
    "no_clusters_found": "no clusters were found in the time, though some may exist: allow more time",
    "no_clusters_found_for_layout": "no clusters fit this layout",
    "no_plan_found": "no layout with a routing and clusters was found in the time, though one may exist",
    "no_plan_found_for_layout": "no plan was found in the time for this layout",
    "not_tried": "not tried in the time",
    # Proofs that a network has no plan
    "waste_unserved": "no plan obeys every rule, because {causes:, and because }. At best: {shortfalls:; }",
    "waste_unexplained": "no plan obeys every rule. Allow more time to learn why",
    "shortfall": "{amount:,.9g} t a year of {fraction} from {origin} are left in {period}",
    "lack": "{unit} lacks {amount:,.9g} t a year of {fraction} in {period}",
    "years": "{first} to {last}",
    "named_period": "{years} ({name})",
    "from_area": "area {name}",
    "from_site": "the site {name}",
    "from_no_area": "the clients without an area",
    "more_shortfalls": "and {count} more",
    "cause_no_leg": "no haul is allowed from {clients}",
    "cause_no_destination": "no unit that takes it is open and within reach of some {fractions: or }",
    "cause_capacity": "the units within reach are too small, even if all are built",
    "cause_given_capacity": "the units within reach are too small",
    "cause_leaving": (
        "too much would have to leave its area: max_leaving holds in each season and scenario, "
        "and not only for the whole year"
    ),
    "cause_max_new": "the sites may not have enough new units (max_new)",
    "cause_build_by": "of the builds that are required (build_by)",
    "cause_budget": "the budget of {budget:,.0f} is too small",
    "cause_volume": "the remaining volumes run out (volume)",
    "cause_min_intake": "a unit cannot get its least intake (min_intake)",
    "cause_limit": "of the limit named {name}",
    "cannot_build_by": "{site} must get a new unit by {year} (build_by), but none can be built there by then",
    "required_over_budget": "the required builds (build_by) cost at least {cost:,.0f}, and the budget is {budget:,.0f}",
    "clients_not_whole": (
        "there are plans that divide clients, but none in which each client of at most {tonnes:,.9g} t "
        "has one site (split_above)"
    ),
    "no_network_plan_found": "no plan was found in the time, though one may exist: allow more time",
    # The outcome of a sweep's scenario
    "infeasible": "infeasible: {reason}",
}


@dataclass(frozen=True)
class Message:
    """A code of `TEMPLATES`, with the values for its template. `str` gives it in English, in the instance's units."""

    code: str
    values: Mapping[str, Value] = field(default_factory=dict, hash=False)

    @classmethod
    def of(cls, code: str, /, **values: Value) -> Self:
        """Return the message with this code and these values."""
        return cls(code, values)

    @property
    def template(self) -> str:
        return TEMPLATES[self.code]

    @property
    def is_known(self) -> bool:
        """Whether this release can render it. A file from a later release may hold other codes or other values."""
        try:
            str(self)
        except (LookupError, ValueError):
            return False
        return True

    def __str__(self) -> str:
        return Renderer().render(self)


def tonnes(amount: float, days: float) -> Message:
    """Return the tonnes of a collection cycle as a value that can be converted to a day's."""
    return Message.of("tonnes", amount=float(amount), days=days)


def message_or_text(message: Message | None, text: str) -> Message | str:
    """Return a stored message if this release can render it, and otherwise the text that was stored beside it."""
    return message if message and message.is_known else text


class Templated(Protocol):
    """A template for `str.format`, with its values."""

    @property
    def template(self) -> str: ...

    @property
    def values(self) -> Mapping[str, Any]: ...


class Renderer(Formatter):
    """A formatter for templates whose values may be lists or other templates. By default it writes English.

    `translate` gets each template, and `number` gets each number with its format. Text values are never translated.
    """

    def __init__(self, translate: Translate = str, number: FormatNumber = format) -> None:
        self._translate = translate
        self._number = number

    def render(self, text: Templated) -> str:
        """Return the translated template with its values filled in."""
        return self.vformat(self._translate(text.template), (), text.values)

    def format_field(self, value: Any, format_spec: str) -> str:
        """Return the text for one value."""
        if isinstance(value, str):
            return format(value, format_spec)
        if isinstance(value, tuple):
            return format_spec.join(self.format_field(item, "") for item in value)
        if hasattr(value, "template"):
            return self.render(value)
        return self._number(value, format_spec)
