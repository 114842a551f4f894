"""Gives each site its units: the one that exists, or the sizes that can be built."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from flows.network.sites import Site
from flows.network.study import Finance, NetworkStudy, UnitSize
from geo.provenance import capital_recovery_factor
from optim.network.model import NetworkSite, NetworkUnit

_OWN_SIZE = "custom"


def network_site(study: NetworkStudy, site: Site, area: str | None, years: Sequence[int]) -> NetworkSite:
    """Return a site with its units, for the modelled `years`. A new plant may get a unit for each of its fractions."""
    lon, lat = site.location or (None, None)
    if not site.is_existing:
        units = [_with_fewest_rules(unit, years) for unit in _new_units(study, site)]
    elif len(site.capacities) > 1:
        units = [
            _existing_unit(study, site, [name], tonnes, f"existing {name}") for name, tonnes in site.capacities.items()
        ]
    else:
        capacity = next(iter(site.capacities.values()), site.capacity)
        units = [
            _existing_unit(study, site, site.accepts, capacity, "contract" if site.kind == "outlet" else "existing")
        ]
    max_new = len(site.accepts) if site.kind == "plant" else 1
    return NetworkSite(
        id=site.id, name=site.name, lon=lon, lat=lat, kind=site.kind, area=area, units=tuple(units), max_new=max_new
    )


def _existing_unit(
    study: NetworkStudy, site: Site, accepts: Sequence[str], capacity: float | None, name: str
) -> NetworkUnit:
    """Return a unit that the authority pays by the tonne alone. It has the emissions of its cleanest fraction."""

    def fee(fraction: str) -> float:
        settings = study.fractions[fraction]
        usual = {"plant": settings.gate_fee, "outlet": settings.outlet_fee, "transfer": study.transfer.gate_fee}
        return usual[site.kind] if site.gate_fee is None else site.gate_fee

    emitters = [study.transfer] if site.kind == "transfer" else [study.fractions[fraction] for fraction in accepts]
    return NetworkUnit(
        name=name,
        existing=True,
        capacity=capacity,
        accepts={fraction: fee(fraction) for fraction in accepts},
        emissions_per_tonne=min(emitter.emissions_per_tonne for emitter in emitters),
        first_year=site.first_year,
        last_year=site.last_year,
    )


def further_emissions(study: NetworkStudy, site: NetworkSite, fraction: str) -> float:
    """Return the kg CO2e by which treating a fraction at a site exceeds the figure of a unit that it shares.

    A unit has one figure for all its fractions, so the rest goes into the haul that leads to it.
    """
    units = [unit for unit in site.units if fraction in unit.accepts and site.kind != "transfer"]
    return study.fractions[fraction].emissions_per_tonne - units[0].emissions_per_tonne if units else 0.0


def _new_units(study: NetworkStudy, site: Site) -> Iterator[NetworkUnit]:
    """Yield the sizes of a station, which takes all of its fractions, or those of each fraction's own plant."""
    if site.kind == "transfer":
        for size in _sizes(study.transfer.sizes, site.capacity):
            prices = dict.fromkeys(site.accepts, size.cost_per_tonne)
            yield from _new_unit(study, site, size, size.name, prices, study.transfer.emissions_per_tonne)
        return
    for name in site.accepts:
        fraction = study.fractions[name]
        for size in _sizes(fraction.sizes, site.capacity):
            prices = {name: size.cost_per_tonne - fraction.sales}
            yield from _new_unit(study, site, size, f"{name} {size.name}", prices, fraction.emissions_per_tonne)


def _new_unit(
    study: NetworkStudy, site: Site, size: UnitSize, name: str, prices: Mapping[str, float], emissions: float
) -> Iterator[NetworkUnit]:
    """Yield the unit of one size, or one for each build year if the site's last year gives them other instalments."""
    last = math.inf if site.last_year is None else site.last_year
    years = site.build_years(study)
    instalments = {year: _instalment(study.money, last + 1 - year, study.future.horizon + 1 - year) for year in years}
    is_alike = len({round(share, 12) for share in instalments.values()}) <= 1
    for own_years in [years] if is_alike else [[year] for year in years]:
        yield NetworkUnit(
            name=name if is_alike else f"{name} {own_years[0]}",
            capacity=size.capacity,
            safety=size.capacity * study.facilities.safety_share,
            accepts=dict(prices) if site.gate_fee is None else dict.fromkeys(prices, site.gate_fee),
            cost=size.cost,
            fixed_cost=round(size.cost * instalments[own_years[0]] + size.running_cost, 2),
            emissions_per_tonne=emissions,
            first_year=own_years[0],
            last_year=site.last_year,
            build_years=tuple(own_years),
        )


def _instalment(money: Finance, years_open: float, years_planned: int) -> float:
    """Return a year's instalment as a share of the cost to build, for a unit that may run for `years_open`.

    The unit is renewed whenever its lifetime ends within the plan. The instalments pay for each of those buildings in
    full, by the end of the last one's lifetime or by the unit's last year, whichever comes first.
    """
    buildings = math.ceil(min(years_open, years_planned) / money.lifetime)
    outlay = sum(math.pow(1 + money.interest, -renewal * money.lifetime) for renewal in range(buildings))
    return outlay * capital_recovery_factor(money.interest, min(years_open, buildings * money.lifetime))


def _with_fewest_rules(unit: NetworkUnit, years: Sequence[int]) -> NetworkUnit:
    """Return the unit without `build_years` if they exclude no modelled year. Its file can then be of version 1."""
    is_free = all(unit.may_be_built_in(year) for year in years if unit.may_run_in(year))
    return unit.replace(build_years=None) if is_free else unit


def _sizes(sizes: Sequence[UnitSize], capacity: float | None) -> Sequence[UnitSize]:
    """Return the study's sizes, or one of a site's own capacity.

    Its costs are interpolated between the study's. Beyond those, they are in proportion to the nearest size's.
    """
    if capacity is None or not sizes:
        return sizes
    sizes = sorted(sizes, key=lambda size: size.capacity)
    capacities = [size.capacity for size in sizes]
    scale = capacity / float(np.clip(capacity, capacities[0], capacities[-1]))

    def between(figure: str) -> float:
        return float(np.interp(capacity, capacities, [getattr(size, figure) for size in sizes]))

    costs = {figure: scale * between(figure) for figure in ("cost", "running_cost")}
    own = {"name": _OWN_SIZE, "capacity": capacity, "cost_per_tonne": between("cost_per_tonne")}
    return [sizes[0].model_copy(update=own | costs)]
