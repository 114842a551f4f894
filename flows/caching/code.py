"""Computes a digest of the code that a stage runs, so that an edit repeats just the stages that it can affect."""

import ast
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from flows.caching.digest import digest

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("flows", "geo", "optim")
_DATA_SUFFIXES = (".css", ".jinja", ".js", ".lua", ".po", ".toml")
# Parsing every module would take longer than an unchanged run does.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def whole_code() -> str:
    """Return a digest of all the code, with its templates and translations."""
    files = (path for package in _PACKAGES for path in (_ROOT / package).rglob("*"))
    return digest(sorted(path for path in files if path.suffix in (".py", *_DATA_SUFFIXES)))


@cache
def code_of(module: str, function: str) -> str:
    """Return a digest of a function's own file, of the modules that it names, and of all that those import.

    A name in an annotation counts too, which covers the methods of the function's arguments.
    """
    (own_file,) = _files([module])
    pending = list(_named_files(own_file, function))
    files = set()
    while pending:
        if (path := pending.pop()) not in files:
            files.add(path)
            pending += _dependencies(path)
    return digest(sorted({own_file, *files}))


def _named_files(path: Path, function: str) -> Iterator[Path]:
    """Yield the modules from which a function, or any definition of its file that it uses, takes a name."""
    statements = ast.parse(path.read_bytes()).body
    used = [function]
    for name in used:  # The list is the queue of a breadth-first search.
        for statement in statements:
            if isinstance(statement, ast.ImportFrom) and name in (a.asname or a.name for a in statement.names):
                yield from _files([f"{statement.module}", f"{statement.module}.{name}"])
            elif getattr(statement, "name", None) == name:
                used += sorted({node.id for node in ast.walk(statement) if isinstance(node, ast.Name)} - set(used))
                yield from _imported_files(ast.unparse(statement))


@cache
def _dependencies(path: Path) -> list[Path]:
    """Return the modules that a file imports and, if it reads files beside itself, the data files of its folder."""
    text = path.read_text(encoding="utf-8") if path.suffix == ".py" else ""
    beside = path.parent.rglob("*") if "__file__" in text else ()
    return [*_imported_files(text), *(file for file in beside if file.suffix in _DATA_SUFFIXES)]


def _imported_files(source: str) -> Iterator[Path]:
    for package, names in _IMPORT.findall(source):
        words = re.findall(r"[\w.]+", names)
        yield from _files([package, *(f"{package}.{word}" for word in words)] if package else words)


def _files(modules: list[str]) -> list[Path]:
    """Return the files of those names that are Cernita's modules. A package's `__init__` holds only its description."""
    paths = (_ROOT / f"{name.replace('.', '/')}.py" for name in modules if name.partition(".")[0] in _PACKAGES)
    return [path for path in paths if path.is_file()]
