"""Defines what the explorer needs from a model."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from flows.explore.changes import Change, Form, Scenario
from flows.outputs.folder import stored_export
from flows.outputs.format import Format
from geo.provenance import Provenance
from geo.results.tables import Tables
from geo.translation.language import Language
from geo.translation.phrases import Phrase
from optim.errors import InputError

_IS_WHAT_IF = Phrase(
    "This is a what-if. The assumptions at the end are the study's, apart from the changes that follow."
)


class WhatIfs[Problem, Plan, T: Tables](ABC):
    """The what-ifs about the plan in a results `folder`, which is only read. `study` may name its study."""

    format: Format[Problem, Plan, T]

    def __init__(self, folder: Path, study: str | None = None) -> None:
        self.folder, self.study = folder, study
        self.problem, self.plan = self.format.read(folder)
        problem: Any = self.problem
        if not problem.has_coordinates:
            raise InputError(f"{folder / self.format.problem_file} has places without lon and lat, so it has no map")
        self.tables = self.format.read_tables(self.problem, self.plan, folder)
        self.stored = stored_export(folder, self.tables)

    @abstractmethod
    def load_solver(self) -> None:
        """Load or compile the solver's kernels."""

    @abstractmethod
    def sites(self, scenario: Scenario) -> dict[str, str]:
        """Return the name of each site that can be changed, by id."""

    @abstractmethod
    def forms(self, site: str | None, _: Language) -> list[Form]:
        """Return the forms for one of the `sites`, or for the whole region."""

    def new_site_form(self, _: Language) -> Form | None:
        """Return the form that adds a site, if that can be done."""
        return None

    @abstractmethod
    def describe(self, change: Change, scenario: Scenario) -> Phrase:
        """Return a sentence on one of a scenario's changes."""

    @abstractmethod
    def changed(self, scenario: Scenario) -> Problem:
        """Return the problem with a scenario's changes. Raise RefusedError if they contradict each other."""

    @abstractmethod
    def answers(self, problem: Problem, scenario: Scenario, stop: threading.Event) -> Iterator[Plan]:
        """Yield a first plan for a changed problem quickly, and then better ones, until the last or `stop`.

        Raises:
            InfeasibleError: There is no plan.
            NoPlanFoundError: None was found in the time.
        """

    @abstractmethod
    def score(self, plan: Plan) -> tuple[float, float | None]:
        """Return a plan's objective, and any bound that is proven on it."""

    @abstractmethod
    def quick_tables(self, problem: Problem, plan: Plan) -> T:
        """Return an answer's tables without the checks that only a report needs."""

    def full_tables(self, problem: Problem, plan: Plan) -> T:
        return self.quick_tables(problem, plan)

    def _record[R: Provenance](self, record: R, scenario: Scenario, **fields: object) -> dict[str, Any]:
        """Return the provenance of a changed problem, whose cautions begin with the changes."""
        changes: Sequence[str] = [self.describe(change, scenario) for change in scenario.changes]
        cautions = [_IS_WHAT_IF, *changes, *record.cautions]
        return type(record).model_validate(dict(record) | {"cautions": cautions} | fields).model_dump(mode="json")


type AnyWhatIfs = WhatIfs[Any, Any, Any]
