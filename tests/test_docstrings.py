"""Every example in a docstring runs, and prints what it says."""

import doctest
import importlib
import re
import shutil
from pathlib import Path

import pytest

from optim.effort import Effort
from optim.instance import read_instance
from optim.network.model import read_network
from optim.network.plan import read_network_plan
from optim.plan import read_plan
from tests.network_world import NetworkWorld

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "flows" / "released" / "version-2"
PROMPT = re.compile(r"^\s*>>> ", re.MULTILINE)
SOURCES = [path for package in ("cernita", "flows", "geo", "optim") for path in sorted((ROOT / package).rglob("*.py"))]
PROMPTS = {path: len(PROMPT.findall(path.read_text(encoding="utf-8"))) for path in SOURCES}


def docstrings_in(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    return [found for found in doctest.DocTestFinder().find(importlib.import_module(name)) if found.examples]


DOCSTRINGS = [docstring for path, prompts in PROMPTS.items() if prompts for docstring in docstrings_in(path)]


def example_network(folder):
    """Write the network and the plan that the manual shows, and return the network."""
    blocks = re.findall(r"```json\n(.*?)```", (ROOT / "docs" / "network-model.md").read_text(), re.DOTALL)
    for name, text in zip(("network.json", "network-plan.json"), blocks, strict=True):
        (folder / name).write_text(text)
    return read_network(folder / "network.json")


def test_every_example_is_found_and_none_is_skipped():
    """Doctest would overlook an example in a nested function, for instance."""
    examples = [example for docstring in DOCSTRINGS for example in docstring.examples]
    assert len(examples) == sum(PROMPTS.values()) > 0
    assert not any(example.options.get(doctest.SKIP) for example in examples)


@pytest.mark.parametrize("docstring", DOCSTRINGS, ids=lambda docstring: docstring.name)
def test_the_examples_print_what_they_say(docstring, tmp_path, monkeypatch, request):
    """They run beside an instance and a plan. Those that need a study or its results get the test world too."""
    monkeypatch.chdir(tmp_path)
    if "network-study" in docstring.docstring and "cernita.run(" in docstring.docstring:
        request.getfixturevalue("prefect")
        NetworkWorld(tmp_path)
    elif re.search(r"cernita\.(run|report|read_results)\(", docstring.docstring):
        request.getfixturevalue("has_run")
    if "cernita.sweep(" in docstring.docstring:
        request.getfixturevalue("prefect")
    docstring.globs |= {
        "instance": read_instance(shutil.copy(RELEASED / "instance.json", tmp_path)),
        "plan": read_plan(shutil.copy(RELEASED / "plan.json", tmp_path)),
        "network": example_network(tmp_path),
        "network_plan": read_network_plan(tmp_path / "network-plan.json"),
        "Effort": Effort,
        "read_instance": read_instance,
        "read_plan": read_plan,
        "read_network": read_network,
    }
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False).run(docstring, out=report.append)
    if failed:
        pytest.fail("".join(report), pytrace=False)
