"""Connects the stages of a study of the paper's model, from its towns and roads to its instance and its maps."""

from functools import cached_property
from pathlib import Path

from flows import tasks
from flows.assembly.data_record import unplaced_rows
from flows.assembly.inputs import Inputs
from flows.assembly.provenance import trace
from flows.base_stages import BaseStages
from flows.caching.cache import Cache
from geo.locations.sites import Point
from geo.results.maps.shapes import Shapes, tour_points
from geo.results.tabular.tables import ResultTables
from optim.instance import Instance, read_instance


class Stages(BaseStages):
    """The intermediate results of a study of the paper's model."""

    inputs: Inputs

    @property
    def _sites(self) -> list[Point]:
        return [*self.inputs.facilities, *self.inputs.depots]

    @property
    def _own_inputs(self) -> tuple[object, ...]:
        study = self.inputs.study
        return study.solver, study.output, study.language, study.baseline

    @cached_property
    def instance_file(self) -> Path:
        waste = self.regional_waste
        record = trace(self.inputs, self.selection, waste.tonnes, unplaced_rows(waste), waste)
        key = record, self.selection.clients, self._roads_key
        folder = self.cache.run(
            tasks.instance_stage, self.inputs, self.selection, self.matrices, record, depends_on=key
        )
        return folder / "instance.json"

    @cached_property
    def instance(self) -> Instance:
        return read_instance(self.instance_file)

    def shapes(self, results: ResultTables) -> Shapes:
        """Return the results with their geometry: the routes' paths, the municipalities and the main roads."""
        names = {(node.lon or 0.0, node.lat or 0.0): node.label for node in results.instance.nodes}
        return Shapes(results, self._municipalities, self._paths(tour_points(results), names), self._main_roads)


def export_stage(cache: Cache, shapes: Shapes, crs: str) -> Path:
    """Return the cache entry with the report, the GeoPackage and the other exported files."""
    results = shapes.results
    key = results.instance, results.plan, results.sweeps, shapes.fingerprint, crs
    return cache.run(tasks.export_stage, shapes, crs, depends_on=key)
