"""Gives a wording to the English that the first release stored in an instance's provenance without a template."""

import contextlib
from typing import Any

from flows.migrations.forms import first_match
from geo.translation.phrases import Wording
from optim.instance import Instance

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
    N_(
        "For {fraction}, a truck carries {payload:g} t and a trailer {trailer:g} t. Every town is emptied at least "
        "once in {days} days. An outlet without coordinates is {km:,.0f} km away."
    ),
    N_(
        "For {fraction}, an existing plant asks EUR {fee:,.2f} a tonne and an outlet EUR {outlet:,.2f}, unless it has "
        "its own fee. A new plant sells its products for EUR {sales:,.2f} a tonne. Treatment emits {kg:g} kg of CO2e a "
        "tonne."
    ),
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
    N_("Tonnes of {word}: ISPRA's waste cadastre, {years}."),
    N_("Clients' places and tonnes: as given in {file}."),
    N_("Depots, trucks, shifts and {minutes_n} minutes at each stop: the study's choices."),
    N_("A day's waste is a year's divided by {days_n}, and is picked up at one point in each town."),
    N_("Demand varies by {share_n}% (one standard deviation), independently between towns."),
    N_("{name} has no road link ({word}). Its {tonnes_n} t a year are collected at {port}."),
    N_("the nearest connected road is {km_n} km away"),
    N_("The waste data has no value for {names}. They are planned with no waste."),
    N_("no road link: {word}"),
    N_("not among the {count_n} selected"),
    N_("{count_n} municipalities"),
)  # fmt: skip


def wording_of(text: str) -> Wording:
    """Return the wording from which stored text was made. Text of no known form is its own template."""
    if text in _FIXED_TEXTS or not (match := first_match(text, _FORMS)):
        return Wording(template=text.replace("{", "{{").replace("}", "}}"))
    return Wording(template=match[0], values={name: _value(name, part) for name, part in match[1].items()})


def _value(name: str, text: str) -> str | Wording:
    """Return one of a form's fields. A number keeps its grouping and its decimals."""
    if name.endswith("_n"):
        spec = f"{',' if ',' in text else ''}.{len(text.partition('.')[2])}f"
        return Wording(template=f"{{number:{spec}}}", values={"number": float(text.replace(",", ""))})
    return wording_of(text) if name == "word" else text


def migrated_instance(instance: Instance) -> Instance:
    """Return an instance whose provenance has its wordings and its fraction."""
    record: dict[str, Any] = dict(instance.provenance or {})
    with contextlib.suppress(LookupError, TypeError, AttributeError):  # It may be another program's record.
        # The default fraction was a setting even for a table of the user's, but those name no region.
        if "waste.region" in record["settings"] and not record.get("fraction"):
            record["fraction"] = record["settings"].get("waste.fraction")
        if not record.get("wordings"):
            texts = [text for topic in ("measured", "assumed", "notes") for text in record.get(topic, ())]
            texts += [entry[key] for entry in record.get("left_out", ()) for key in ("name", "reason")]
            record["wordings"] = {text: wording_of(text).model_dump() for text in texts}
    return instance.model_copy(update={"provenance": record}) if record else instance
