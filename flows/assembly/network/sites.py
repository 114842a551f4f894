"""Joins ISPRA's plants to the user's table of sites, and rules out the new sites that the land layers forbid."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

from flows.settings.network import Land, NetworkStudy
from geo.errors import BadFileError
from geo.locations.sites import Point
from geo.plants.land import metres_from_layer
from geo.plants.listed import LISTED_PREFIX, ListedPlants
from geo.plants.site_table import SiteKind, SiteRow
from geo.provenance import RuledOut
from geo.translation.phrases import Phrase


@dataclass(frozen=True)
class Site:
    """A site that the plan may use. Only an outlet may lack a `location`, and None is otherwise the study's value."""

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

    @property
    def point(self) -> Point:
        assert self.location is not None
        return Point(self.id, self.name, *self.location, self.origin)


@dataclass
class Sites:
    """The sites that may be used, and the record of the others. `treated` have ISPRA's tonnes as their capacity."""

    listed: ListedPlants
    usable: list[Site] = field(default_factory=list)
    ruled_out: list[RuledOut] = field(default_factory=list)
    treated: list[str] = field(default_factory=list)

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


def join_sites(study: NetworkStudy, rows: Sequence[SiteRow], listed: ListedPlants) -> Sites:
    """Return ISPRA's plants and the user's sites. A row with the id of one of ISPRA's plants corrects that plant."""
    sites = Sites(listed)
    own = {row.id: row for row in rows}
    sites.treated = [site for site in listed.rows if site not in own or own[site].capacity is None]
    for site in listed.rows | own:
        row = _corrected(listed.rows.get(site), own.get(site))
        name = row.name or row.id
        accepts = tuple(fraction for fraction in study.fractions if fraction in (row.accepts or study.fractions))
        if row.status == "ruled_out":
            sites.ruled_out.append(_ruled_out(row.id, name, row.location, [Phrase("ruled out by the study")]))
        elif row.id.startswith(LISTED_PREFIX) and row.capacity is None:
            reason = Phrase("not in ISPRA's list, and the study gives it no capacity")
            sites.ruled_out.append(_ruled_out(row.id, name, row.location, [reason]))
        elif not accepts:
            sites.ruled_out.append(_ruled_out(row.id, name, row.location, [Phrase("takes none of this waste")]))
        else:
            sites.usable.append(_site(study, row, accepts))
    return sites.rule_out(_land_reasons(study.land, sites.usable))


def _corrected(listed: SiteRow | None, own: SiteRow | None) -> SiteRow:
    """Return ISPRA's row with the cells that the user has filled in, or the only one of the two rows."""
    if listed and own:
        cells = {cell.name: getattr(own, cell.name) for cell in fields(own)}
        return replace(listed, **{name: value for name, value in cells.items() if value is not None})
    row = own or listed
    assert row is not None
    return row


def _site(study: NetworkStudy, row: SiteRow, accepts: tuple[str, ...]) -> Site:
    """Return a row's site. An outlet counts as existing, since a contract costs nothing to build."""
    name = row.name or row.id
    kind = row.kind or "plant"
    is_existing = row.status == "existing" or kind == "outlet"
    if row.location is None and kind != "outlet":
        raise BadFileError(f"{row.origin}: {name} has no coordinates, which only an outlet may lack")
    if is_existing and kind == "plant" and row.capacity is None:
        raise BadFileError(f"{row.origin}: an existing plant needs its capacity_t_year")
    if not is_existing and kind == "transfer" and not study.transfer.sizes:
        raise BadFileError(f"{row.origin}: a new transfer station needs transfer.sizes in the study")
    if not is_existing and kind == "plant" and not any(study.fractions[fraction].sizes for fraction in accepts):
        raise BadFileError(f"{row.origin}: a new plant needs fractions.{accepts[0]}.sizes in the study")
    figures = row.capacity, row.gate_fee, row.first_year, row.last_year, row.area
    return Site(row.id, name, row.origin, row.location, kind, is_existing, accepts, *figures)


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
