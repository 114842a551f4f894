"""Reads and writes the versioned JSON files, and writes any file atomically."""

import contextlib
import difflib
import gzip
import json
import os
import tempfile
import zlib
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, Self

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from optim.errors import ArgumentError, InputError

MAX_FILE_BYTES = 4 * 10**9
SECRET_INPUT: Final = "secret_input"
"""The type of a validation error whose input is not shown."""
_MAX_FAULTS_SHOWN = 8
_GZIP_SIGNATURE = b"\x1f\x8b"
_MAX_GZIP_RATIO = 1032
_PYTHON_CALL = object()


class _RecordError(ArgumentError, ValidationError):
    """A wrong field in a Python call. It is also pydantic's error, as docs/api.md promises."""

    def __str__(self) -> str:
        return f"{self.title}: {describe(self)}"


class Record(BaseModel):
    """An immutable part of a file.

    A file's unknown fields are ignored, because other programs may add some. One that resembles an absent field is
    refused as a misspelling. In a Python call, any unknown name or wrong value raises ArgumentError.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    if not TYPE_CHECKING:  # A type checker derives each record's signature from its fields.

        def __init__(self, /, **fields: Any) -> None:
            try:
                self.__pydantic_validator__.validate_python(fields, self_instance=self, context=_PYTHON_CALL)
            except ValidationError as error:
                raise _RecordError.from_exception_data(error.title, error.errors()) from None

        __init__.__pydantic_base_init__ = True  # Otherwise pydantic would call it for the parts of a file too.

    @model_validator(mode="before")
    @classmethod
    def _refuse_misspelt_keys(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, dict) and not given.keys() <= (known := _known_keys(cls)):
            absent = {field.alias or name for name, field in cls.model_fields.items()} - given.keys()
            for key in given.keys() - known:
                if isinstance(getattr(cls, str(key), None), cached_property):  # `dict(record)` includes these.
                    continue
                if meant := difflib.get_close_matches(str(key).lower(), absent, n=1, cutoff=0.8):
                    raise ValueError(f"unknown key {key!r}; did you mean {meant[0]!r}?")
                if info.context is _PYTHON_CALL:
                    raise ValueError(f"unknown key {key!r}; the keys are {', '.join(cls.model_fields)}")
        return given

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed. Its `version`, if it has one, is derived again."""
        fields = {name: getattr(self, name) for name in type(self).model_fields if name != "version"}
        return type(self)(**fields | changes)


@cache
def _known_keys(record: type[Record]) -> frozenset[str]:
    return frozenset(key for name, field in record.model_fields.items() for key in (name, field.alias or name))


def describe(error: ValidationError) -> str:
    """Return the place and the cause of the first few faults, as in `clients[3].demand: ...`."""
    faults = []
    for fault in error.errors()[:_MAX_FAULTS_SHOWN]:
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
        cause = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            cause = "unknown key"
        elif isinstance(fault["input"], str | int | float) and fault["type"] != SECRET_INPUT:
            cause += f" (found {fault['input']!r:.60})"
        faults.append(f"{place}: {cause}" if place else cause)
    return "; ".join(faults)


def _content(path: Path) -> bytes:
    """Return a file's bytes, decompressed if it is gzipped. The limit on its size applies before and after that."""
    size = path.stat().st_size
    with path.open("rb") as file:
        is_gzipped = file.peek(2).startswith(_GZIP_SIGNATURE)
        source = gzip.GzipFile(fileobj=file) if is_gzipped else file
        if is_gzipped and size <= MAX_FILE_BYTES < size * _MAX_GZIP_RATIO:
            size = source.seek(MAX_FILE_BYTES + 1)  # This measures the content without keeping it.
            source.seek(0)
        if size > MAX_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**9} GB")
        return source.read()


def _read_json(path: Path) -> Any:
    try:
        return json.loads(_content(path))
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path}: a damaged gzip file") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: damaged JSON ({error.msg})") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a JSON text file") from error


def format_of(path: Path) -> object:
    """Return the format that a JSON file declares, or None."""
    document = _read_json(path)
    return document.get("format") if isinstance(document, dict) else None


def read_document[M: BaseModel](path: Path, model: type[M], format_name: str, version: int) -> M:
    """Return a JSON file as a validated `model`. The file must declare `format_name`, at `version` or older."""
    document = _read_json(path)
    if not isinstance(document, dict) or document.get("format") != format_name:
        raise InputError(f'{path}: not a {format_name} file (it must have "format": "{format_name}")')
    if document.get("version") not in range(1, version + 1):
        raise InputError(f"{path}: version {document.get('version')!r}, but this Cernita reads up to version {version}")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{path}: {describe(error)}") from error


def flush(folder: Path) -> None:
    """Force the files in a folder and its subfolders onto the disk."""
    for file in filter(Path.is_file, folder.rglob("*")):
        with file.open("rb+") as opened:
            os.fsync(opened.fileno())


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path at which to make a file or a folder, and then rename that to `path`.

    A reader finds the old content or the new, and never a part. If the block raises or makes nothing, `path` stays as
    it was. The temporary path has the same name as `path`, because GDAL and others choose a format by the suffix.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{path.name}.", suffix=".part", dir=path.parent) as folder:
        temporary = Path(folder, path.name)
        yield temporary
        if temporary.exists():
            flush(Path(folder))
            temporary.replace(path)


def write_whole(path: Path, text: str) -> None:
    """Write a text file atomically. A name that ends in .gz is gzipped."""
    content = gzip.compress(text.encode(), mtime=0) if path.suffix == ".gz" else text.encode()
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def write_document(path: Path, document: dict[str, Any]) -> None:
    """Write JSON with each item of a top-level list on its own line, so that people can read it and git can diff it."""

    def compact(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))

    def on_lines(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n  " + ",\n  ".join(map(compact, value)) + "\n ]"
        return compact(value)

    write_whole(path, "{\n" + ",\n".join(f' "{key}": {on_lines(value)}' for key, value in document.items()) + "\n}\n")
