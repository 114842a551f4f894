"""Checksums of settings and files, which decide what has changed."""

import dataclasses
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from optim.instance import Instance

_CODE = (".py", ".lua", ".jinja", ".po", ".css", ".js")


@cache
def _file_digest(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        if value.is_dir():
            return value.name  # a stage's folder, which is named after its own digest
        stat = value.stat()
        return _file_digest(value, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)
    if isinstance(value, Instance):
        return value.digest, value.provenance
    if isinstance(value, BaseModel):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value)
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.compare}


def digest(*values: Any) -> str:
    """A path counts by its content, not its name."""
    return hashlib.sha256(json.dumps(values, default=_plain, sort_keys=True).encode()).hexdigest()[:24]


@cache
def code_digest() -> str:
    """So that an upgrade builds every stage again."""
    root = Path(__file__).parents[2]
    files = [path for package in ("flows", "geo", "optim") for path in sorted((root / package).rglob("*"))]
    return digest([path for path in files if path.suffix in _CODE])
