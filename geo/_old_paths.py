"""Keeps the released import paths of `geo` and `flows` working after their modules have moved.

An old path imports the very same module object as the new path. To move or rename something, add a row to `OLD_PATHS`.
"""

import importlib
import importlib.util
import pkgutil
import sys
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A row is either `module` or `module:name`. A name needs a row only if its module's new home no longer has it.
OLD_PATHS = {
    "flows.assemble": "flows.assembly.instance",
    "flows.assemble:trace": "flows.assembly.provenance:trace",
    "flows.bundled": "flows.assembly.bundled",
    "flows.cache": "flows.caching.cache",
    "flows.cities": "flows.assembly.districts",
    "flows.defaults": "flows.init.defaults",
    "flows.defaults:Proposal": "flows.init.defaults:StudyDefaults",
    "flows.digest": "flows.caching.digest",
    "flows.inputs": "flows.assembly.inputs",
    "flows.newest": "flows.assembly.newest_waste",
    "flows.orchestration": "flows.runtime.server",
    "flows.publish": "flows.outputs.publish",
    "flows.scaffold": "flows.init.scaffold",
    "flows.sections": "flows.settings.sections",
    "flows.selection": "flows.assembly.selection",
    "flows.selection:settle": "flows.assembly.selection:finalise",
    "flows.solver_job": "flows.runtime.solver_job",
    "flows.solving": "flows.runtime.dispatch",
    "flows.stored": "flows.outputs.folder",
    "flows.study": "flows.settings.study",
    "flows.study:Clients": "flows.settings.sections:Clients",
    "flows.study:Output": "flows.settings.sections:Output",
    "flows.study:Refresh": "flows.settings.sections:Refresh",
    "flows.study:Roads": "flows.settings.sections:Roads",
    "flows.study:SizeSetting": "flows.settings.sections:SizeSetting",
    "flows.study:TruckSetting": "flows.settings.sections:TruckSetting",
    "flows.study:Waste": "flows.settings.sections:Waste",
    "flows.summary": "flows.outputs.summary",
    "flows.tracing": "flows.assembly.provenance",
    "flows.unchanged": "flows.run_cache",
    "flows.unchanged:Recall": "flows.run_cache:RunCache",
    "geo.boundaries": "geo.locations.boundaries",
    "geo.csv_text": "geo.tables.csv_text",
    "geo.demand": "geo.waste_data.demand",
    "geo.districts": "geo.locations.districts",
    "geo.dwellings": "geo.locations.district_estimates",
    "geo.emissions": "geo.roads.emissions",
    "geo.http": "geo.servers.http",
    "geo.http:download": "geo.servers.download:download",
    "geo.http:record_path": "geo.servers.download:record_path",
    "geo.http:sha256": "geo.checksums:sha256",
    "geo.http:is_offline": "geo.servers.urls:is_offline",
    "geo.matching": "geo.waste_data.matching",
    "geo.matrices": "geo.roads.matrices",
    "geo.mergers": "geo.waste_data.mergers",
    "geo.osm": "geo.locations.osm",
    "geo.osrm": "geo.roads.osrm",
    "geo.osrm.client": "geo.roads.osrm.client",
    "geo.osrm.server": "geo.roads.osrm.server",
    "geo.phrases": "geo.translation.phrases",
    "geo.places": "geo.locations.town_centres",
    "geo.plausibility": "geo.waste_data.plausibility",
    "geo.process": "geo.servers.process",
    "geo.proposals": "geo.locations.site_proposals",
    "geo.region_waste": "geo.waste_data.boundary_join",
    "geo.results.catalogue": "geo.translation.catalogue",
    "geo.results.charts": "geo.results.page.charts",
    "geo.results.decision": "geo.results.metrics.decision",
    "geo.results.edits": "geo.results.gis.user_edits",
    "geo.results.files": "optim.files",
    "geo.results.files:whole": "optim.files:atomic_path",
    "geo.results.frames": "geo.results.metrics.frames",
    "geo.results.geopackage": "geo.results.gis.geopackage",
    "geo.results.labels": "geo.results.maps.labels",
    "geo.results.language": "geo.translation.language",
    "geo.results.options": "geo.results.tabular.options",
    "geo.results.recorded": "geo.translation.stored_text",
    "geo.results.report": "geo.results.page.report",
    "geo.results.roads": "geo.results.maps.main_roads",
    "geo.results.sentences": "geo.results.wording.sentences",
    "geo.results.sentences:against_baseline": "geo.results.wording.comparisons:against_baseline",
    "geo.results.sentences:answer_names": "geo.results.wording.comparisons:answer_names",
    "geo.results.sentences:changes": "geo.results.wording.comparisons:changes",
    "geo.results.sentences:cheapest_cut": "geo.results.wording.comparisons:cheapest_cut",
    "geo.results.sentences:firm_sites": "geo.results.wording.comparisons:firm_sites",
    "geo.results.sentences:next_best": "geo.results.wording.comparisons:next_best",
    "geo.results.sentences:ties": "geo.results.wording.comparisons:ties",
    "geo.results.sentences:why_shown": "geo.results.wording.comparisons:why_shown",
    "geo.results.sentences:brim_warning": "geo.results.wording.risks:brim_warning",
    "geo.results.sentences:overflow_warnings": "geo.results.wording.risks:overflow_warnings",
    "geo.results.shapes": "geo.results.maps.shapes",
    "geo.results.shapes:COLOURS": "geo.results.maps.colours:COLOURS",
    "geo.results.shapes:colour": "geo.results.maps.colours:colour",
    "geo.results.shares": "geo.results.metrics.client_shares",
    "geo.results.shares:Shares": "geo.results.metrics.client_shares:ClientShares",
    "geo.results.sketch": "geo.results.maps.sketch",
    "geo.results.sketch:ROAD_WIDTHS": "geo.results.maps.base_map:ROAD_WIDTHS",
    "geo.results.sketch:round_length": "geo.results.maps.picture:round_length",
    "geo.results.slide": "geo.results.maps.slide",
    "geo.results.styles": "geo.results.gis.styles",
    "geo.results.sweeps": "geo.results.tabular.sweeps",
    "geo.results.tables": "geo.results.tabular.tables",
    "geo.results.tables:Results": "geo.results.tabular.tables:ResultTables",
    "geo.results.trips": "geo.results.metrics.trips",
    "geo.results.webmap": "geo.results.page.webmap",
    "geo.results.words": "geo.results.wording.headings",
    "geo.sites": "geo.locations.sites",
    "geo.urls": "geo.servers.urls",
    "geo.waste": "geo.waste_data.reader",
    "geo.waste:FRACTION_NAMES": "geo.waste_data.fractions:FRACTION_NAMES",
    "geo.waste:mean_of_years": "geo.waste_data.demand:mean_of_years",
}


def _new_spec(old_path: str) -> Any:
    return importlib.util.find_spec(OLD_PATHS[old_path])


def _renamed(module: str, name: str) -> Any:
    """Return what a moved module used to offer under `name`."""
    if f"{module}:{name}" not in OLD_PATHS:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return pkgutil.resolve_name(OLD_PATHS[f"{module}:{name}"])


class OldPathImporter(MetaPathFinder, Loader):
    """Answers the import of an old path with the module at its new path."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claim the old paths, and leave all others to Python's own finders."""
        if fullname not in OLD_PATHS:
            return None
        return ModuleSpec(fullname, self, origin=_new_spec(fullname).origin)

    def exec_module(self, module: ModuleType) -> None:
        """Replace the empty module that Python made for the old path by the real one."""
        moved = importlib.import_module(OLD_PATHS[module.__name__])
        vars(moved)["__getattr__"] = partial(_renamed, module.__name__)
        sys.modules[module.__name__] = moved

    def get_code(self, fullname: str) -> Any:
        """Return the moved module's code, so that `python -m` also accepts an old path."""
        spec = _new_spec(fullname)
        return spec.loader.get_code(spec.name)
