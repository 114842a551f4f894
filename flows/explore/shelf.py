"""Keeps the explorer's scenarios in a folder of their own, so that they outlast the server."""

from pathlib import Path
from typing import Any, Literal

from flows.caching.digest import digest
from flows.explore.changes import Scenario
from flows.explore.what_ifs import AnyWhatIfs
from geo.checksums import sha256
from optim.errors import CernitaError
from optim.files import Record, read_document, write_document

_FILE = "scenarios.json"


class Scenarios(Record):
    """The content of scenarios.json: the scenario that is shown, those that Undo returns to, and the named ones."""

    format: Literal["cernita-scenarios"] = "cernita-scenarios"
    version: Literal[1] = 1
    current: Scenario = Scenario()
    earlier: tuple[Scenario, ...] = ()
    kept: dict[str, Scenario] = {}  # noqa: RUF012 - Pydantic copies a default.


class Shelf:
    """The scenarios of one results folder. The plans of the named ones count only for the results that they were of."""

    def __init__(self, folder: Path, what_ifs: AnyWhatIfs) -> None:
        self.folder = folder
        self._format = stored = what_ifs.format
        self._results = [sha256(what_ifs.folder / name) for name in (stored.problem_file, stored.plan_file)]

    def read(self) -> Scenarios:
        path = self.folder / _FILE
        return read_document(path, Scenarios, "cernita-scenarios", 1) if path.exists() else Scenarios()

    def write(self, scenarios: Scenarios) -> None:
        """Store the scenarios, and delete the plans that none of the named ones has any more."""
        write_document(self.folder / _FILE, scenarios.model_dump(mode="json"))
        for path in set(self.folder.glob(".plans/*.json")) - set(map(self._plan_file, scenarios.kept.values())):
            path.unlink()

    def _plan_file(self, scenario: Scenario) -> Path:
        return self.folder / ".plans" / f"{digest(self._results, scenario.model_dump_json())}.json"

    def read_plan(self, scenario: Scenario, problem: Any) -> Any | None:
        """Return a scenario's stored plan, if it has one that is valid for its problem."""
        try:
            return self._format.read_plan(problem, self._plan_file(scenario))
        except CernitaError:
            return None

    def write_plan(self, scenario: Scenario, problem: Any, plan: Any) -> None:
        self._format.write_plan(problem, plan, self._plan_file(scenario))
