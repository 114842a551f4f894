"""Joins ISPRA's plants to the user's table of sites, and rules out the new sites that the land layers forbid."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from flows.network.site import Site, site_of, taken
from flows.network.study import Land, NetworkStudy
from geo.errors import BadFileError
from geo.locations.sites import Point
from geo.plants.land import metres_from_layer
from geo.plants.listed import GROUPS, ListedId, ListedPlants, TownPlants
from geo.plants.plant_list import LISTED_FRACTIONS
from geo.plants.site_table import SiteRow
from geo.provenance import RuledOut
from geo.translation.phrases import Phrase
from geo.waste_data.towns import Towns


@dataclass
class Sites:
    """The sites that may be used, and the record of the others. The `treated` have ISPRA's tonnes as capacity."""

    usable: list[Site] = field(default_factory=list)
    ruled_out: list[RuledOut] = field(default_factory=list)
    treated: list[str] = field(default_factory=list)
    cautions: list[Phrase] = field(default_factory=list)

    def rule_out(self, reasons: Mapping[str, Sequence[Phrase]]) -> "Sites":
        """Return a copy without the sites that have any reasons."""
        gone = [_ruled_out(site, reasons[site.id]) for site in self.usable if reasons.get(site.id)]
        usable = [site for site in self.usable if not reasons.get(site.id)]
        return replace(self, usable=usable, ruled_out=[*self.ruled_out, *gone])


def _ruled_out(row: SiteRow, reasons: Sequence[Phrase]) -> RuledOut:
    lon, lat = row.location or (None, None)
    return RuledOut(id=row.id, name=row.name or row.id, lon=lon, lat=lat, reasons=list(reasons))


def usual_id(site: str, towns: Towns) -> str:
    """Return a site's id, with that of one of ISPRA's plants in its usual form. A spreadsheet may have lost a zero."""
    code = towns.find(listed.code) if (listed := ListedId.of(site)) else None
    return str(listed._replace(code=code)) if listed and code else site


def join_sites(
    study: NetworkStudy, rows: Sequence[SiteRow], listed: ListedPlants, towns: Towns, centres: Sequence[Point]
) -> Sites:
    """Return ISPRA's plants, if the study uses them, and the user's sites. A row with such a plant's id corrects it."""
    plants, sites = listed.plants, Sites()
    own = _rows_by_id(rows, towns)
    centre_of = {centre.id: centre for centre in centres}
    unlisted = []
    for name in plants | own:
        row, plant = own.get(name) or SiteRow(name, "ISPRA's list of plants"), plants.get(name)
        capacities = _known_capacities(row, plant) if plant else None
        if key := ListedId.of(name):
            row = _as_listed(row, key, centre_of[key.code], plant)
            unlisted += [] if plant else [row]
        if reason := _why_left_out(row, is_unlisted=bool(key) and not plant):
            sites.ruled_out.append(_ruled_out(row, [reason]))
            continue
        site = site_of(
            study, row, capacities, plant.kind if plant else GROUPS[key.group].kind if key and key.group else None
        )
        if reason := _why_unusable(study, row, site):
            sites.ruled_out.append(_ruled_out(row, [reason]))
        else:
            sites.usable.append(_less_reserved(site, study.plants.reserved_share))
            sites.treated += [name] if plant and (name not in own or own[name].capacity is None) else []
    sites.cautions = [*listed.cautions, *_cautions(study, plants, own, unlisted if plants else [])]
    return _with_successors(sites.rule_out(_land_reasons(study.land, sites.usable)))


def _less_reserved(site: Site, share: float) -> Site:
    """Return an existing plant without the share of its capacity that is kept for other regions' waste."""
    if not (share and site.is_existing and site.kind == "plant"):
        return site
    capacities = {fraction: (1 - share) * tonnes for fraction, tonnes in site.capacities.items()}
    capacity, volume = (amount and (1 - share) * amount for amount in (site.capacity, site.volume))
    least = site.min_intake and max(0.0, site.min_intake - share * (site.capacity or 0))
    return replace(site, capacity=capacity, capacities=capacities, volume=volume, min_intake=least)


def _rows_by_id(rows: Sequence[SiteRow], towns: Towns) -> dict[str, SiteRow]:
    by_id: dict[str, SiteRow] = {}
    for row in rows:
        if (listed := ListedId.of(row.id)) and not towns.find(listed.code):
            cause = f"{listed.code} in the id {row.id!r} is not the code of a town of the region"
            raise BadFileError(f"{row.origin}: {cause}")
        site = usual_id(row.id, towns)
        if site in by_id:
            raise BadFileError(f"{row.origin}: {row.id!r} is the same plant as in {by_id[site].origin}")
        by_id[site] = replace(row, id=site, replaces=row.replaces and usual_id(row.replaces, towns))
    return by_id


def _as_listed(row: SiteRow, key: ListedId, centre: Point, plant: TownPlants | None) -> SiteRow:
    """Return a row with the id of one of ISPRA's plants, with its empty cells filled as the list would fill them."""
    group = GROUPS[key.group]
    if plant and key.group:  # Unlike those of organic waste, its fractions share one capacity.
        row = replace(row, accepts=row.accepts or tuple(plant.capacities), capacity=row.capacity or plant.treated)
    return replace(
        row,
        name=row.name or centre.name + group.suffix,
        location=row.location or (centre.lon, centre.lat),
        status=row.status or "existing",
        accepts=row.accepts if row.accepts is not None else group.fractions,
    )


def _known_capacities(row: SiteRow, plant: TownPlants) -> dict[str, float] | None:
    """Return what one of ISPRA's plants for organic waste takes of each fraction, or None if its row says that.

    A capacity alone keeps ISPRA's proportions, so that a plant for green waste does not begin to take food.
    """
    is_organic = plant.kind not in [group.kind for word, group in GROUPS.items() if word]
    if not is_organic or row.status in ("candidate", "committed") or (row.capacity and row.accepts):
        return None
    if others := [fraction for fraction in row.accepts or () if fraction not in LISTED_FRACTIONS]:
        raise BadFileError(f"{row.origin}: ISPRA lists no {others[0]} for this plant, so it needs its capacity_t_year")
    scale = row.capacity / plant.treated if row.capacity and plant.treated else 1
    return {fraction: scale * plant.capacities[fraction] for fraction in taken(row.accepts, plant.capacities)}


def _why_left_out(row: SiteRow, is_unlisted: bool) -> Phrase | None:
    if row.status == "ruled_out":
        return Phrase("ruled out by the study")
    if is_unlisted and row.capacity is None:
        return Phrase("not in ISPRA's list, and the study gives it no capacity")
    return None


def _why_unusable(study: NetworkStudy, row: SiteRow, site: Site) -> Phrase | None:
    if not site.accepts and "organic" in study.fractions and "green" in (row.accepts or ()):
        return Phrase("takes green waste, but no food")
    if not site.accepts:
        return Phrase("takes none of this waste")
    if not site.is_existing and not site.build_years(study):
        return Phrase("none of the study's build years lies within its own years")
    return None


def _cautions(
    study: NetworkStudy, plants: Mapping[str, TownPlants], own: Mapping[str, SiteRow], unlisted: Sequence[SiteRow]
) -> Iterator[Phrase]:
    if gone := [row.name or row.id for row in unlisted if row.status != "ruled_out"]:
        yield Phrase(
            "ISPRA's list no longer has these plants: {sites}. Each stays an existing plant if the study gives its "
            "capacity, and is otherwise left out.",
            sites=", ".join(gone),
        )
    organic = (site for site in plants if (key := ListedId.of(site)) and not key.group)
    as_listed = [plants[site] for site in organic if site not in own or own[site].capacity is None]
    unused = sum(plant.treated - plant.capacities.get("organic", 0) for plant in as_listed)
    if "organic" in study.fractions and unused:
        yield Phrase(
            "ISPRA's plants also treat {tonnes:,.0f} t a year of green waste that cannot be mixed with food. Only a "
            "study that plans food and green waste apart can use that room, and it may build less.",
            tonnes=unused,
        )


def _with_successors(sites: Sites) -> Sites:
    """Return the sites with each one that replaces another moved into that one's `successors`."""
    standing = {site.id: site for site in sites.usable if site.replaces is None}
    for site in sites.usable:
        if site.replaces is not None:
            old = standing.get(site.replaces)
            if old is None or not old.is_existing or old.kind != site.kind or site.is_existing:
                cause = f"a candidate may replace an existing {site.kind} that the plan can use"
                raise BadFileError(f"{site.origin}: {site.name} cannot replace {site.replaces!r}: {cause}")
            if old.successors and any(other.is_committed for other in (site, *old.successors)):
                raise BadFileError(f"{site.origin}: {old.name} has a committed replacement, so it can have no other")
            standing[old.id] = replace(old, successors=(*old.successors, site))
    return replace(sites, usable=list(standing.values()))


def _land_reasons(layers: Sequence[Land], sites: Sequence[Site]) -> dict[str, list[Phrase]]:
    """Return, by site, a reason for each layer that is too near to one that is neither built nor committed."""
    places = {site.id: site.location for site in sites if site.location and site.status == "candidate"}
    reasons = defaultdict(list)
    for land in layers if places else ():
        for site, metres in zip(places, metres_from_layer(land.file, land.layer, list(places.values())), strict=True):
            if metres == 0:
                reasons[site].append(Phrase("inside {layer}", layer=land.name))
            elif metres < land.distance:
                values = {"metres": int(metres), "least": land.distance}
                reasons[site].append(
                    Phrase("{metres:,} m from {layer}, where {least:,.0f} m are required", layer=land.name, **values)
                )
    return reasons
