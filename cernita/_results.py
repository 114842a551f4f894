"""Reads a results folder into Python objects, and writes its report again."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cernita._arguments import converting_os_errors, require_own_flows
from optim.arguments import checked
from optim.instance import Instance
from optim.plan import Plan

if TYPE_CHECKING:
    import geopandas as gpd


@dataclass(frozen=True, eq=False, repr=False)
class Results:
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

    def __getattr__(self, name: str) -> "gpd.GeoDataFrame":
        layers = vars(self).get("layers", {})  # The attribute does not exist yet during copying or unpickling.
        if name not in layers:
            raise AttributeError(f"these results have no layer {name!r}; they have {', '.join(layers) or 'none'}")
        return layers[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.layers]

    def __repr__(self) -> str:
        return f"<Results of {self.instance.name!r} in {self.folder}: {self.plan.layout}; layers {list(self.layers)}>"


@checked
def read_results(folder: Path | str) -> Results:
    """Read the results that `run` or `cernita solve` wrote, in this release or an earlier one.

    Args:
        folder: A results folder.

    Returns:
        The results. They have no layers if the instance has no coordinates.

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
    import geopandas as gpd
    import pyogrio

    from flows.outputs.folder import current_geopackage, read_full_plan, reading_geopackage

    folder = Path(folder).absolute()
    instance, plan = read_full_plan(folder)
    geopackage = current_geopackage(folder)
    layers = {}
    if geopackage:
        with reading_geopackage(geopackage):
            names = [name for name, _ in pyogrio.list_layers(geopackage) if name != "layer_styles"]
            layers = {name: gpd.GeoDataFrame(pyogrio.read_dataframe(geopackage, layer=name)) for name in names}
    return Results(folder, instance, plan, layers)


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
    from flows.outputs.folder import export_again

    with converting_os_errors():
        export_again(Path(folder), language)
    return Path(folder, "report.html")
