"""Says what one row of the table of sites means in a study: what it takes, by which technologies, and when."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flows.network.study import NetworkStudy
from flows.network.technologies import LANDFILL, Technology
from geo.errors import BadFileError
from geo.locations.sites import Point
from geo.plants.site_table import SiteKind, SiteRow
from geo.waste_data.fractions import OUTPUTS

# A plant for the first of these fractions also takes the second. One for food takes a mix that is mostly food.
_ALSO_TAKES = {("organic", "food"), ("organic", "green"), ("food", "organic")}


@dataclass(frozen=True, kw_only=True)
class Site(SiteRow):
    """A row that the plan may use, in which None now stands for the study's value.

    Attributes:
        capacities: Those of its fractions, if they do not share one.
        choices: The technologies that a new plant may have, by name and each with what it takes here.
        plant_kind: That of an existing plant, if it is known.
        successors: The candidates that may replace it.
        region: The number of the region that it lies in, or 0 if it is in none that the study knows.
        is_loading: Whether it is a place at which trailers are loaded for other regions, or for a ferry.
        is_real_outlet: Whether it is one of ISPRA's plants in another region, with its own road link.
    """

    name: str
    kind: SiteKind
    accepts: tuple[str, ...]
    capacities: Mapping[str, float] = field(default_factory=dict)
    choices: Mapping[str, Technology] = field(default_factory=dict)
    plant_kind: str | None = None
    successors: tuple["Site", ...] = ()
    region: int = 0
    is_loading: bool = False
    is_real_outlet: bool = False

    @property
    def is_on_roads(self) -> bool:
        """Whether its hauls are measured on the roads. Those of an ordinary outlet are assumed."""
        return self.kind != "outlet" or self.is_real_outlet

    @property
    def is_existing(self) -> bool:
        return self.status == "existing"

    @property
    def is_committed(self) -> bool:
        return self.status == "committed"

    def is_always_open(self, study: NetworkStudy) -> bool:
        """Return whether an existing site may run in every year of the plan."""
        start, horizon = study.future.start, study.future.horizon
        return self.is_existing and (self.first_year or start) <= start and (self.last_year or horizon) >= horizon

    def room_for(self, fraction: str) -> float:
        """Return the tonnes a year of a fraction that an existing plant can take, or else 0."""
        takes = self.is_existing and self.kind == "plant" and fraction in self.accepts
        return (self.capacities.get(fraction) or self.capacity or 0) if takes else 0

    def build_years(self, study: NetworkStudy, years_to_build: int = 0) -> list[int]:
        """Return the study's build years that lie within the site's own. A committed site has just one."""
        future = study.future
        years = [
            year for year in future.build_years if year >= max(self.first_year or 0, future.start + years_to_build)
        ]
        if self.is_committed:
            years = [max(self.first_year or future.build_years[0], future.start)]
        return [year for year in years if year <= min(self.last_year or year, future.horizon)]

    @property
    def point(self) -> Point:
        assert self.location is not None
        return Point(self.id, self.name, *self.location, self.origin)


def taken(accepts: Collection[str] | None, fractions: Iterable[str]) -> tuple[str, ...]:
    """Return those of the fractions that a row's `accepts` includes. An empty cell includes all."""
    return tuple(
        fraction
        for fraction in fractions
        if accepts is None or any(own == fraction or (own, fraction) in _ALSO_TAKES for own in accepts)
    )


def site_of(study: NetworkStudy, row: SiteRow, capacities: Mapping[str, float] | None, plant_kind: str | None) -> Site:
    """Return a row's site, with what ISPRA's list says of it. An outlet exists, since a contract needs no building."""
    kind = row.kind or "plant"
    status = "existing" if kind == "outlet" else row.status or "candidate"
    if unknown := [name for name in row.technologies if name not in study.technologies]:
        raise BadFileError(
            f"{row.origin}: the study has no technology {unknown[0]!r}, only {', '.join(study.technologies)}"
        )
    choices = _choices(study, row) if kind == "plant" else {}
    if capacities is not None:
        accepts = tuple(capacities)
    elif kind == "plant" and (status != "existing" or row.technologies):
        accepts = tuple(name for name in study.chains.sources if any(name in own.accepts for own in choices.values()))
    else:
        has_outputs = kind == "outlet" or (kind == "plant" and row.accepts)
        accepts = taken(row.accepts, study.chains.sources if has_outputs else study.fractions)
    if status == "existing":
        plant_kind = study.technologies[row.technologies[0]].kind if row.technologies else plant_kind
        choices = choices if row.technologies else {}
    cells: dict[str, Any] = vars(row) | {"name": row.name or row.id, "kind": kind, "status": status, "accepts": accepts}
    site = Site(**cells, capacities=capacities or {}, choices=choices, plant_kind=plant_kind)
    if site.accepts and (fault := _fault(study, site)):
        raise BadFileError(f"{row.origin}: {fault}")
    return site


def _choices(study: NetworkStudy, row: SiteRow) -> dict[str, Technology]:
    """Return the technologies that a row names, or else all that take its fractions.

    A row that lists only collected fractions leaves each technology the other plants' outputs that it takes.
    """
    wanted = taken(row.accepts, study.chains.sources if row.accepts or row.technologies else study.fractions)
    also = () if OUTPUTS.keys() & (row.accepts or ()) else OUTPUTS
    choices = {}
    for name, technology in study.chains.technologies.items():
        if name in (row.technologies or [name]) and set(wanted) & set(technology.accepts):
            accepts = tuple(fraction for fraction in technology.accepts if fraction in (*wanted, *also))
            choices[name] = technology.model_copy(update={"accepts": accepts})
    if row.technologies and row.accepts and wanted and not choices:
        raise BadFileError(f"{row.origin}: the technology {row.technologies[0]} does not take {wanted[0]}")
    return choices


def _fault(study: NetworkStudy, site: Site) -> str | None:
    is_plant, is_new = site.kind == "plant", not site.is_existing
    has_sizes = any(technology.sizes for technology in site.choices.values())
    untreated = [name for name in site.accepts if is_plant and not study.chains.usual(name)]
    is_landfill = site.plant_kind == LANDFILL
    faults = {
        "a landfill takes only what the study's technology for landfill does": (
            is_landfill and not set(site.accepts) <= {"ash", *study.landfilled}
        ),
        f"{site.name} has no coordinates, which only an outlet may lack": not (
            site.location or site.kind == "outlet" or site.replaces
        ),
        "an existing plant needs its capacity_t_year": (
            is_plant and not is_new and site.capacity is None and site.volume is None and not site.capacities
        ),
        "a new transfer station needs transfer.sizes in the study": (
            is_new and not is_plant and not study.transfer.sizes
        ),
        f"a new plant for {site.accepts[0]} needs sizes in the study": is_new and is_plant and not has_sizes,
        f"no technology of the study takes {' or '.join(untreated)}": untreated,
        "its least intake is above its capacity": (site.min_intake or 0) > (site.capacity or float("inf")),
        "a committed site must open by the study's horizon, and not after its last year": (
            site.is_committed and not site.build_years(study)
        ),
    }
    return next((fault for fault, applies in faults.items() if applies), None)
