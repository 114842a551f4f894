"""Adds the sites that join regions: the places where trailers are loaded, the ports, and other regions' plants."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import geopandas as gpd

from flows.network.site import Site
from flows.network.study import Ferry, NetworkStudy
from geo.errors import BadFileError
from geo.locations.sites import ClientSite
from geo.plants.kinds import SMALL_PLANT
from geo.plants.listed import GROUPS, ListedId, ListedPlants
from geo.regions import region_of
from geo.waste_data.towns import Towns


class Crossing(NamedTuple):
    """A ferry between the loading places with two ids."""

    ends: tuple[str, ...]
    ferry: Ferry


def _loading_id(town: str) -> str:
    return f"loading-{town}"


def crossings(study: NetworkStudy, towns: Towns) -> list[Crossing]:
    """Return the study's ferries. `towns` has every municipality that may be a port."""
    found = []
    for ferry in study.ferries:
        codes = {name: towns.find(name) for name in ferry.between}
        if unknown := [name for name, code in codes.items() if code is None]:
            raise BadFileError(f"ferries: {unknown[0]!r} is not one municipality of the regions that the study uses")
        if len(set(codes.values())) < 2:
            raise BadFileError(f"ferries: both ends of one are {ferry.between[0]!r}")
        found.append(Crossing(tuple(_loading_id(str(code)) for code in codes.values()), ferry))
    return found


def loading_sites(
    study: NetworkStudy, clients: Sequence[ClientSite], places: gpd.GeoDataFrame, ferries: Sequence[Crossing]
) -> Iterator[Site]:
    """Yield a loading place in each port and, if it has anywhere to send, in each province's town with most waste."""
    rising = (
        sorted(clients, key=lambda client: (client.tonnes or 0, client.id)) if study.reach.members or ferries else []
    )
    ids = {*(_loading_id(town.id) for town in {town.id[:3]: town for town in rising}.values()), *ports(ferries)}
    for town in places.itertuples():
        if _loading_id(town.id) in ids:
            fields: dict[str, Any] = {"gate_fee": study.transfer.loading_price, "is_loading": True}
            yield _site(_loading_id(town.id), town, " (carico)", "transfer", tuple(study.fractions), **fields)


def ports(ferries: Sequence[Crossing]) -> set[str]:
    return {port for crossing in ferries for port in crossing.ends}


def real_outlets(study: NetworkStudy, listed: ListedPlants, places: Mapping[str, Any]) -> Iterator[Site]:
    """Yield an outlet for each of the plants in other regions, with the share of its tonnes that is open to the study.

    A plant for residual waste counts only for the fractions whose outlets are taken to be of its kind.
    """
    for name, plant in listed.plants.items():
        key = ListedId.of(name)
        assert key is not None
        kinds = {fraction: own.kind for fraction in plant.capacities if (own := study.at_outlet(fraction))}
        taken = {f: tonnes for f, tonnes in plant.capacities.items() if not key.group or kinds.get(f) == plant.kind}
        capacity = round(study.plants.share_elsewhere * (plant.treated if key.group else sum(taken.values())))
        if taken and plant.treated >= SMALL_PLANT:
            shares = {} if key.group else {f: round(study.plants.share_elsewhere * t) for f, t in taken.items()}
            fields: dict[str, Any] = {"capacity": capacity, "capacities": shares, "is_real_outlet": True}
            suffix = f"{GROUPS[key.group].suffix} ({region_of(key.code).title})"
            yield _site(name, places[key.code], suffix, "outlet", tuple(taken), **fields)


def _site(site: str, town: Any, suffix: str, kind: Any, accepts: tuple[str, ...], **fields: Any) -> Site:
    return Site(
        id=site, origin=f"the centre of {town.name}", name=town.name + suffix, location=(town.lon, town.lat), kind=kind,
        status="existing", accepts=accepts, **fields,
    )  # fmt: skip
