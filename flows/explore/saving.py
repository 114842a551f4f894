"""Writes a scenario as an ordinary results folder, and solves such a folder again."""

import re
import threading
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, Literal

from flows.explore.changes import Scenario
from flows.explore.what_ifs import AnyWhatIfs
from flows.outputs.publish import RunRecord, exclusive, now, publishing
from geo.results.export import export
from geo.results.presentation import Presentation
from optim.files import Record, read_document, write_document

SCENARIO_FILE = "scenario.json"


class _Saved(Record):
    format: Literal["cernita-scenario"] = "cernita-scenario"
    version: Literal[1] = 1
    scenario: Scenario


def presentation_of(what_ifs: AnyWhatIfs, problem: Any, plan: Any, language: str) -> Presentation:
    """Return an answer with the results' boundaries and roads. Their routes' paths are those of another plan."""
    tables = what_ifs.full_tables(problem, plan)
    tables.notice, tables.language = what_ifs.stored.notice, language
    return what_ifs.format.presenter().present(tables, replace(what_ifs.stored.backdrop, paths=None))


def free_folder(parent: Path, name: str) -> Path:
    """Create and return a folder that is named after a scenario, and that did not exist."""
    stem = re.sub(r"\W+", "-", name.lower()).strip("-")[:50] or "scenario"
    folders = (parent / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    folder = next(folder for folder in folders if not folder.exists())
    folder.mkdir(parents=True)
    return folder


def save(what_ifs: AnyWhatIfs, scenario: Scenario, problem: Any, plan: Any, out: Path, language: str) -> Presentation:
    """Publish a scenario's problem and plan with all the usual results, and return what those show."""
    stored = what_ifs.format
    presentation = presentation_of(what_ifs, problem, plan, language)
    with exclusive(out), publishing(out) as new:
        stored.write_problem(problem, new / stored.problem_file)
        stored.write_plan(problem, plan, new / stored.plan_file)
        stored.write_details(presentation.tables, new)
        write_document(new / SCENARIO_FILE, _Saved(scenario=scenario).model_dump(mode="json"))
        export(presentation, new, what_ifs.stored.crs)
        RunRecord(finished=now()).write(new)
    return presentation


def solve_again(what_ifs: AnyWhatIfs, out: Path) -> Presentation:
    """Solve a saved scenario as the explorer did, starting from its plan, and publish the answer."""
    scenario = read_document(what_ifs.folder / SCENARIO_FILE, _Saved, "cernita-scenario", 1).scenario
    what_ifs.load_solver()
    # Its problem and its plan already have the changes.
    *_, plan = what_ifs.answers(what_ifs.problem, scenario.replace(changes=()), threading.Event())
    return save(what_ifs, scenario, what_ifs.problem, plan, out, what_ifs.stored.language)
