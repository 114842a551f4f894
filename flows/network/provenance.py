"""Records the provenance of a network: that of its data, with the plants and the assumptions about the future."""

from collections.abc import Iterator

from flows.assembly.data_record import data_record
from flows.assembly.selection import Selection
from flows.network.future import Outlook
from flows.network.haulage import loading_places
from flows.network.inputs import NetworkInputs
from flows.network.sites import Sites
from flows.network.study import NetworkStudy
from geo.plants.plant_list import year_of_plants
from geo.provenance import NetworkProvenance
from geo.translation.phrases import Phrase
from geo.waste_data.demand import RegionalWaste
from geo.waste_data.fractions import FRACTION_NAMES

_UNRECORDED_SETTINGS = {"caution", "land"}
_SCENARIO_NAMES: dict[str, str] = {str(name): name for name in (Phrase("low"), Phrase("central"), Phrase("high"))}


def network_record(
    inputs: NetworkInputs, selection: Selection, waste: RegionalWaste, sites: Sites, outlook: Outlook
) -> NetworkProvenance:
    """Return the provenance of a study's network."""
    study = inputs.study
    record = data_record(inputs, selection, waste, _UNRECORDED_SETTINGS)
    hauls = [*_of_hauls(study), *_of_loading(study, selection, sites)]
    own = {
        "measured": [*record.measured, *_measured(inputs)],
        "supplied": [*record.supplied, *_supplied(study, outlook)],
        "assumed": [*_of_sites(sites), *_of_demand(study), *_of_money(study), *hauls, *record.assumed],
        "cautions": [*sites.cautions, *_cautions(study, sites)],
        "horizon": study.future.horizon,
        "plant_kinds": {name: fraction.plant for name, fraction in study.fractions.items()},
        "site_kinds": sites.kinds,
        "treated": [site.id for site in sites.usable if site.id in sites.treated],
        "ruled_out": sites.ruled_out,
        "own_caution": study.caution,
    }
    return NetworkProvenance(**dict(record) | own)


def _measured(inputs: NetworkInputs) -> Iterator[Phrase]:
    if inputs.files.plants:
        year = str(year_of_plants(inputs.files.plants))
        yield Phrase("Plants for organic waste, and their tonnes treated: ISPRA's waste cadastre, {year}.", year=year)


def _supplied(study: NetworkStudy, outlook: Outlook) -> Iterator[Phrase]:
    yield Phrase("Sites, with any capacities, fees and years: as given in {file}.", file=study.facilities.file.name)
    for fraction in study.fractions:
        covered = {town for table in outlook.forecasts.values() for town in table[fraction].dropna().index}
        if covered and study.forecast.file:
            yield Phrase(
                "Future tonnes of {fraction} in {count:,} of the {total:,} municipalities: as given in {file}, and "
                "interpolated.",
                fraction=FRACTION_NAMES[fraction],
                count=len(covered),
                total=len(outlook.measured),
                file=study.forecast.file.name,
            )
    if study.seasons and study.seasons.file:
        yield Phrase("Seasonal factors: as given in {file}.", file=study.seasons.file.name)
    if study.areas.file:
        yield Phrase("Areas: as given in {file}.", file=study.areas.file.name)
    for land in study.land:
        values = {"layer": land.name, "file": land.file.name}
        yield Phrase(
            "No new site is inside or within {metres:,.0f} m of {layer} ({file}).", metres=land.distance, **values
        )


def _cautions(study: NetworkStudy, sites: Sites) -> Iterator[Phrase]:
    for fraction in study.fractions:
        if not any(site.is_existing and site.kind == "plant" and fraction in site.accepts for site in sites.usable):
            yield Phrase(
                "The study has no existing plant for {fraction}. Any that the region has are missing from the plan, so "
                "it may build more than is needed.",
                fraction=FRACTION_NAMES[fraction],
            )


def _of_sites(sites: Sites) -> Iterator[Phrase]:
    if any(site.id in sites.treated for site in sites.usable):
        yield Phrase(
            "ISPRA gives neither capacities nor addresses. Unless the study corrects them, a plant's capacity is the "
            "municipal waste that it treated, including any from other regions, and it stands at its town's centre."
        )
        yield Phrase("ISPRA's plants take no more food waste, and no more green waste, than they treated.")
    yield Phrase("Existing plants and outlets are paid by the tonne, and all of their capacity is open to the region.")


def _of_demand(study: NetworkStudy) -> Iterator[Phrase]:
    future = study.future
    yield Phrase("Every calendar year is planned with its own tonnes, plants and rules.")
    if future.growth:
        yield Phrase(
            "Without a forecast of its own, a town's waste changes by {growth:+.1%} a year.", growth=future.growth
        )
    else:
        yield Phrase("Without a forecast of its own, a town's total waste neither grows nor falls.")
    for year, share in sorted(future.collection_target.items()):
        if year > study.data_year:  # The waste data shows what came of an earlier target.
            yield Phrase("Every town collects at least {share:.0%} separately by {year}.", share=share, year=str(year))
    for scenario in future.scenarios:
        yield Phrase(
            "Scenario {name}: {factor:.0%} of the forecast from {year}, with a probability of {probability:.0%}.",
            name=_SCENARIO_NAMES.get(scenario.name, scenario.name),
            factor=scenario.factor,
            year=str(future.build_years[0]),
            probability=scenario.probability,
        )
    if study.seasons:
        yield Phrase(
            "The peak season has {months:g} months. In it, a town without a factor of its own has {factor:g} times "
            "its mean waste.",
            months=study.seasons.months,
            factor=study.seasons.factor,
        )


def _of_money(study: NetworkStudy) -> Iterator[Phrase]:
    money = study.money
    yield Phrase(
        "Buildings are paid off over {years:g} years at {interest:.1%}. All prices are the study's choices.",
        years=money.lifetime,
        interest=money.interest,
    )
    yield Phrase(
        "A building that stays in use for longer is renewed at the same price, so its instalments go on. One that must "
        "close sooner is paid off by its last year."
    )
    yield Phrase(
        "Later years are discounted by {rate:.1%} a year to {start}. Instalments after {horizon} are not counted.",
        rate=money.discount_rate,
        start=str(study.future.start),
        horizon=str(study.future.horizon),
    )
    yield Phrase("A tonne of CO2e counts as EUR {carbon:,.0f}.", carbon=money.carbon_price)
    yield Phrase("New units keep {share:.0%} of their capacity free.", share=study.facilities.safety_share)
    if study.rules.budget is not None:
        yield Phrase("At most EUR {budget:,.0f} may be spent on building.", budget=study.rules.budget)
    for name, fraction in study.fractions.items():
        yield Phrase(
            "For {fraction}, an existing plant asks EUR {fee:,.2f} a tonne and an outlet EUR {outlet:,.2f}, unless it "
            "has its own fee. A new plant sells its products for EUR {sales:,.2f} a tonne. Treatment emits "
            "{kg:g} kg of CO2e a tonne.",
            fraction=FRACTION_NAMES[name],
            fee=fraction.gate_fee,
            outlet=fraction.outlet_fee,
            sales=fraction.sales,
            kg=fraction.emissions_per_tonne,
        )


def _of_hauls(study: NetworkStudy) -> Iterator[Phrase]:
    trucks = study.trucks
    rules = study.rules
    yield Phrase(
        "Trucks are based where they unload, and cost EUR {km:.2f} a km and EUR {hour:.2f} an hour. A shift has "
        "{shift:g} minutes, a stop takes {stop:g} and unloading {unload:g}. Collection from door to door is not "
        "counted.",
        km=trucks.cost_per_km,
        hour=trucks.cost_per_hour,
        shift=trucks.shift,
        stop=study.clients.service_time,
        unload=trucks.unload_time,
    )
    yield Phrase("Trailers cost EUR {km:.2f} a km and return empty.", km=trucks.trailer_cost_per_km)
    for name, fraction in study.fractions.items():
        yield Phrase(
            "For {fraction}, a truck carries {payload:g} t and a trailer {trailer:g} t. Every town is emptied at least "
            "once in {days} days. An outlet without coordinates is {km:,.0f} km away.",
            fraction=FRACTION_NAMES[name],
            payload=fraction.payload,
            trailer=fraction.trailer_payload,
            days=fraction.cycle_days,
            km=fraction.outlet_km,
        )
    if study.areas.max_leaving and (study.seasons or study.future.scenarios):
        yield Phrase("The limit on what leaves an area holds in each season and scenario.")
    if rules.max_haul:
        yield Phrase("No truck drives over {minutes:g} minutes from a town to its site.", minutes=rules.max_haul)
    if rules.max_trailer_haul:
        yield Phrase("No trailer drives over {minutes:g} minutes to a plant.", minutes=rules.max_trailer_haul)
    if rules.tied or rules.barred:
        yield Phrase(
            "Towns that are tied to sites: {tied}. Towns that are barred from sites: {barred}.",
            tied=len(rules.tied),
            barred=len(rules.barred),
        )


def _of_loading(study: NetworkStudy, selection: Selection, sites: Sites) -> Iterator[Phrase]:
    if any(site.kind == "outlet" for site in sites.usable):
        yield Phrase(
            "Waste for an outlet that passes through no transfer station is loaded onto trailers for EUR {fee:,.2f} a "
            "tonne, which counts as haulage. That is done where a province has most waste: {places}.",
            fee=study.transfer.loading_price,
            places="; ".join(place.name for place in loading_places(selection)),
        )
