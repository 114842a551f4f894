"""Gives each site its units: those that exist, and the sizes of each technology that can be built."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flows.network.site import Site
from flows.network.study import Finance, NetworkStudy
from flows.network.technologies import LANDFILL, OUTLET, Technology, UnitSize
from geo.errors import BadFileError
from geo.plants.kinds import LOADING_PLACE, SMALL_PLANT
from geo.provenance import capital_recovery_factor
from optim.network.model import NetworkSite, NetworkUnit

_OWN_SIZE = "custom"


@dataclass
class Units:
    """The units of a study's `sites` in its modelled `years`. `least_tonnes` has each region's lowest, by fraction."""

    study: NetworkStudy
    sites: Sequence[Site]
    years: Sequence[int]
    least_tonnes: Mapping[str, Mapping[int, float]]

    def network_site(self, site: Site, area: str | None) -> NetworkSite:
        """Return a site with its units. A new plant may get as many as it has technologies."""
        standing = list(self._existing_units(site)) if site.is_existing else []
        candidates = site.successors if site.is_existing else [site]
        new = [unit for candidate in candidates for unit in self._new_units(candidate, standing)]
        committed = next((candidate for candidate in candidates if candidate.is_committed), None)
        if committed and not new:
            raise BadFileError(f"{committed.origin}: it is committed, but no size is within its largest_size_t_year")
        lon, lat = site.location or (None, None)
        return NetworkSite(
            id=site.id, name=site.name, lon=lon, lat=lat, kind=site.kind, area=area, units=(*standing, *new),
            max_new=1 if committed or site.is_existing else len(site.choices) or 1,
            build_by=committed.build_years(self.study)[0] if committed else None,
        )  # fmt: skip

    def _technology(self, site: Site, fraction: str) -> Technology | None:
        """Return how an existing plant or an outlet treats a fraction."""
        if site.kind != "plant":
            return self.study.at_outlet(fraction) if site.kind == "outlet" else None
        own = (technology for technology in site.choices.values() if fraction in technology.accepts)
        return next(own, self.study.chains.usual(fraction, site.plant_kind))

    def emissions(self, site: Site, fraction: str) -> float:
        """Return the kg CO2e of a tonne at an existing site. An outlet's are those of the rest of the chain too."""
        if site.kind == "transfer":
            return self.study.transfer.emissions_per_tonne
        if (technology := self._technology(site, fraction)) is None:
            return 0.0
        outputs = technology.outputs(fraction) if site.kind == "outlet" else {}
        return technology.emissions_per_tonne + sum(share * self.emissions(site, out) for out, share in outputs.items())

    def further_emissions(self, site: Site, units: Sequence[NetworkUnit], fraction: str) -> float:
        """Return the kg CO2e by which a fraction exceeds the figure of an existing unit that it shares.

        A unit has one figure for all its fractions, so the rest goes into the haul that leads to it.
        """
        unit = next((unit for unit in units if unit.existing and fraction in unit.accepts), None)
        return self.emissions(site, fraction) - unit.emissions_per_tonne if unit else 0.0

    def _existing_units(self, site: Site) -> Iterator[NetworkUnit]:
        if site.kind == "outlet" and len(site.capacities) < 2:
            contract = self._existing_unit(site, "contract", site.accepts, site.capacity)
            yield contract.replace(type=OUTLET) if set(site.accepts) & set(self.study.landfilled) else contract
        elif site.is_loading:
            yield self._existing_unit(site, "loading", site.accepts, None).replace(type=LOADING_PLACE)
        elif len(site.capacities) > 1:
            for name, tonnes in site.capacities.items():
                yield self._existing_unit(
                    site, f"existing {name}", [name], tonnes, tonnes / sum(site.capacities.values())
                )
        else:
            yield self._existing_unit(site, "existing", site.accepts, _capacity(site))

    def _existing_unit(
        self, site: Site, name: str, accepts: Sequence[str], capacity: float | None, share: float = 1.0
    ) -> NetworkUnit:
        """Return a unit with a `share` of its site's figures. It has the emissions of its cleanest fraction."""
        study = self.study
        fees = {fraction: study.shipping[fraction].outlet_fee for fraction in accepts}
        fields: dict[str, Any] = {"may_close": bool(site.may_close), "min_intake": 0.0, "volume": site.volume}
        if site.kind == "transfer":
            fees = dict.fromkeys(accepts, study.transfer.gate_fee)
        elif site.kind == "plant":
            technologies = {fraction: own for fraction in accepts if (own := self._technology(site, fraction))}
            fees = {fraction: technology.gate_fee for fraction, technology in technologies.items()}
            fields |= self._of_plant(site, technologies, capacity)
        if site.min_intake is not None:
            fields["min_intake"] = share * site.min_intake
        fields["may_close"] &= bool(fields["min_intake"] or site.fixed_cost)  # Otherwise closing would save nothing.
        return NetworkUnit(
            name=name,
            existing=True,
            capacity=capacity,
            accepts=fees if site.gate_fee is None else dict.fromkeys(fees, site.gate_fee),
            fixed_cost=share * (site.fixed_cost or 0),
            emissions_per_tonne=min(self.emissions(site, fraction) for fraction in accepts),
            first_year=site.first_year,
            last_year=site.last_year,
            **fields,
        )

    def _of_plant(self, site: Site, technologies: Mapping[str, Technology], capacity: float | None) -> dict[str, Any]:
        """Return the fields that an existing plant has by default.

        Where the region has less waste than capacity, a plant's least intake is a share of its part of that waste. The
        rest of its capacity may well serve other regions.
        """
        plants = self.study.plants
        possible = (own for own in self.study.chains.technologies.values() if technologies.keys() & own.accepts)
        kinds = {site.plant_kind or own.kind for own in possible}
        fields: dict[str, Any] = {
            "type": kinds.pop() if len(kinds) == 1 else "treatment plant",
            "yields": _yields(technologies),
            "may_close": plants.may_close if site.may_close is None else site.may_close,
        }
        if fields["type"] == LANDFILL and site.volume is None:
            fields["volume"] = plants.landfill_years * (capacity or 0)
        collected = [fraction for fraction in technologies if fraction in self.least_tonnes]
        if fields["may_close"] and collected and capacity and capacity >= SMALL_PLANT and site.volume is None:
            # A plant outside the study's regions competes with all the others.
            regions = self.study.region.numbers & {site.region} or self.study.region.numbers
            rivals = [
                other
                for other in self.sites
                if other.region in regions or other.region not in self.study.region.numbers
            ]
            waste = sum(self.least_tonnes[fraction].get(region, 0) for fraction in collected for region in regions)
            room = max(sum(other.room_for(fraction) for other in rivals) for fraction in collected)
            fields["min_intake"] = float(math.floor(plants.least_share * capacity * min(1, waste / room)))
        return fields

    def _new_units(self, site: Site, standing: Sequence[NetworkUnit]) -> Iterator[NetworkUnit]:
        """Yield the sizes of a station or of each of a plant's technologies, which may replace a `standing` unit."""
        prefix = f"{site.id} " if site.replaces else ""
        transfer = self.study.transfer
        for size in _sizes(transfer.sizes, site) if site.kind == "transfer" else ():
            prices = dict.fromkeys(site.accepts, size.cost_per_tonne)
            fields = {"accepts": prices, "emissions_per_tonne": transfer.emissions_per_tonne}
            yield from self._new_unit(site, size, prefix + size.name, fields, site.build_years(self.study), standing)
        for name, technology in site.choices.items():
            years = site.build_years(self.study, technology.years_to_build)
            for size in _sizes(technology.sizes, site) if years else ():
                fields = {
                    "type": technology.kind,
                    "accepts": dict.fromkeys(technology.accepts, size.cost_per_tonne - technology.sales),
                    "yields": _yields(dict.fromkeys(technology.accepts, technology)),
                    "emissions_per_tonne": technology.emissions_per_tonne,
                }
                yield from self._new_unit(site, size, f"{prefix}{name} {size.name}", fields, years, standing)

    def _new_unit(
        self,
        site: Site,
        size: UnitSize,
        name: str,
        fields: Mapping[str, Any],
        years: Sequence[int],
        standing: Sequence[NetworkUnit],
    ) -> Iterator[NetworkUnit]:
        """Yield the unit of one size, or one for each build year if a last year makes their instalments differ."""
        study = self.study
        last = math.inf if site.last_year is None else site.last_year
        shares = {year: _instalment(study.money, last + 1 - year, study.future.horizon + 1 - year) for year in years}
        is_alike = len({round(share, 12) for share in shares.values()}) <= 1
        fee = {} if site.gate_fee is None else {"accepts": dict.fromkeys(fields["accepts"], site.gate_fee)}
        old = max(standing, key=lambda unit: len(unit.accepts.keys() & fields["accepts"].keys()), default=None)
        for own_years in [years] if is_alike else [[year] for year in years]:
            unit = NetworkUnit(
                name=name if is_alike else f"{name} {own_years[0]}",
                capacity=size.capacity,
                safety=size.capacity * study.facilities.safety_share,
                volume=size.volume,
                min_intake=site.min_intake or 0,
                cost=size.cost,
                fixed_cost=round(size.cost * shares[own_years[0]] + size.running_cost, 2),
                first_year=own_years[0],
                last_year=site.last_year,
                build_years=tuple(own_years),
                replaces=old.name if old else None,
                **{**fields, **fee},
            )
            is_free = all(unit.may_be_built_in(year) for year in self.years if unit.may_run_in(year))
            yield unit.replace(build_years=None) if is_free else unit


def _capacity(site: Site) -> float | None:
    return next(iter(site.capacities.values()), site.capacity)


def _yields(technologies: Mapping[str, Technology]) -> dict[str, dict[str, float]]:
    return {fraction: outputs for fraction, own in technologies.items() if (outputs := own.outputs(fraction))}


def _instalment(money: Finance, years_open: float, years_planned: int) -> float:
    """Return a year's instalment as a share of the cost to build, for a unit that may run for `years_open`.

    The unit is renewed whenever its lifetime ends within the plan. The instalments pay for each of those buildings in
    full, by the end of the last one's lifetime or by the unit's last year, whichever comes first.
    """
    buildings = math.ceil(min(years_open, years_planned) / money.lifetime)
    outlay = sum(math.pow(1 + money.interest, -renewal * money.lifetime) for renewal in range(buildings))
    return outlay * capital_recovery_factor(money.interest, min(years_open, buildings * money.lifetime))


def _sizes(sizes: Sequence[UnitSize], site: Site) -> list[UnitSize]:
    """Return the study's sizes up to a site's largest, or one of its own capacity, with any figures of its own."""
    if site.capacity is not None and sizes:
        sizes = [_interpolated(sizes, site.capacity)]
    if len(sizes) > 1 and site.cost is not None:
        raise BadFileError(f"{site.origin}: a cost to build needs the capacity_t_year that it is for")
    own = {"cost": site.cost, "running_cost": site.fixed_cost, "volume": site.volume}
    given = {figure: value for figure, value in own.items() if value is not None}
    largest = site.capacity or site.max_capacity or math.inf
    return [size.model_copy(update=given) for size in sizes if size.capacity <= largest]


def _interpolated(sizes: Sequence[UnitSize], capacity: float) -> UnitSize:
    """Return a size whose figures lie between the study's. Beyond those, they are in proportion to the nearest's."""
    sizes = sorted(sizes, key=lambda size: size.capacity)
    capacities = [size.capacity for size in sizes]
    scale = capacity / float(np.clip(capacity, capacities[0], capacities[-1]))

    def between(figure: str) -> float:
        return float(np.interp(capacity, capacities, [getattr(size, figure) for size in sizes]))

    totals = ["cost", "running_cost", *(["volume"] if all(size.volume for size in sizes) else [])]
    own = {"name": _OWN_SIZE, "capacity": capacity, "cost_per_tonne": between("cost_per_tonne")}
    return sizes[0].model_copy(update=own | {figure: scale * between(figure) for figure in totals})
