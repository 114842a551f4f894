"""Records the provenance of an instance: that of its data, with the assumptions of the paper's model."""

from collections.abc import Iterator

from flows.assembly.data_record import data_record
from flows.assembly.selection import Selection
from flows.init.defaults import is_reference_price
from flows.paper.inputs import PaperInputs
from flows.paper.study import PaperStudy
from flows.settings.sections import EUROS_PER_UNIT
from geo.provenance import Money, Provenance
from geo.translation.phrases import Phrase
from geo.waste_data.demand import RegionalWaste
from geo.waste_data.fractions import FRACTION_NAMES, SORTED_FRACTIONS


def money_of(study: PaperStudy) -> Money | None:
    """Return the study's financial assumptions, or None if it has no `[money]`."""
    if study.money is None:
        return None
    assumptions = study.money.model_dump(include={"objective", "lifetime", "interest", "carbon_price"})
    return Money(**assumptions, euros_per_cost_unit=EUROS_PER_UNIT[study.facilities.cost_unit])


def trace(inputs: PaperInputs, selection: Selection, waste: RegionalWaste) -> Provenance:
    """Return the provenance of an instance."""
    study = inputs.study
    record = data_record(inputs, selection, waste, {"rules", "baseline"})
    assumed = [*_assumed(study), *record.assumed, *_assumed_of_sites(inputs), *_assumed_money(study)]
    own = {
        "fraction": study.stated_fraction,
        "cost_unit": study.facilities.cost_unit,
        "money": money_of(study),
        "assumed": assumed,
        "cautions": list(_cautions(study)),
    }
    return Provenance(**dict(record) | own)


def _has_packaging_prices(study: PaperStudy) -> bool:
    """Return whether the building costs are still those that `init` proposes."""
    sizes = study.facilities.sizes
    in_millions = study.facilities.cost_unit == "EUR million"
    return in_millions and all(is_reference_price(size, study.waste.days_per_year) for size in sizes)


def _cautions(study: PaperStudy) -> Iterator[Phrase]:
    fraction = study.stated_fraction
    if fraction and fraction not in SORTED_FRACTIONS and _has_packaging_prices(study):
        yield Phrase(
            "The plants are priced as plants that sort packaging, which is not how this waste ({fraction}) is treated. "
            "The costs mean little until the study has prices for the right kind of plant.",
            fraction=FRACTION_NAMES[fraction],
        )


def _assumed(study: PaperStudy) -> Iterator[Phrase]:
    """Yield a sentence on each assumption, apart from those about money."""
    waste = study.waste
    yield Phrase(
        "Sites with their sizes, costs, emissions and penalties, the budget and the weights: the study's choices."
    )
    if _has_packaging_prices(study):
        yield Phrase("Building costs are scaled from those for sorting light packaging in Cimpan et al. (2016).")
    yield Phrase(
        "Depots, trucks, shifts and {minutes:g} minutes at each stop: the study's choices.",
        minutes=study.clients.service_time,
    )
    yield Phrase(
        "A day's waste is a year's divided by {days:g}, and is picked up at one point in each town.",
        days=waste.days_per_year,
    )
    if study.collection.cycle_days > 1:
        yield Phrase(
            "Every municipality is emptied at least once in {days} days, and can store its waste for that long.",
            days=study.collection.cycle_days,
        )
    if waste.variation and waste.variation != "years":
        yield Phrase(
            "Demand varies by {share:.0%} (one standard deviation), independently between towns.", share=waste.variation
        )


def _assumed_of_sites(inputs: PaperInputs) -> Iterator[Phrase]:
    """Yield a sentence on the sites that have figures of their own, if there are any."""
    if names := [site.name for site in inputs.facilities if site.own]:
        yield Phrase(
            "These sites have their own capacity or prices in {file}: {sites}. Any figure that it lacks is that of the "
            "study's nearest size, and an existing plant's gate fee covers its running cost.",
            file=inputs.study.facilities.file.name,
            sites=", ".join(names),
        )


def _assumed_money(study: PaperStudy) -> Iterator[Phrase]:
    """Yield a sentence on each assumption about money."""
    if study.money is None:
        return
    yield Phrase(
        "Buildings are paid off over {years:g} years at {interest:.1%}. All prices are the study's choices.",
        years=study.money.lifetime,
        interest=study.money.interest,
    )
    yield Phrase("Costs leave out collection from door to door, and what the sorted waste sells for.")
    if study.is_in_euros:
        yield Phrase(
            "A tonne of CO2e counts as EUR {carbon:,.0f}, and a day at a plant's full capacity as EUR {overload:,.0f}.",
            carbon=study.money.carbon_price,
            overload=study.money.overload_price or 0,
        )
