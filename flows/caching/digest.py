"""Computes the digests of values, files and code that name the cache's entries."""

import dataclasses
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from geo.checksums import checksum
from optim.instance import Instance
from optim.network.model import Network

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("flows", "geo", "optim")
_SOLVER_FOLDERS = ("flows/runtime", "flows/settings", "optim")
_PROGRAM_SUFFIXES = (".py", ".lua")
_ALL_SUFFIXES = (*_PROGRAM_SUFFIXES, ".css", ".jinja", ".js", ".po")
_SOLVER_STAGES = ("solve", "solve_network")
_STAGES_WITHOUT_PRESENTATION = (
    "waste", "places", "districts", "matrices", "instance", "network", "checks", "paths", "main_roads", *_SOLVER_STAGES,
)  # fmt: skip


def _serialisable(value: Any) -> Any:
    """Return what represents a value that JSON cannot encode."""
    if isinstance(value, Path):
        # A folder is a cache entry, whose name holds its own digest.
        return value.name if value.is_dir() else checksum(value)
    if isinstance(value, Instance | Network):
        return value.digest, value.provenance
    if isinstance(value, BaseModel):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value)
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.compare}


def digest(*values: Any) -> str:
    """Return a digest of the values. A file counts by its content, and not by its name.

    Bundled instances and run.json store these digests, so equal values must give the same one in every release.
    """
    return hashlib.sha256(json.dumps(values, default=_serialisable, sort_keys=True).encode()).hexdigest()[:24]


@cache
def code_digest(stage: str | None = None) -> str:
    """Return a digest of the code that can affect a stage.

    A solve depends on `optim` and on the code that defines and stores its job. The stages that prepare data depend on
    all programs, but not on stylesheets, templates, page scripts or translations. Any other stage depends on all of
    these, so a new stage is safe without being listed.
    """
    folders = _SOLVER_FOLDERS if stage in _SOLVER_STAGES else _PACKAGES
    suffixes = _PROGRAM_SUFFIXES if stage in _STAGES_WITHOUT_PRESENTATION else _ALL_SUFFIXES
    return digest(sorted(path for folder in folders for path in (_ROOT / folder).rglob("*") if path.suffix in suffixes))
