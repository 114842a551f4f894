"""Gives each site its units: the one that exists, or the sizes that can be built."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from flows.assembly.network.sites import Site
from flows.settings.network import NetworkStudy, UnitSize
from geo.provenance import capital_recovery_factor
from optim.network.model import NetworkSite, NetworkUnit

_OWN_SIZE = "custom"


def network_site(study: NetworkStudy, site: Site, area: str | None) -> NetworkSite:
    """Return a site with its units. A new plant may get as many units as the fractions that it accepts."""
    lon, lat = site.location or (None, None)
    units = [_existing_unit(study, site)] if site.is_existing else list(_new_units(study, site))
    max_new = len(site.accepts) if site.kind == "plant" else 1
    return NetworkSite(
        id=site.id, name=site.name, lon=lon, lat=lat, kind=site.kind, area=area, units=tuple(units), max_new=max_new
    )


def _existing_unit(study: NetworkStudy, site: Site) -> NetworkUnit:
    """Return a unit that the authority pays by the tonne alone."""
    fractions = [study.fractions[name] for name in site.accepts]
    fees = {
        "plant": [fraction.gate_fee for fraction in fractions],
        "outlet": [fraction.outlet_fee for fraction in fractions],
        "transfer": [study.transfer.gate_fee for _ in fractions],
    }[site.kind]
    emitters = [study.transfer] if site.kind == "transfer" else fractions
    return NetworkUnit(
        name="contract" if site.kind == "outlet" else "existing",
        existing=True,
        capacity=site.capacity,
        accepts={
            name: fee if site.gate_fee is None else site.gate_fee for name, fee in zip(site.accepts, fees, strict=True)
        },
        emissions_per_tonne=float(np.mean([emitter.emissions_per_tonne for emitter in emitters])),
        first_year=site.first_year,
        last_year=site.last_year,
    )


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
    """Yield the unit of one size, unless the site closes before anything can open."""
    first_year = max(study.future.build_years[0], site.first_year or 0)
    if first_year <= (site.last_year or first_year):
        instalment = size.cost * capital_recovery_factor(study.money.interest, study.money.lifetime)
        yield NetworkUnit(
            name=name,
            capacity=size.capacity,
            safety=size.capacity * study.facilities.safety_share,
            accepts=dict(prices) if site.gate_fee is None else dict.fromkeys(prices, site.gate_fee),
            cost=size.cost,
            fixed_cost=round(instalment + size.running_cost, 2),
            emissions_per_tonne=emissions,
            first_year=first_year,
            last_year=site.last_year,
        )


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
    return [UnitSize(name=_OWN_SIZE, capacity=capacity, cost_per_tonne=between("cost_per_tonne"), **costs)]
