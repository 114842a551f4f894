"""Gives a command's solve its effort and its parameters."""

import signal
import time
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from optim.effort import Effort
    from optim.parameters import Parameters

_STARTED = time.monotonic()
_FREE_START_SECONDS = 0.5  # This much of the start-up does not count towards a time limit.
_MIN_SEARCH_SECONDS = 0.3  # The search gets this much, however slow the start-up was.


def effort_left(seconds: float, iterations: int | None = None, compiling: float = 0) -> "Effort":
    """Return the effort that is left after the start-up, which is charged to the time limit apart from `compiling`.

    The first Ctrl-C or SIGTERM stops that effort, so that the best plan so far is written. A second Ctrl-C aborts.
    """
    from optim.effort import Effort

    charged = max(0.0, time.monotonic() - _STARTED - compiling - _FREE_START_SECONDS)
    effort = Effort(None if iterations else max(seconds - charged, min(seconds, _MIN_SEARCH_SECONDS)), iterations)

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        effort.stop.set()

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    return effort


def parameters_of(context: typer.Context | None) -> "Parameters | None":
    """Return the solver's parameters that were given to `flows.cli.main`, if any."""
    return context.obj if context else None
