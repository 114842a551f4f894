"""Builds a study's network again with some more candidate sites, whose roads are measured like all the others."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from flows.caching.cache import Cache
from flows.explore.changes import Change, RefusedError
from flows.network.inputs import NetworkInputs
from flows.network.study import NetworkStudy
from flows.outputs.publish import RunRecord
from flows.runtime.server import cache_folder
from flows.settings.file import find_study, read_study
from geo.plants.site_table import SiteRow
from geo.provenance import NetworkProvenance
from geo.translation.phrases import Phrase
from optim.errors import InputError
from optim.network.model import Network

STATION = ""  # the technology of a transfer station


def study_of(folder: Path, record: NetworkProvenance, named: str | None) -> NetworkInputs | None:
    """Return the study that made a folder's results from its sources, if it is found and has not changed since.

    Raises:
        InputError: The `named` study is not that one.
    """

    def read(name: str) -> NetworkInputs | None:
        path = find_study(name)
        study = read_study(path, {"network": NetworkStudy})
        inputs = NetworkInputs(path, Path.cwd(), study) if isinstance(study, NetworkStudy) else None
        return inputs if inputs and inputs.fingerprint == record.fingerprint else None

    if named:
        if inputs := read(named):
            return inputs
        raise InputError(f"{named} is not the study that made {folder}, or it has changed since; run it again")
    run = RunRecord.read(folder)
    for name in (run.study, "study.toml", str(folder.parent)) if run and run.study and run.inputs else ():
        with contextlib.suppress(InputError, KeyError):
            if inputs := read(name):
                return inputs
    return None


def with_sites(inputs: NetworkInputs, network: Network, additions: Sequence[Change]) -> Network:
    """Return the study's network with more sites. Raise RefusedError if one has no road, or if the land forbids it."""
    from flows.network.build import assemble_network  # These need Prefect's code, which is slow to import.
    from flows.network.parts import NetworkParts
    from flows.territory import Territory

    rows = [
        SiteRow(
            str(change.site),
            str(change.name),
            change.name,
            change.place,
            "transfer" if change.target == STATION else "plant",
            "candidate",
            technologies=() if change.target == STATION else (change.target,),
        )
        for change in additions
    ]
    parts = NetworkParts(Territory(inputs, Cache(cache_folder(inputs.home), has_flow=False)), rows)
    for site in parts.sites.ruled_out:
        if site.id in {row.id for row in rows}:
            raise RefusedError(Phrase("{site} cannot be a site: {reason}.", site=site.name, reason=site.reasons[0]))
    larger = assemble_network(parts)
    same = tuple(site for site in larger.sites if site.id not in {row.id for row in rows})
    if (larger.clients, same, larger.rules, larger.limits) != (
        network.clients,
        network.sites,
        network.rules,
        network.limits,
    ):
        raise RefusedError(Phrase("The study's data has changed since these results. Run it again to add a site."))
    return larger
