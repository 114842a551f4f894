"""Scripts that import the released modules of `geo` and `flows` keep working after those modules have moved."""

import importlib
import inspect
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

from geo._old_paths import OLD_PATHS

_LINES = Path(__file__).with_name("released_names.txt").read_text().splitlines()
RELEASED = {line.split()[0]: line.split()[1:] for line in _LINES if not line.startswith("#")}
# These belonged to a mechanism that has been replaced.
GONE = {"flows.sweep:SweepRun.stored_first", "flows.sweep:SweepRun.stored_second"}


def _arguments(function):
    parameters = inspect.signature(getattr(function, "fn", function)).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return [p for p in named if p.name not in ("self", "cls")]


def test_every_released_name_resolves_and_takes_its_released_arguments():
    for path in RELEASED.keys() - GONE:
        found = pkgutil.resolve_name(path if ":" in path else f"{path}:")
        if names := RELEASED[path]:
            arguments = _arguments(found)
            assert [argument.name for argument in arguments[: len(names)]] == names, path
            assert all(added.default is not added.empty for added in arguments[len(names) :]), path


def test_an_old_path_gives_the_same_object_as_the_new_one():
    for old, new in OLD_PATHS.items():
        assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new), old


def test_a_moved_module_keeps_its_new_name_and_refuses_unknown_ones():
    module = importlib.import_module("geo.waste")
    assert module.__name__ == module.__spec__.name == "geo.waste_data.reader"
    with pytest.raises(ImportError):
        from geo.waste import read_rubbish  # noqa: F401


def test_init_and_waste_still_import_from_their_first_module():
    for name in ("init", "waste"):
        first, present = (pkgutil.resolve_name(f"flows.commands.{module}:{name}") for module in ("studies", "data"))
        assert first is present


@pytest.mark.parametrize(
    "statement", ["from flows.study import Waste", "from geo.osrm import client", "import geo.osrm.server"]
)
def test_an_old_path_works_as_the_first_import_of_a_script(statement):
    assert subprocess.run([sys.executable, "-c", statement], cwd=Path(__file__).parents[2]).returncode == 0
