"""Decides which sizes each site offers: the study's, or ones with the site's own capacity and prices."""

from flows.paper.study import PaperStudy
from flows.settings.sections import EUROS_PER_UNIT, SizeSetting
from geo.errors import BadFileError
from geo.locations.sites import FacilitySite

OWN_SIZE = "custom"
"""The name of the size of a site that has its own capacity."""


def site_sizes(study: PaperStudy, site: FacilitySite) -> tuple[list[SizeSetting], str | None, str | None]:
    """Return a site's sizes from small to large, and the names of the smallest and the largest that it may have.

    The site's own building and running costs are for one size: the present one of an existing facility, or else the
    only one that is allowed. Its gate fee is for all. An existing facility's gate fee covers its running cost, unless
    the table states that too.
    """
    own = site.own
    sizes = list(study.facilities.sizes)
    least, most = site.min_size, site.max_size
    if own.capacity is not None:
        sizes = _with_own_capacity(study, site, own.capacity)
        least = most = None
    names = [size.name for size in sizes]
    first = names.index(least) if least else 0
    changes = _own_costs(study, site)
    if changes and site.status != "existing" and names[first] != (most or names[-1]):
        raise BadFileError(f"{site.origin}: a site's own costs are for one size, so give its `size` or its capacity")
    if own.gate_fee is not None and study.money:
        sizes = [size.model_copy(update={"cost_per_tonne": own.gate_fee}) for size in sizes]
        if site.status == "existing":
            changes.setdefault("running_cost", 0)
    sizes[first] = sizes[first].model_copy(update=changes)
    return sizes, least, most


def _own_costs(study: PaperStudy, site: FacilitySite) -> dict[str, float]:
    """Return the site's own building and running costs, as fields of a size."""
    own = site.own
    costs = {} if own.running_cost is None or study.money is None else {"running_cost": own.running_cost}
    if site.status == "existing":
        if own.building_cost:
            raise BadFileError(f"{site.origin}: an existing facility is paid for, so leave its building cost empty")
    elif own.building_cost is not None:
        if study.facilities.cost_unit not in EUROS_PER_UNIT:
            raise BadFileError(f"{site.origin}: a cost in euros needs a cost_unit of {', '.join(EUROS_PER_UNIT)}")
        costs["cost"] = own.building_cost / EUROS_PER_UNIT[study.facilities.cost_unit]
    return costs


def _with_own_capacity(study: PaperStudy, site: FacilitySite, capacity: float) -> list[SizeSetting]:
    """Return the size with a site's own capacity, and the study's larger ones up to an existing site's `max_size`.

    Its other figures are those of the size that the site names, or else of the smallest that holds its capacity.
    Beyond the largest size, they grow in proportion to the capacity.
    """
    sizes = study.facilities.sizes
    if site.own.is_capacity_yearly:
        capacity /= study.waste.days_per_year
    is_fixed = site.min_size == site.max_size
    if not is_fixed and (site.status != "existing" or site.max_size is None):
        raise BadFileError(
            f"{site.origin}: a site with its own capacity has no other size, "
            "unless it exists and `max_size` says how far it may grow"
        )
    named = [size for size in sizes if size.name == site.min_size]
    model = next(iter(named or [size for size in sizes if size.capacity >= capacity]), sizes[-1])
    scale = 1 if named else max(1, capacity / model.capacity)
    scaled = {name: scale * getattr(model, name) for name in ("cost", "running_cost", "emissions")}
    own = model.model_copy(update=scaled | {"name": site.min_size or OWN_SIZE, "capacity": capacity})
    limit = next((size.capacity for size in sizes if size.name == site.max_size and not is_fixed), 0)
    return [own, *(size for size in sizes if capacity < size.capacity <= limit and size.name != own.name)]
