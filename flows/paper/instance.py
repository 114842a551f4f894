"""Assembles the instance. A study's amounts are for a day or a year, and an instance's are for one collection cycle."""

from typing import Any

from pydantic import ValidationError

from flows.assembly.selection import Selection
from flows.paper.inputs import PaperInputs
from flows.paper.provenance import money_of
from flows.paper.sizes import site_sizes
from flows.paper.study import PaperStudy
from flows.settings.sections import SizeSetting, TruckSetting
from geo.locations.sites import ClientSite, DepotSite, FacilitySite, Point
from geo.provenance import Provenance
from geo.roads.matrices import Matrices
from optim.errors import InputError
from optim.files import describe
from optim.instance import Instance, Rules


def _node(point: Point) -> dict[str, Any]:
    return {"id": point.id, "name": point.name, "lon": point.lon, "lat": point.lat}


def _client(study: PaperStudy, site: ClientSite) -> dict[str, Any]:
    """Return a client's fields.

    The standard deviation grows with the cycle as the demand does, so a cluster's chance of overflowing is a day's.
    """
    tonnes = site.tonnes or 0
    variation = study.waste.variation
    spread = (site.tonnes_sd or 0) if variation == "years" else variation * tonnes
    cycles = study.waste.days_per_year / study.collection.cycle_days
    service = study.clients.service_time if site.service_time is None else site.service_time
    return _node(site) | {"demand": tonnes / cycles, "demand_sd": spread / cycles, "service_time": service}


def _size(study: PaperStudy, size: SizeSetting, already_paid: float) -> dict[str, Any]:
    """Return a size's fields. Its fixed cost is a cycle's part of the building's instalment and the running cost."""
    days = study.collection.cycle_days
    cost = max(0, size.cost - already_paid)
    money = money_of(study)
    yearly = cost * money.euros_per_cost_unit * money.annuity + size.running_cost if money else 0
    return {
        "name": size.name,
        "capacity": size.capacity * days,
        "safety": size.capacity * days * study.facilities.safety_share,
        "cost": cost,
        "emissions": size.emissions * days,
        "fixed_cost": yearly * days / study.waste.days_per_year,
        "cost_per_tonne": size.cost_per_tonne,
    }


def _facility(study: PaperStudy, site: FacilitySite) -> dict[str, Any]:
    """Return a facility's fields. An existing facility is paid for, so it costs only its enlargement and running."""
    settings = study.facilities
    sizes, min_size, max_size = site_sizes(study, site)
    present = next((size for size in sizes if size.name == min_size), sizes[0])
    paid = present.cost if site.status == "existing" else 0
    penalty = site.penalty
    if penalty is None:
        penalty = study.money.overload_price if study.money and study.is_in_euros else settings.penalty
    return _node(site) | {
        "status": site.status,
        "min_size": min_size,
        "max_size": max_size,
        "penalty": (penalty or 0) * study.collection.cycle_days,
        "unload_time": settings.unload_time if site.unload_time is None else site.unload_time,
        "sizes": [_size(study, size, paid) for size in sizes],
    }


def _vehicle(study: PaperStudy, depot: DepotSite, truck: TruckSetting) -> dict[str, Any]:
    """Return the fields of one type of truck at one depot. Its count is in truck-days."""
    return truck.model_dump(exclude={"name"}) | {
        "id": f"{depot.id}-{truck.name}",
        "depot": depot.id,
        "count": depot.trucks[truck.name] * study.collection.cycle_days,
        "max_trips": None if truck.max_trips == "unlimited" else truck.max_trips,
    }


def _rules(study: PaperStudy) -> Rules:
    """Return the study's rules. If the objective is in euros, the prices become its weights.

    Its service level then holds at each facility unless the study says otherwise, since carriers ignore the clusters.
    """
    if study.money is None or not study.is_in_euros:
        return study.rules
    euros_per_kg = study.money.carbon_price / 1000
    rules = study.rules
    if rules.service_level and "service_at_facilities" not in rules.model_fields_set:
        rules = rules.replace(service_at_facilities=True)
    return rules.replace(weights=(euros_per_kg, 1, study.money.crossing_price), cost_weight=1)


def assemble(inputs: PaperInputs, selection: Selection, matrices: Matrices, provenance: Provenance) -> Instance:
    """Return the study's instance for the selected clients."""
    study = inputs.study
    vehicles = [
        _vehicle(study, depot, truck)
        for depot in inputs.depots
        for truck in study.depots.trucks
        if depot.trucks[truck.name]
    ]
    if not vehicles:
        raise InputError(f"{study.depots.file}: no depot has a truck")
    parts = {
        "name": study.name,
        "days": study.collection.cycle_days,
        "clients": [_client(study, site) for site in selection.clients],
        "facilities": [_facility(study, site) for site in inputs.facilities],
        "depots": list(map(_node, inputs.depots)),
        "vehicles": vehicles,
        "rules": _rules(study),
        "provenance": provenance.model_dump(mode="json"),
    }
    order = [point.id for point in (*selection.clients, *inputs.facilities, *inputs.depots)]
    try:
        return Instance.model_validate(parts | matrices.between(order))
    except ValidationError as error:
        raise InputError(f"{inputs.path}: {describe(error)}") from error
