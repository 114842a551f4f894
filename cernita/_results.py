"""Reads a results folder into Python objects, and writes its report again."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cernita._arguments import converting_os_errors, require_own_flows
from optim.arguments import checked
from optim.instance import Instance
from optim.network.model import Network
from optim.network.plan import NetworkPlan
from optim.plan import Plan

if TYPE_CHECKING:
    import geopandas as gpd


class _LayersAsAttributes:
    """Results in which each of the `layers` is also an attribute."""

    def __getattr__(self, name: str) -> "gpd.GeoDataFrame":
        layers = vars(self).get("layers", {})  # The attribute does not exist yet during copying or unpickling.
        if name not in layers:
            raise AttributeError(f"these results have no layer {name!r}; they have {', '.join(layers) or 'none'}")
        return layers[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *vars(self)["layers"]]


@dataclass(frozen=True, eq=False, repr=False)
class Results(_LayersAsAttributes):
    """The contents of a results folder. They are held in memory, so a later run in the folder does not change them.

    Attributes:
        folder: The folder, which also holds report.html.
        instance: The problem that was solved.
        plan: Its full plan.
        layers: Each layer of the GeoPackage as a GeoDataFrame, by name. Each is also an attribute: `facilities`,
            `clients`, `clusters`, `routes` and so on. Tables such as `run` have no geometry column.

    Raises:
        AttributeError: These results do not have the layer.

    Example:
        >>> import cernita
        >>> results = cernita.read_results("data/processed/corner")
        >>> list(results.facilities["name"])
        ['West', 'East']
        >>> results.layers["routes"].crs.to_epsg()
        4326
    """

    folder: Path
    instance: Instance
    plan: Plan
    layers: dict[str, "gpd.GeoDataFrame"]

    def __repr__(self) -> str:
        return f"<Results of {self.instance.name!r} in {self.folder}: {self.plan.layout}; layers {list(self.layers)}>"


@dataclass(frozen=True, eq=False, repr=False)
class NetworkResults(_LayersAsAttributes):
    """The contents of a network's results folder.

    Attributes:
        folder: The folder, which also holds report.html and the routes.
        network: The problem that was solved.
        plan: Its plan.
        layers: Each layer of the GeoPackage as a GeoDataFrame, by name. Each is also an attribute: `builds`,
            `facilities`, `destinations`, `flows` and so on.

    Raises:
        AttributeError: These results do not have the layer.

    Example:
        >>> import cernita
        >>> results = cernita.run("network-study")
        >>> list(results.years["year"])
        [2027, 2030]
    """

    folder: Path
    network: Network
    plan: NetworkPlan
    layers: dict[str, "gpd.GeoDataFrame"]

    def __repr__(self) -> str:
        return f"<Results of {self.network.name!r} in {self.folder}: {self.plan.builds}; layers {list(self.layers)}>"


_RESULTS: dict[type, type[Results | NetworkResults]] = {Instance: Results, Network: NetworkResults}


@checked
def read_results(folder: Path | str) -> Results | NetworkResults:
    """Read the results that `run`, `cernita solve` or `cernita network` wrote, in this release or an earlier one.

    Args:
        folder: A results folder.

    Returns:
        The results, which for a network are `NetworkResults`. An instance without coordinates has no layers.

    Raises:
        InputError: A file is missing or damaged.
        BrokenPlanError: The plan breaks a rule of the folder's instance.

    Example:
        >>> import cernita
        >>> results = cernita.read_results("data/processed/corner")
        >>> results.instance.name, len(results.clients)
        ('corner', 6)
    """
    require_own_flows()
    from flows.models import format_in

    folder = Path(folder).absolute()
    problem, plan = format_in(folder).read(folder)
    return _RESULTS[type(problem)](folder, problem, plan, _layers(folder))


def _layers(folder: Path) -> dict[str, "gpd.GeoDataFrame"]:
    """Return the layers of a folder's GeoPackage, or none if it has no such file."""
    import geopandas as gpd
    import pyogrio

    from flows.outputs.folder import current_geopackage, reading_geopackage

    if (geopackage := current_geopackage(folder)) is None:
        return {}
    with reading_geopackage(geopackage):
        names = [name for name, _ in pyogrio.list_layers(geopackage) if name != "layer_styles"]
        return {name: gpd.GeoDataFrame(pyogrio.read_dataframe(geopackage, layer=name)) for name in names}


@checked
def report(folder: Path | str, *, language: Literal["en", "it"] | None = None) -> Path:
    """Write a result's report, workbook and maps again, with the sweeps that its folder now holds.

    Args:
        folder: A results folder.
        language: The language to write in. By default, the results keep their language.

    Returns:
        The folder's report.html.

    Raises:
        InputError: The folder holds no full plan, or its places have no coordinates.

    Example:
        >>> import cernita
        >>> cernita.report("data/processed/corner", language="it").as_posix()
        'data/processed/corner/report.html'
    """
    require_own_flows()
    from flows.models import format_in
    from flows.outputs.folder import export_again

    with converting_os_errors():
        export_again(format_in(Path(folder)), Path(folder), language)
    return Path(folder, "report.html")
