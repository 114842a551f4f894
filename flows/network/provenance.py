"""Records the provenance of a network: that of its data, with the plants and the assumptions about the future."""

from collections.abc import Iterator

from flows.assembly.data_record import data_record
from flows.assembly.selection import Selection
from flows.network.future import Outlook
from flows.network.haulage import loading_places
from flows.network.inputs import NetworkInputs
from flows.network.sites import Sites
from flows.network.study import NetworkStudy
from flows.network.technologies import LANDFILL
from geo.plants.kinds import KIND_NAMES
from geo.plants.plant_list import year_of_plants
from geo.provenance import NetworkProvenance
from geo.translation.phrases import Phrase
from geo.waste_data.demand import RegionalWaste
from geo.waste_data.fractions import FRACTION_NAMES

_UNRECORDED_SETTINGS = {"caution", "ferries", "land", "proposals"}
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
        "assumed": [
            *_of_sites(study, sites),
            *_of_demand(study),
            *_of_money(study),
            *_of_technologies(study),
            *hauls,
            *record.assumed,
        ],
        "cautions": [*sites.cautions, *_cautions(study, sites)],
        "horizon": study.future.horizon,
        "landfilled": study.landfilled,
        "treated": [site.id for site in sites.usable if site.id in sites.treated],
        "ruled_out": sites.ruled_out,
        "own_caution": study.caution,
    }
    return NetworkProvenance(**dict(record) | own)


def _measured(inputs: NetworkInputs) -> Iterator[Phrase]:
    if inputs.files.plants:
        year = str(year_of_plants(inputs.files.plants))
        yield Phrase("Plants for organic waste, and their tonnes treated: ISPRA's waste cadastre, {year}.", year=year)
    if inputs.files.residual_plants:
        year = str(year_of_plants(inputs.files.residual_plants))
        yield Phrase(
            "TMB plants, incinerators and landfills, and their tonnes: ISPRA's waste cadastre, {year}.", year=year
        )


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
    if study.today.file:
        yield Phrase("Today's destinations and fees: as given in {file}.", file=study.today.file.name)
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
    if any(site.plant_kind == LANDFILL and site.volume is None for site in sites.usable):
        yield Phrase(
            "The landfills' remaining volumes are not published. Each is taken to have room for {years:g} years of its "
            "present intake, unless the study gives its volume.",
            years=study.plants.landfill_years,
        )


def _of_sites(study: NetworkStudy, sites: Sites) -> Iterator[Phrase]:
    if any(site.id in sites.treated for site in sites.usable):
        yield Phrase(
            "ISPRA gives neither capacities nor addresses. Unless the study corrects them, a plant's capacity is the "
            "municipal waste that it treated, including any from other regions, and it stands at its town's centre."
        )
        yield Phrase("ISPRA's plants take no more food waste, and no more green waste, than they treated.")
    if share := study.plants.reserved_share:
        yield Phrase(
            "Existing plants and outlets are paid by the tonne. The plants keep {share:.0%} of their capacity for "
            "waste from other regions.",
            share=share,
        )
    else:
        yield Phrase(
            "Existing plants and outlets are paid by the tonne, and all of their capacity is open to the region."
        )
    if share := study.plants.share_elsewhere:
        yield Phrase(
            "ISPRA's plants in other regions are outlets, at their distances by road and at the outlets' fee. Each has "
            "room for {share:.0%} of the tonnes that it treated.",
            share=share,
        )
    if any(site.fixed_cost for site in sites.usable if site.is_existing):
        yield Phrase("Those with a fixed cost of their own are also paid that, for each year in which they are open.")
    if study.plants.may_close and study.plants.least_share:
        yield Phrase(
            "An existing plant is closed, or no longer used, unless it gets {share:.0%} of its capacity. Where the "
            "region has less waste than capacity, that share is lower in proportion.",
            share=study.plants.least_share,
        )
    if study.rules.split_above:
        yield Phrase(
            "A town with up to {tonnes:,.0f} t a year of a fraction has one destination for it in each phase.",
            tonnes=study.rules.split_above,
        )
    for year, share in sorted(study.max_landfill.items()):
        yield Phrase(
            "From {year}, at most {share:.0%} of municipal waste is landfilled, here or elsewhere. That counts the "
            "rejects that the region's plants make from the planned fractions, and no ash.",
            year=str(year),
            share=share,
        )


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


def _of_technologies(study: NetworkStudy) -> Iterator[Phrase]:
    if study.use_catalogue:
        yield Phrase(
            "Unless the study overrides them, the technologies' figures are those of Cernita's catalogue, which names "
            "their sources. The yields of TMB plants were fitted to Italy's mass balance of 2023, and others are "
            "assumed."
        )
    for technology in study.chains.technologies.values():
        for name in technology.accepts:
            about = {"kind": KIND_NAMES.get(technology.kind, technology.kind), "fraction": FRACTION_NAMES[name]}
            yield Phrase(
                "{kind}, for {fraction}: an existing plant asks EUR {fee:,.2f} a tonne, unless it has its own fee. A "
                "new one sells its products for EUR {sales:,.2f} a tonne. Treatment emits {kg:g} kg of CO2e a tonne.",
                fee=technology.gate_fee,
                sales=technology.sales,
                kg=technology.emissions_per_tonne,
                **about,
            )
            for output, share in technology.outputs(name).items():
                made: dict[str, float | str] = {"share": share, "output": FRACTION_NAMES[output]}
                yield Phrase("{kind}, for {fraction}: {share:.0%} comes out as {output}.", **about, **made)
    for name, shipping in study.shipping.items():
        yield Phrase(
            "An outlet for {fraction} asks EUR {fee:,.2f} a tonne and is {km:,.0f} km away, unless it has its own fee "
            "and place. A trailer carries {trailer:g} t.",
            fraction=FRACTION_NAMES[name],
            fee=shipping.outlet_fee,
            km=shipping.outlet_km,
            trailer=shipping.trailer_payload,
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
            "For {fraction}, a truck carries {payload:g} t. Every town is emptied at least once in {days} days.",
            fraction=FRACTION_NAMES[name],
            payload=fraction.payload,
            days=fraction.cycle_days,
        )
    if trucks.prices_part_loads:
        yield Phrase(
            "A small town that the existing plants could serve pays for a whole trailer each fortnight if its waste "
            "goes to an outlet."
        )
    if study.areas.max_leaving and (study.seasons or study.future.scenarios):
        yield Phrase("The limit on what leaves an area holds in each season and scenario.")
    if rules.max_haul:
        yield Phrase("No truck drives over {minutes:g} minutes from a town to its site.", minutes=rules.max_haul)
    if rules.max_trailer_haul:
        yield Phrase("No trailer drives over {minutes:g} minutes to a plant.", minutes=rules.max_trailer_haul)
    if rules.nearest_sites:
        yield Phrase(
            "A town or a site may use its {count} nearest existing plants, and as many new plants and stations.",
            count=rules.nearest_sites,
        )
    for ferry in study.ferries:
        first, second = ferry.between
        yield Phrase(
            "A ferry between {first} and {second} carries trailers for EUR {price:,.2f} and {kg:g} kg of CO2e a tonne.",
            first=first, second=second, price=ferry.price, kg=ferry.emissions_per_tonne,
        )  # fmt: skip
    if rules.tied or rules.barred:
        yield Phrase(
            "Towns that are tied to sites: {tied}. Towns that are barred from sites: {barred}.",
            tied=len(rules.tied),
            barred=len(rules.barred),
        )


def _of_loading(study: NetworkStudy, selection: Selection, sites: Sites) -> Iterator[Phrase]:
    if any(site.is_loading for site in sites.usable):
        yield Phrase(
            "Waste for another region's plant is loaded onto full trailers for EUR {fee:,.2f} a tonne, in a port or in "
            "a province's town with the most waste, unless it passes through a transfer station.",
            fee=study.transfer.loading_price,
        )
    if any(not site.is_on_roads for site in sites.usable):
        yield Phrase(
            "Waste for an outlet that passes through no transfer station is loaded onto trailers for EUR {fee:,.2f} a "
            "tonne, which counts as haulage. That is done where a province has most waste: {places}.",
            fee=study.transfer.loading_price,
            places="; ".join(place.name for place in loading_places(selection)),
        )
