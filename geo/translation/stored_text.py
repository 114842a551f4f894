"""Translates the English that earlier releases stored without a code or a template.

This module alone matches English with regular expressions, and only files from those releases reach it. Its forms are
the ones that they wrote, so none is ever added. Text of any other form, such as a user's own, stays as it is.
"""

import re
from functools import cache

from geo.translation.language import N_, Language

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


def retold(text: str, language: Language) -> str:
    """Return stored text in the reader's language."""
    if language.code == "en" or text in _FIXED_TEXTS:
        return language.translate(text)
    moves = _MOVES.split(text)
    if len(moves) > 1:
        return ", ".join(retold(move, language) for move in moves)
    for form, pattern in _patterns():
        if match := pattern.fullmatch(text):
            values = {name: _value(name, value, language) for name, value in match.groupdict().items()}
            return language(form, **values)
    return language.look_up(text)


def _value(name: str, text: str, language: Language) -> str:
    """Return the text of one of a form's fields in the reader's language."""
    if name.endswith("_n"):
        return language.with_marks(text)
    return retold(text, language) if name == "word" else text
