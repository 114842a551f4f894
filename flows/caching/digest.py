"""Computes the digests of values and files that name the cache's entries."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from geo.checksums import checksum
from optim.instance import Instance
from optim.network.model import Network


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
