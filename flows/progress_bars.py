"""Draws a bar for each running step, on standard error."""

import threading

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from optim.progress import Step

_SECONDS_BEFORE_A_BAR = 0.5  # A shorter step would only flicker.
_BAR_WIDTH = 20


class ProgressBars:
    """The bars at the bottom of a terminal. They hold the screen only while a step is running."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._lock = threading.Lock()
        self._console = Console(stderr=True)
        self._live = Live(console=self._console, get_renderable=self._table, transient=True, redirect_stdout=False)

    def print_above(self, line: str) -> None:
        self._console.out(line, highlight=False)

    def watch(self, step: Step) -> None:
        """Take note that a step has begun or ended."""
        with self._lock:
            self._steps = [other for other in (*self._steps, step) if not other.has_ended.is_set()]
            if self._steps:
                self._live.start()
            else:
                self._live.stop()

    def _table(self) -> Table:
        table = Table.grid(padding=(0, 1))
        for step in self._steps:
            if step.seconds >= _SECONDS_BEFORE_A_BAR:
                share = step.share_done
                bar = ProgressBar(total=None if share is None else 1, completed=share or 0, width=_BAR_WIDTH)
                table.add_row(Text(step.name), bar, Text(", ".join([step.timing, *step.texts])))
        return table
