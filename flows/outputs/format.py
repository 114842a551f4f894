"""Defines how a model keeps its plan in a results folder."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optim.errors import InputError

if TYPE_CHECKING:
    from geo.results.presentation import Presenter
    from geo.results.tables import Tables


@dataclass(frozen=True)
class Format[Problem, Plan, T: Tables]:
    """A model's files, and the way from them to what people read.

    The functions from `presenter` on import their code when they are called, since a command that writes only a plan
    must not wait for pandas.

    Attributes:
        read_plan: Returns the plan in a file, after checking it against its problem.
        check: Checks a plan file from any program, and returns its figures.
        tabulate: Returns the tables of a new plan that is meant for a results folder.
        read_tables: Returns the tables of the plan that is in a folder.
        write_details: Writes what `read_tables` needs besides the problem and the plan.
        redraw: Draws the folder's other pictures again, for a new report.
    """

    problem_file: str
    plan_file: str
    read_problem: Callable[[Path], Problem]
    write_problem: Callable[[Problem, Path], None]
    read_plan: Callable[[Problem, Path], Plan]
    write_plan: Callable[[Problem, Plan, Path], None]
    check: Callable[[Problem, Path], dict[str, object]]
    presenter: Callable[[], "Presenter[T]"]
    tabulate: Callable[[Problem, Plan, Path], T]
    read_tables: Callable[[Problem, Plan, Path], T]
    write_details: Callable[[T, Path], None] = lambda tables, folder: None
    redraw: Callable[[T, Path], None] = lambda tables, folder: None

    def require_plan(self, path: Path) -> Path:
        """Return the plan file of a results folder, or the file itself. Raise InputError if there is none."""
        plan_file = path if path.is_file() else path / self.plan_file
        if not plan_file.exists():
            raise InputError(f"{path} is not a results folder: it holds no {self.plan_file}")
        return plan_file

    def read(self, path: Path) -> tuple[Problem, Plan]:
        """Return the problem and the checked plan of a results folder, or of a plan file with its problem beside it."""
        plan_file = self.require_plan(path)
        problem = self.read_problem(plan_file.with_name(self.problem_file))
        return problem, self.read_plan(problem, plan_file)

    def tables(self, path: Path) -> T:
        """Return the tables of a results folder, or of a plan file in one."""
        return self.read_tables(*self.read(path), path.parent if path.is_file() else path)


type AnyFormat = Format[Any, Any, Any]
