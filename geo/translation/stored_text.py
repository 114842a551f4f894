"""Gives a wording to the English that earlier releases stored without a code or a template.

This module alone matches English with regular expressions, and only files from those releases reach it. Its forms are
the ones that they wrote, so none is ever added. Text of any other form, such as a user's own, stays as it is.
"""

import re
from functools import cache
from typing import Any

from geo.translation.phrases import Wording

# This marks a text for the catalogue. Importing it from `language` would make every stage depend on the translations.
N_ = str

_FIXED_TEXTS = (
    N_("paper"),
    N_("Boundaries: ISTAT. Town centres: OpenStreetMap."), N_("Roads and distances: OpenStreetMap, through OSRM."),
    N_("Driving times come from truck speeds by road class, without traffic."), N_("excluded by the study"),
    N_("Sites with their sizes, costs, emissions and penalties, the budget and the weights: the study's choices."),
    N_("Truck emissions come from each leg's average speed, on one energy curve whatever the load and the slope."),
    N_("A union's tonnes are shared among its members by population, or equally where that is not known."),
    N_("© OpenStreetMap contributors"), N_("ISTAT, through openpolis/geojson-italy"),
    N_(
        "The sources could not be reached, so this plan was solved on the instance that the study carries, "
        "not rebuilt from current data."
    ),
    # Stored networks have these templates, which are no longer written.
    N_("Each year of the plan stands for the years up to the next, with the same tonnes."),
    N_("Future tonnes of {count:,} of the {total:,} municipalities: as given in {file}, and interpolated."),
    N_("Trailers cost EUR {km:.2f} a km and return empty. Waste for an outlet is loaded at the nearest site."),
    N_(
        "This copy of ISPRA's list of {year} has no composting plants. The region's real ones are missing from the "
        "plan unless the study adds them, so it may build more than is needed."
    ),
)  # fmt: skip
# A field named `word` is translated in its turn, and one that ends in `_n` is a number.
_FORMS = (
    N_("{word} (tonnes a day)"),
    N_("enlarge {site} to {word}"),
    N_("replace {site} by {other} {word}"),
    N_("open {site} {word} near {other}"),
    N_("open {site} {word}"),
    N_("resize {site} {word}"),
    N_("close {site}"),
    N_("infeasible: {word}"),
    N_("the open facilities take {capacity_n} t, demand is {demand_n} t"),
    N_("the open facilities take {capacity_n} t, and the service level needs {need_n} t"),
    N_("the fleet carries {capacity_n} t, demand is {demand_n} t"),
    N_("no depot reaches {client} and an open facility within a shift: "
       "the quickest route is {over_n} minutes too long"),
    N_("Tonnes of {word}: ISPRA's waste cadastre, {years}."),
    N_("Clients' places and tonnes: as given in {file}."),
    N_("Depots, trucks, shifts and {minutes_n} minutes at each stop: the study's choices."),
    N_("A day's waste is a year's divided by {days_n}, and is picked up at one point in each town."),
    N_("Demand varies by {share_n}% (one standard deviation), independently between towns."),
    N_("the budget of {budget_n} buys {capacity_n} t, demand is {demand_n} t"),
    N_("the {count_n} facilities that may open take {capacity_n} t, demand is {demand_n} t"),
    N_("the existing facilities cost {cost_n}, and the budget is {budget_n}"),
    N_("{name} has no road link ({word}). Its {tonnes_n} t a year are collected at {port}."),
    N_("the nearest connected road is {km_n} km away"),
    N_("The waste data has no value for {names}. They are planned with no waste."),
    N_("no road link: {word}"),
    N_("not among the {count_n} selected"),
    N_("{count_n} municipalities"),
)  # fmt: skip
_MOVES = re.compile(r", (?=(?:open|close|resize) )")
_TONNES = re.compile(r"(?<![\w.+])\d[\d,]*(?:\.\d+)?(?= t\b)")


@cache
def _patterns() -> list[tuple[str, re.Pattern[str]]]:
    """Return each form with the regular expression that matches it."""

    def field(match: re.Match[str]) -> str:
        return f"(?P<{match[1]}>{'[0-9][0-9.,]*' if match[1].endswith('_n') else '.+?'})"

    return [(form, re.compile(re.sub(r"\\{(\w+)\\}", field, re.escape(form)))) for form in _FORMS]


def in_days(reason: str, days: float) -> str:
    """Return a stored reason with a day's tonnes in place of those of a cycle of `days`."""
    daily = _TONNES.sub(lambda found: f"{float(found[0].replace(',', '')) / days:,.1f}", reason)
    return reason if days == 1 or daily == reason else f"{daily} (tonnes a day)"


def wording_of(text: str) -> Wording:
    """Return the wording from which stored text was made. Text of no known form is its own template."""
    first, *rest = _MOVES.split(text, maxsplit=1)
    if rest:
        return Wording(template="{first}, {rest}", values={"first": wording_of(first), "rest": wording_of(rest[0])})
    for form, pattern in () if text in _FIXED_TEXTS else _patterns():
        if match := pattern.fullmatch(text):
            return Wording(template=form, values={name: _value(name, part) for name, part in match.groupdict().items()})
    return Wording(template=text.replace("{", "{{").replace("}", "}}"))


def _value(name: str, text: str) -> str | Wording:
    """Return one of a form's fields. A number keeps its grouping and its decimals."""
    if name.endswith("_n") and re.fullmatch(r"[\d,]+(\.\d+)?", text):
        spec = f"{',' if ',' in text else ''}.{len(text.partition('.')[2])}f"
        return Wording(template=f"{{number:{spec}}}", values={"number": float(text.replace(",", ""))})
    return wording_of(text) if name == "word" else text


def with_wordings(record: dict[str, Any]) -> dict[str, Any]:
    """Return a stored provenance in the current form. The first release stored neither wordings nor the fraction."""
    settings = record.get("settings", {})
    # It recorded the default fraction as a setting even for a table of the user's, but those name no region.
    if "waste.region" in settings and not record.get("fraction"):
        record = record | {"fraction": settings.get("waste.fraction")}
    if record.get("wordings"):
        return record
    texts = [text for topic in ("measured", "assumed", "notes") for text in record.get(topic, ())]
    texts += [entry[key] for entry in record.get("left_out", ()) for key in ("name", "reason")]
    return record | {"wordings": {text: wording_of(text) for text in texts}}
