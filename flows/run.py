"""Takes one study from its territory to its published results, through the functions of its model."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol, cast

from flows import tasks
from flows.assembly.bundled import NOTICE
from flows.assembly.inputs import Inputs
from flows.assembly.selection import Links
from flows.caching.cache import Cache, files_of, stage_code
from flows.caching.code import code_of
from flows.caching.digest import digest
from flows.outputs.folder import keeping_the_plan, less_export, with_files, write_plan_alone
from flows.outputs.format import Format
from flows.outputs.publish import RunRecord, copy_in, exclusive, has_plan, now, publishing
from flows.run_cache import RunCache, RunRequest
from flows.runtime.server import cache_folder
from flows.territory import Territory
from geo.results.comparison import compare
from geo.results.maps.geometry import Backdrop
from geo.results.tables import Tables
from geo.translation.language import ENGLISH
from optim.instance import Instance
from optim.network.model import Network
from optim.solvers import solver_name
from optim.threads import StoppedEarly

log = logging.getLogger("cernita")

type Problems = Instance | Network


class Assembly(Protocol):
    """The building of a model's problem from a territory. Each part is computed on first use."""

    @property
    def own_inputs(self) -> tuple[object, ...]:
        """What affects the results, apart from the settings and the territory."""

    @property
    def links(self) -> Links: ...

    @property
    def file(self) -> Path: ...


@dataclass(frozen=True)
class Model[I: Inputs, Problem: Problems, Plan]:
    """The steps that differ between the models.

    Attributes:
        write_bundle: Saves the problem beside the study file.
        submit: Sends the solve to the flow's task runner, if the model does that, and returns the wait for its plan.
        solve: Returns the plan, which may start from an earlier one.
        describe: Returns a plan's objective and its proven gap, as words that can follow "has".
        tabulate: Returns a plan's tables.
    """

    format: Format[Problem, Plan, Any]
    assemble: Callable[[Territory[I]], Assembly]
    write_bundle: Callable[["Run[I, Problem, Plan]"], None]
    solve: Callable[["Run[I, Problem, Plan]", Plan | None], Plan]
    describe: Callable[[Problem, Plan], str]
    tabulate: Callable[["Run[I, Problem, Plan]", Plan], Tables]
    submit: Callable[["Run[I, Problem, Plan]"], Callable[[], Plan] | None] = lambda run: None


class Run[I: Inputs, Problem: Problems, Plan]:
    """One run of a study into its results folder, which the caller holds with `exclusive`.

    If there is a `bundle`, the problem in that file is solved and the sources are not read.
    """

    def __init__(self, model: Model[I, Problem, Plan], request: RunRequest[I]) -> None:
        self.model: Model[I, Problem, Plan] = model
        self.request = request
        self.inputs = request.inputs
        self.out = request.out
        self.bundle = request.snapshot.bundle
        self.cache = Cache(cache_folder(self.inputs.home))
        self.territory = Territory(self.inputs, self.cache)
        self.assembly = model.assemble(self.territory)
        self.submitted: Callable[[], Plan] | None = None
        self._is_cold_solve = self._was_stopped = False

    @cached_property
    def problem(self) -> Problem:
        return self.model.format.read_problem(self.bundle or self.assembly.file)

    @property
    def solver(self) -> Any:
        """The solver's settings. As in every command, the time limit also covers writing the results."""
        settings = self.request.solver
        return settings.model_copy(update={"time_limit": less_export(settings.time_limit, self.problem)})

    @cached_property
    def inputs_digest(self) -> str:
        return self.territory.digest(self.assembly.own_inputs)

    def prepare(self, submit: bool) -> None:
        """Build the problem. With `submit`, its solve may begin on the flow's task runner."""
        self.problem  # noqa: B018 - this builds it
        if self.request.keeps_bundle and not self.bundle:
            self.model.write_bundle(self)
        self.submitted = self.model.submit(self) if submit else None

    def solve(self, start: Plan | None = None) -> Plan:
        """Return the plan. After Ctrl-C that is the best so far, but only if the user wants it published.

        Otherwise that plan is set aside, and the interruption goes on. Such a plan never enters the cache.
        """
        self._is_cold_solve = start is None
        try:
            return self.model.solve(self, start)
        except StoppedEarly as stop:
            plan: Any = stop.result
        log.warning("The solve was stopped. The best plan so far has %s.", self.model.describe(self.problem, plan))
        replacing = ", in place of the results that are there" if has_plan(self.out) else ""
        if not self.request.confirm(f"Write this plan with its report and maps to {self.out}{replacing}?"):
            folder, stored = self.out / "interrupted", self.model.format
            with exclusive(folder):
                write_plan_alone(stored, self.problem, plan, folder)
            log.warning("It is kept as %s. For its report, run `cernita report %s`.", folder / stored.plan_file, folder)
            raise KeyboardInterrupt
        self._was_stopped = True
        return cast(Plan, plan)

    def solve_again(self, has_same_solver: bool) -> tuple[Plan, Tables | None]:
        """Return the plan for new data, and the tables of any plan of this model that `out` has.

        The solve starts from that plan. If the problem and the solver are the same, the plan does not change.
        """
        stored = self.model.format
        if not (self.out / stored.plan_file).exists():
            return self.solve(), None
        problem, plan = stored.read(self.out)
        earlier = stored.read_tables(problem, plan, self.out)
        return plan if has_same_solver and problem.digest == self.problem.digest else self.solve(plan), earlier

    def record(self) -> RunRecord:
        """Return the content of run.json for results that are published now."""
        study = self.inputs.study
        if self.bundle:
            return RunRecord(finished=now(), study=study.name)
        return RunRecord(
            finished=now(),
            study=study.name,
            inputs=self.inputs_digest,
            files=self.request.snapshot.digest,
            solver=None if self._was_stopped else digest(*self.inputs.solver_inputs, solver_name()),
            subject=study.subject,
            years=study.waste.years,
            tonnes=self.territory.waste.tonnes,
            municipalities=len(self.territory.waste.towns),
        )

    def publish(self, plan: Plan, changes: str = "", earlier: Tables | None = None) -> str:
        """Replace the results in `out`, and return the summary.

        The `changes`, and a comparison with any `earlier` plan, begin the summary and become changes.txt.
        """
        stored = self.model.format
        presenter = stored.presenter()
        with keeping_the_plan(stored, self.problem, plan, self.out):
            tables = self.model.tabulate(self, plan)
            tables.notice, tables.language = NOTICE if self.bundle else None, self.inputs.study.language
            if earlier:
                changes += "\n" + compare(presenter.outline(earlier, ENGLISH), presenter.outline(tables, ENGLISH))
            origins = self._export(tables) | {stored.problem_file: self.bundle or self.assembly.file}
            record = self.record()
            with publishing(self.out) as new:
                stored.write_plan(self.problem, plan, new / stored.plan_file)
                stored.write_details(tables, new)
                plan_files = [path.relative_to(new).as_posix() for path in new.rglob("*.json")]
                for name, origin in origins.items():
                    copy_in(origin, new / name)
                if changes:
                    (new / "changes.txt").write_text(changes, encoding="utf-8")
                record.write(new)
        summary = with_files(presenter.summary(tables), self.out)
        # A plan that was stopped early, kept by a refresh or started from another is not what `run` would find.
        if self._is_cold_solve and not self._was_stopped:
            origins |= {name: self.out / name for name in plan_files}
            RunCache(self.cache, self.request).remember(origins, record, tables.notice, summary)
        self.cache.prune()
        return f"{changes}\n{summary}" if changes else summary

    def _export(self, tables: Tables) -> dict[str, Path]:
        """Return the files for people, by their names in the results."""
        backdrop = Backdrop()
        if not self.bundle:
            backdrop = self.territory.backdrop(self.assembly.links, tables.tours)
        present, crs = self.model.format.presenter().present, self.inputs.study.output.crs
        code = digest(stage_code(tasks.export_stage), code_of(present.__module__, present.__name__))
        key = tables, backdrop.digest, crs
        entry = self.cache.run(tasks.export_stage, partial(present, tables, backdrop), crs, depends_on=key, code=code)
        return {path.name: path for path in files_of(entry)}
