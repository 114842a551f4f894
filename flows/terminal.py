"""Shows the log on standard error, and asks questions there."""

import logging
import os
import sys
from collections.abc import Callable

import typer

from optim import progress


class _LineHandler(logging.Handler):
    """A handler that prints each message as a line, and marks the warnings."""

    def __init__(self, print_line: Callable[[str], None]) -> None:
        super().__init__()
        self._print_line = print_line

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        self._print_line(prefix + record.getMessage())


def show_log() -> None:
    """Send Cernita's log to standard error from now on. A terminal gets bars in place of the lines on progress."""
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from flows.progress_bars import ProgressBars

        bars = ProgressBars()
        progress.watchers.append(bars.watch)
        handler = _LineHandler(bars.print_above)
        handler.addFilter(lambda record: not hasattr(record, "is_progress"))
    else:
        handler = _LineHandler(lambda line: print(line, file=sys.stderr))
    log = logging.getLogger("cernita")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False


def confirm(question: str) -> bool:
    """Return whether a person at the terminal answers yes. Without a terminal, nobody is asked."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    try:
        return typer.confirm(question, default=False, err=True)
    except typer.Abort:
        return False
