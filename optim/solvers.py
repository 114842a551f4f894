"""Chooses the solver of the integer programs, and sets it up so that the rest of the process can use it too."""

import contextlib
import logging
import os
import signal
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

from optim.effort import Effort
from optim.errors import CernitaError, InputError, SolverError

log = logging.getLogger("cernita")

_TRIAL_LICENCE_VARIABLES = 2000
_GUROBI_LOCK = threading.RLock()  # Only one thread at a time may use a Gurobi environment.
_HOLDER_CHECK_SECONDS = 0.1
_gurobi_holders: list[object] = []  # This has the clock of the solve that holds the lock.


def solver_name() -> str:
    """Return the solver that `CERNITA_SOLVER` names. By default it is Gurobi with a full licence, and else HiGHS."""
    asked = os.environ.get("CERNITA_SOLVER", "").lower() or "auto"
    if asked not in ("auto", "gurobi", "highs"):
        raise InputError(f"CERNITA_SOLVER is {asked!r}; it must be auto, gurobi or highs")
    if asked == "auto":
        return "gurobi" if gurobi_has_full_licence() else "highs"
    return asked


@cache
def _gurobi_environment() -> Any:
    """Return the process's only Gurobi environment. Each further one would take a token or a session of the licence."""
    import gurobipy as gp

    return gp.Env(params={"OutputFlag": 0})


@cache
def gurobi_has_full_licence() -> bool:
    """Return whether Gurobi solves a model that is too large for the trial licence that comes with its wheel.

    A licence that fails for any other reason is logged as a warning.
    """
    import gurobipy as gp

    try:
        with _gurobi_turn(None), gp.Model(env=_gurobi_environment()) as model:
            model.Params.Threads = 1
            model.addVars(_TRIAL_LICENCE_VARIABLES + 1)
            model.optimize()
    except gp.GurobiError as error:
        if error.errno != gp.GRB.Error.SIZE_LIMIT_EXCEEDED:
            log.warning("Gurobi's licence failed, so HiGHS is used (CERNITA_SOLVER=highs silences this): %s", error)
        return False
    return True


@contextlib.contextmanager
def _gurobi_turn(effort: Effort | None) -> Iterator[None]:
    """Hold the lock on Gurobi. An effort's clock stands still while it waits for another solve, but not for its own."""
    clock = effort.clock if effort else None
    while not _GUROBI_LOCK.acquire(blocking=False):
        with clock.paused() if clock and clock not in _gurobi_holders else contextlib.nullcontext():
            if _GUROBI_LOCK.acquire(timeout=_HOLDER_CHECK_SECONDS):
                break
    _gurobi_holders.append(clock)
    try:
        yield
    finally:
        _gurobi_holders.pop()
        _GUROBI_LOCK.release()
        if hasattr(signal, "siginterrupt"):
            # Gurobi puts the handler of Ctrl-C back in a way that no longer wakes a waiting thread.
            signal.siginterrupt(signal.SIGINT, True)


@contextlib.contextmanager
def gurobi_model(effort: Effort | None = None) -> Iterator[Any]:
    """Yield an empty Gurobi model. It uses one thread, so that a solve keeps to its number of workers."""
    import gurobipy as gp

    with _gurobi_turn(effort):
        try:
            environment = _gurobi_environment()
        except gp.GurobiError as error:
            raise CernitaError(f"Gurobi's licence failed: {error}. Try CERNITA_SOLVER=highs") from error
        with gp.Model(env=environment) as model:
            model.Params.Threads = 1
            yield model


def new_highs(**options: float | str | bool) -> Any:
    """Return a HiGHS solver that prints nothing and uses one thread, since the callers keep the other cores busy.

    Each thread that runs HiGHS keeps the pool of its first solve, and refuses another size. The public functions
    therefore work on a thread of their own (`optim.threads.on_own_thread`), which leaves the caller's pool alone.
    """
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        require_accepted(highs.setOptionValue(name, value))
    return highs


def require_accepted(*statuses: Any) -> None:
    """Raise SolverError if HiGHS has refused a call. It would otherwise go on, and solve another program."""
    if any(status.name == "kError" for status in statuses):
        raise SolverError("HiGHS refused a part of a program; check the input for figures of extreme size")
