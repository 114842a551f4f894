"""Putting a study's parts together as an instance."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from flows.inputs import Inputs
from flows.selection import Selection
from flows.study import Study
from geo.matrices import Matrices
from geo.provenance import LeftOut, Provenance
from geo.sites import ClientSite, FacilitySite, Point
from optim.errors import InputError
from optim.files import describe
from optim.instance import Instance


def _node(point: Point) -> dict[str, Any]:
    return {"id": point.id, "name": point.name, "lon": point.lon, "lat": point.lat}


def _client(study: Study, site: ClientSite) -> dict[str, Any]:
    tonnes, variation, days = site.tonnes or 0, study.waste.variation, study.waste.days_per_year
    spread = (site.tonnes_sd or 0) if variation == "years" else variation * tonnes
    service = study.clients.service_time if site.service_time is None else site.service_time
    return _node(site) | {"demand": tonnes / days, "demand_sd": spread / days, "service_time": service}


def _facility(study: Study, site: FacilitySite) -> dict[str, Any]:
    """What already stands is paid for, so an existing facility costs only its enlargement."""
    settings = study.facilities
    paid = sum(size.cost for size in settings.sizes if site.status == "existing" and size.name == site.min_size)
    sizes = [
        dict(size) | {"safety": size.capacity * settings.safety_share, "cost": max(0, size.cost - paid)}
        for size in settings.sizes
    ]
    limits = {"status": site.status, "min_size": site.min_size, "max_size": site.max_size}
    return (
        _node(site) | limits | {"penalty": settings.penalty if site.penalty is None else site.penalty, "sizes": sizes}
    )


def assemble(inputs: Inputs, selection: Selection, matrices: Matrices, provenance: Provenance) -> Instance:
    study = inputs.study
    vehicles = [
        truck.model_dump(exclude={"name"}) | {"id": f"{depot.id}-{truck.name}", "depot": depot.id, "count": count}
        for depot in inputs.depots
        for truck in study.depots.trucks
        if (count := depot.trucks[truck.name])
    ]
    if not vehicles:
        raise InputError(f"{study.depots.file}: no depot has a truck")
    parts = {
        "name": study.name,
        "clients": [_client(study, site) for site in selection.clients],
        "facilities": [_facility(study, site) for site in inputs.facilities],
        "depots": list(map(_node, inputs.depots)),
        "vehicles": vehicles,
        "rules": study.rules,
        "provenance": provenance.model_dump(mode="json"),
    }
    order = [point.id for point in (*selection.clients, *inputs.facilities, *inputs.depots)]
    try:
        return Instance.model_validate(parts | matrices.between(order))
    except ValidationError as error:
        raise InputError(f"{inputs.path}: {describe(error)}") from error


def trace(inputs: Inputs, selection: Selection, tonnes_in: float, unplaced: Sequence[LeftOut]) -> Provenance:
    study = inputs.study
    provenance = Provenance(
        fingerprint=inputs.fingerprint,
        days_per_year=study.waste.days_per_year,
        cost_unit=study.facilities.cost_unit,
        tonnes_in=tonnes_in,
        left_out=[*selection.left_out, *unplaced],
        measured=list(_measured(study)),
        assumed=list(_assumed(study)),
        notes=selection.notes,
        sources=inputs.sources(),
        settings=dict(_flattened(study.model_dump(exclude={"solver", "output", "refresh", "sources", "rules"}))),
    )
    accounted = sum(c.tonnes or 0 for c in selection.clients) + sum(e.tonnes_per_year or 0 for e in provenance.left_out)
    if abs(accounted - tonnes_in) > 1e-9 * max(1, tonnes_in):
        raise AssertionError(f"{tonnes_in} t were read, but {accounted} t are planned or named as left out")
    return provenance


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Files and servers are left out, since their addresses may be private."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None and key not in ("file", "extract") and not key.endswith("_url"):
            yield prefix + key, value


def _measured(study: Study) -> Iterator[str]:
    if study.clients.file:
        yield f"Clients' places and tonnes: as given in {study.clients.file.name}."
    else:
        years = ", ".join(map(str, sorted(study.waste.years)))
        period = f"the mean of {years}" if len(study.waste.years) > 1 else years
        yield f"Tonnes of {study.waste.fraction}: ISPRA's waste cadastre, {period}."
        yield "Boundaries: ISTAT. Town centres: OpenStreetMap."
    yield "Roads and distances: OpenStreetMap, through OSRM."
    if study.waste.variation == "years":
        yield "Variation in demand: the spread between those years."


def _assumed(study: Study) -> Iterator[str]:
    waste = study.waste
    yield "Sites with their sizes, costs, emissions and penalties, the budget and the weights: the study's choices."
    yield f"Depots, trucks, shifts and {study.clients.service_time:g} minutes at each stop: the study's choices."
    yield f"A day's waste is a year's divided by {waste.days_per_year:g}, and is picked up at one point in each town."
    if waste.variation and waste.variation != "years":
        yield f"Demand varies by {waste.variation:.0%} (one standard deviation), independently between towns."
    profile = "the profile of the study's OSRM server" if study.roads.osrm_url else "truck speeds by road class"
    yield f"Driving times come from {profile}, without traffic."
    yield "Truck emissions come from each leg's average speed, on one energy curve whatever the load and the slope."
    if not study.clients.file:
        yield "A union's tonnes are shared among its members by population, or equally where that is not known."
