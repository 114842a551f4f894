"""Holds the scenario that is shown, and solves it on a thread of its own. A later change always overtakes a solve."""

import contextlib
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from flows.explore.changes import RefusedError, Scenario
from flows.explore.shelf import Scenarios, Shelf
from flows.explore.what_ifs import AnyWhatIfs
from optim.errors import CernitaError

log = logging.getLogger("cernita")

_UNDO_STEPS = 100
_ANSWERS_REMEMBERED = 8
_numbers = count(1)


@dataclass(frozen=True, eq=False)
class Answer:
    """A scenario's plan, or the `error` that says why it has none. `shown` is for what the page makes of it."""

    problem: Any = None
    plan: Any = None
    error: Exception | None = None
    number: int = field(default_factory=_numbers.__next__)
    shown: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """What every tab shows. There is no `answer` until the current scenario has its first."""

    scenarios: Scenarios
    answer: Answer | None
    is_solving: bool
    number: int = field(default_factory=_numbers.__next__)


class Desk:
    """The explorer's state. `prepare` is called with each new answer before it is shown, while the solver rests."""

    def __init__(self, what_ifs: AnyWhatIfs, shelf: Shelf, prepare: Callable[[Answer], object]) -> None:
        self._what_ifs, self._shelf, self._prepare = what_ifs, shelf, prepare
        self.original = Answer(what_ifs.problem, what_ifs.plan)
        self._finished: dict[Scenario, Answer] = {}
        self._changed = threading.Condition()
        self._stop = threading.Event()
        self._is_closed = False
        self.state = self._state_of(shelf.read())
        self._thread = threading.Thread(target=self._work, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Stop any solve, and wait a little for it. A solver that is still being compiled is left behind."""
        with self._changed:
            self._is_closed = True
            self._stop.set()
            self._changed.notify()
        self._thread.join(5)

    def _state_of(self, scenarios: Scenarios) -> State:
        answer = self._finished.get(scenarios.current) if scenarios.current.changes else self.original
        return State(scenarios, answer, is_solving=answer is None)

    def update(self, change: Callable[[Scenarios], Scenarios]) -> None:
        """Change the scenarios, store them, and turn to the current one."""
        with self._changed:
            old, new = self.state, change(self.state.scenarios)
            self._shelf.write(new)
            if new.current == old.scenarios.current:
                self.state = State(new, old.answer, old.is_solving)
            else:
                self.state = self._state_of(new)
                self._stop.set()
                self._changed.notify()

    def edit(self, change: Callable[[Scenario], Scenario]) -> None:
        """Change the current scenario in a way that can be undone."""

        def edited(old: Scenarios) -> Scenarios:
            if (new := change(old.current)) == old.current:
                return old
            return old.replace(current=new, earlier=(*old.earlier, old.current)[-_UNDO_STEPS:])

        self.update(edited)

    def undo(self) -> None:
        self.update(lambda old: old.replace(current=old.earlier[-1], earlier=old.earlier[:-1]) if old.earlier else old)

    def keep(self, name: str) -> None:
        """Give the current scenario a name, and store its plan."""
        with self._changed:
            self.update(lambda old: old.replace(kept=old.kept | {name: old.current}))
            self._store(self.state)

    def _store(self, state: State) -> None:
        scenario, answer = state.scenarios.current, state.answer
        if answer and answer.plan and scenario.changes and scenario in state.scenarios.kept.values():
            self._shelf.write_plan(scenario, answer.problem, answer.plan)

    def known_answer(self, scenario: Scenario) -> Answer | None:
        """Return a scenario's best answer so far, from memory or from the shelf, without solving."""
        state = self.state
        if not scenario.changes:
            return self.original
        if known := state.answer if scenario == state.scenarios.current else self._finished.get(scenario):
            return known
        with contextlib.suppress(CernitaError, RefusedError):
            problem = self._what_ifs.changed(scenario)
            if plan := self._shelf.read_plan(scenario, problem):
                return Answer(problem, plan)
        return None

    def _work(self) -> None:
        self._what_ifs.load_solver()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.state.is_solving or self._is_closed)
                if self._is_closed:
                    return
                scenario, stop = self.state.scenarios.current, threading.Event()
                self._stop = stop
            try:
                self._solve(scenario, stop)
            except Exception as error:  # The page shows it, and the next scenario may well work.
                if not isinstance(error, CernitaError | RefusedError | OSError):
                    log.exception("The what-if failed.")
                self._show(stop, Answer(error=error), is_solving=False)

    def _solve(self, scenario: Scenario, stop: threading.Event) -> None:
        """Show each of a scenario's answers. A stored plan that has its proof is shown as it was kept."""
        what_ifs = self._what_ifs
        problem = what_ifs.changed(scenario)
        answer = None
        if kept := self._shelf.read_plan(scenario, problem):
            self._show(stop, answer := Answer(problem, kept), is_solving=True)
        if not kept or (what_ifs.score(kept)[1] is None and not scenario.is_exact):
            for plan in what_ifs.answers(problem, scenario, stop):
                if stop.is_set():
                    return
                self._show(stop, answer := Answer(problem, plan), is_solving=True)
        if answer:
            self._show(stop, answer, is_solving=False)

    def _show(self, stop: threading.Event, answer: Answer, is_solving: bool) -> None:
        if not stop.is_set():
            self._prepare(answer)
        with self._changed:
            if stop.is_set():
                return
            is_new = answer is not self.state.answer
            self.state = State(self.state.scenarios, answer, is_solving)
            if is_new:
                self._store(self.state)
            if answer.plan and not is_solving:
                recent = list(self._finished.items())[1 - _ANSWERS_REMEMBERED :]
                self._finished = dict(recent) | {self.state.scenarios.current: answer}
