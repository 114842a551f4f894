"""Joins ISPRA's plants to the user's table of sites, and rules out the new sites that the land layers forbid."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from flows.network.study import Land, NetworkStudy
from geo.errors import BadFileError
from geo.locations.sites import Point
from geo.plants.land import metres_from_layer
from geo.plants.listed import ListedPlants, TownPlants, code_in_id, listed_id
from geo.plants.plant_list import LISTED_FRACTIONS
from geo.plants.site_table import SiteKind, SiteRow
from geo.provenance import RuledOut
from geo.translation.phrases import Phrase
from geo.waste_data.towns import Towns

# A plant for the first of these fractions also takes the second. One for food takes a mix that is mostly food.
_ALSO_TAKES = {("organic", "food"), ("organic", "green"), ("food", "organic")}


@dataclass(frozen=True)
class Site:
    """A site that the plan may use. Only an outlet may lack a `location`, and None is otherwise the study's value.

    Its fractions share the `capacity`, unless they have separate `capacities`, as in ISPRA's plants.
    """

    id: str
    name: str
    origin: str = field(compare=False)
    location: tuple[float, float] | None
    kind: SiteKind
    is_existing: bool
    accepts: tuple[str, ...]
    capacity: float | None
    gate_fee: float | None
    first_year: int | None
    last_year: int | None
    area: str | None
    capacities: Mapping[str, float]

    def build_years(self, study: NetworkStudy) -> list[int]:
        """Return the study's build years that lie within the site's own."""
        years = study.future.build_years
        return [year for year in years if (self.first_year or year) <= year <= (self.last_year or year)]

    @property
    def point(self) -> Point:
        assert self.location is not None
        return Point(self.id, self.name, *self.location, self.origin)


@dataclass
class Sites:
    """The sites that may be used, and the record of the others.

    `kinds` says what ISPRA's plants are called, and those that are `treated` have ISPRA's tonnes as their capacity.
    """

    usable: list[Site] = field(default_factory=list)
    ruled_out: list[RuledOut] = field(default_factory=list)
    kinds: dict[str, str] = field(default_factory=dict)
    treated: list[str] = field(default_factory=list)
    cautions: list[Phrase] = field(default_factory=list)

    def rule_out(self, reasons: Mapping[str, Sequence[Phrase]]) -> "Sites":
        """Return a copy without the sites that have any reasons."""
        gone = [
            _ruled_out(site.id, site.name, site.location, reasons[site.id])
            for site in self.usable
            if reasons.get(site.id)
        ]
        usable = [site for site in self.usable if not reasons.get(site.id)]
        return replace(self, usable=usable, ruled_out=[*self.ruled_out, *gone])


def _ruled_out(site: str, name: str, location: tuple[float, float] | None, reasons: Sequence[Phrase]) -> RuledOut:
    lon, lat = location or (None, None)
    return RuledOut(id=site, name=name, lon=lon, lat=lat, reasons=list(reasons))


def usual_id(site: str, towns: Towns) -> str:
    """Return a site's id, with that of one of ISPRA's plants in its usual form. A spreadsheet may have lost a zero."""
    code = towns.find(digits) if (digits := code_in_id(site)) else None
    return listed_id(code) if code else site


def join_sites(
    study: NetworkStudy, rows: Sequence[SiteRow], listed: ListedPlants | None, towns: Towns, centres: Sequence[Point]
) -> Sites:
    """Return ISPRA's plants, if the study uses them, and the user's sites. A row with such a plant's id corrects it."""
    plants = {listed_id(code): plant for code, plant in listed.plants.items()} if listed else {}
    sites = Sites(kinds={site: plant.kind for site, plant in plants.items()})
    own = _rows_by_id(rows, towns)
    centre_of = {listed_id(centre.id): centre for centre in centres}
    for site in plants | own:
        row = own.get(site) or SiteRow(site, "ISPRA's list of plants")
        capacities = _known_capacities(row, plants[site]) if site in plants else None
        if centre := centre_of.get(site):
            row = _as_listed(row, centre)
        accepts = tuple(_taken(row.accepts, study.fractions) if capacities is None else capacities)
        if reason := _why_unusable(study, row, accepts, is_unlisted=bool(centre) and site not in plants):
            sites.ruled_out.append(_ruled_out(site, row.name or site, row.location, [reason]))
        else:
            sites.usable.append(_site(study, row, accepts, capacities or {}))
            sites.treated += [site] if capacities and row.capacity is None else []
    if listed:
        unlisted = [row for site, row in own.items() if site in centre_of and site not in plants]
        sites.cautions = [*listed.cautions, *_cautions(study, plants, own, unlisted)]
    return sites.rule_out(_late_reasons(study, sites.usable)).rule_out(_land_reasons(study.land, sites.usable))


def _rows_by_id(rows: Sequence[SiteRow], towns: Towns) -> dict[str, SiteRow]:
    by_id: dict[str, SiteRow] = {}
    for row in rows:
        if (digits := code_in_id(row.id)) and not towns.find(digits):
            raise BadFileError(f"{row.origin}: {digits} in the id {row.id!r} is not the code of a town of the region")
        site = usual_id(row.id, towns)
        if site in by_id:
            raise BadFileError(f"{row.origin}: {row.id!r} is the same plant as in {by_id[site].origin}")
        by_id[site] = replace(row, id=site)
    return by_id


def _as_listed(row: SiteRow, centre: Point) -> SiteRow:
    """Return a row with the id of one of ISPRA's plants, with its empty cells filled as the list would fill them."""
    return replace(
        row,
        name=row.name or centre.name,
        location=row.location or (centre.lon, centre.lat),
        status=row.status or "existing",
        accepts=row.accepts or LISTED_FRACTIONS,
    )


def _taken(accepts: Collection[str] | None, fractions: Collection[str]) -> list[str]:
    """Return those of the fractions that a row's `accepts` includes. An empty cell includes all."""
    return [
        fraction
        for fraction in fractions
        if accepts is None or any(own == fraction or (own, fraction) in _ALSO_TAKES for own in accepts)
    ]


def _known_capacities(row: SiteRow, plant: TownPlants) -> dict[str, float] | None:
    """Return what one of ISPRA's plants takes of each fraction, or None if its row says what it takes and how much.

    A capacity alone keeps ISPRA's proportions, so that a plant for green waste does not begin to take food.
    """
    if row.status == "candidate" or (row.capacity and row.accepts):
        return None
    if others := [fraction for fraction in row.accepts or () if fraction not in LISTED_FRACTIONS]:
        raise BadFileError(f"{row.origin}: ISPRA lists no {others[0]} for this plant, so it needs its capacity_t_year")
    scale = row.capacity / plant.treated if row.capacity and plant.treated else 1
    return {fraction: scale * plant.capacities[fraction] for fraction in _taken(row.accepts, plant.capacities)}


def _why_unusable(study: NetworkStudy, row: SiteRow, accepts: Sequence[str], is_unlisted: bool) -> Phrase | None:
    if row.status == "ruled_out":
        return Phrase("ruled out by the study")
    if is_unlisted and row.capacity is None:
        return Phrase("not in ISPRA's list, and the study gives it no capacity")
    if not accepts and "organic" in study.fractions and "green" in (row.accepts or ()):
        return Phrase("takes green waste, but no food")
    return None if accepts else Phrase("takes none of this waste")


def _cautions(
    study: NetworkStudy, plants: Mapping[str, TownPlants], own: Mapping[str, SiteRow], unlisted: Sequence[SiteRow]
) -> Iterator[Phrase]:
    if gone := [row.name or row.id for row in unlisted if row.status != "ruled_out"]:
        yield Phrase(
            "ISPRA's list no longer has these plants: {sites}. Each stays an existing plant if the study gives its "
            "capacity, and is otherwise left out.",
            sites=", ".join(gone),
        )
    as_listed = [plant for site, plant in plants.items() if site not in own or own[site].capacity is None]
    unused = sum(plant.treated - plant.capacities.get("organic", 0) for plant in as_listed)
    if "organic" in study.fractions and unused:
        yield Phrase(
            "ISPRA's plants also treat {tonnes:,.0f} t a year of green waste that cannot be mixed with food. Only a "
            "study that plans food and green waste apart can use that room, and it may build less.",
            tonnes=unused,
        )


def _site(study: NetworkStudy, row: SiteRow, accepts: tuple[str, ...], capacities: Mapping[str, float]) -> Site:
    """Return a row's site. An outlet counts as existing, since a contract costs nothing to build."""
    name = row.name or row.id
    kind = row.kind or "plant"
    is_existing = row.status == "existing" or kind == "outlet"
    if row.location is None and kind != "outlet":
        raise BadFileError(f"{row.origin}: {name} has no coordinates, which only an outlet may lack")
    if is_existing and kind == "plant" and row.capacity is None and not capacities:
        raise BadFileError(f"{row.origin}: an existing plant needs its capacity_t_year")
    if not is_existing and kind == "transfer" and not study.transfer.sizes:
        raise BadFileError(f"{row.origin}: a new transfer station needs transfer.sizes in the study")
    if not is_existing and kind == "plant" and not any(study.fractions[fraction].sizes for fraction in accepts):
        raise BadFileError(f"{row.origin}: a new plant needs fractions.{accepts[0]}.sizes in the study")
    figures = row.capacity, row.gate_fee, row.first_year, row.last_year, row.area, capacities
    return Site(row.id, name, row.origin, row.location, kind, is_existing, accepts, *figures)


def _late_reasons(study: NetworkStudy, sites: Sequence[Site]) -> dict[str, list[Phrase]]:
    late = [site.id for site in sites if not site.is_existing and not site.build_years(study)]
    return {site: [Phrase("none of the study's build years lies within its own years")] for site in late}


def _land_reasons(layers: Sequence[Land], sites: Sequence[Site]) -> dict[str, list[Phrase]]:
    """Return, by site, a reason for each layer that is too near to a new one."""
    places = {site.id: site.location for site in sites if site.location and not site.is_existing}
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
