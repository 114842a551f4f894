"""Lets a long step say how far it is, without knowing who shows that.

A caller opens a `step`. The code inside it, on any thread that has a copy of the context, then calls the other
functions here, which do nothing outside a step. A step logs its state at intervals, and tells the `watchers` when it
begins and ends. The terminal's display is such a watcher.
"""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar, copy_context

log = logging.getLogger("cernita")

type Figure = str | Callable[[], str | None] | None
"""A text, or a function that returns the current one. None means that there is none yet."""

_SECONDS_BETWEEN_LOG_LINES = 15.0


class Step:
    """A running step, with its expected end and the figures that it shows, by their labels."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.began = time.monotonic()
        self.expected_end = math.inf
        self.figures: dict[str, Figure] = {}
        self.has_ended = threading.Event()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def share_done(self) -> float | None:
        """The share of the expected time that has passed, or None if no end is expected yet."""
        if self.expected_end == math.inf:
            return None
        return min(1.0, self.seconds / max(1e-9, self.expected_end - self.began))

    @property
    def timing(self) -> str:
        """The time left, or else the time so far."""
        if self.expected_end == math.inf:
            return f"{_duration(self.seconds)} so far"
        left = self.expected_end - time.monotonic()
        return f"about {_duration(left)} left" if left >= 1 else "finishing"

    @property
    def texts(self) -> list[str]:
        """Each known figure with its label."""
        current = {label: figure() if callable(figure) else figure for label, figure in self.figures.copy().items()}
        return [f"{label} {text}" for label, text in current.items() if text is not None]


watchers: list[Callable[[Step], None]] = []
_current: ContextVar[Step | None] = ContextVar("step", default=None)


@contextlib.contextmanager
def step(name: str) -> Iterator[None]:
    """Make the block a step."""
    running = Step(name)
    token = _current.set(running)
    try:
        threading.Thread(target=copy_context().run, args=(_log_at_intervals, running), daemon=True).start()
        _tell_watchers(running)
        yield
    finally:
        running.has_ended.set()
        _current.reset(token)
        _tell_watchers(running)


def expect(seconds: float) -> None:
    """Say that the step will end after so many more seconds."""
    if running := _current.get():
        running.expected_end = time.monotonic() + seconds


def reach(share: float) -> None:
    """Say that the step has done this share of its work. The rest is expected to go at the same speed."""
    if (running := _current.get()) and share > 0:
        running.expected_end = running.began + running.seconds / share


def counted[T](items: Collection[T]) -> Iterator[T]:
    """Yield the items, each of which is an equal share of the step's work."""
    for done, item in enumerate(items, start=1):
        yield item
        reach(done / len(items))


def show(label: str, figure: Figure) -> None:
    """Add a figure to the step, or replace the one with this label."""
    if running := _current.get():
        running.figures[label] = figure


def gap_text(bound: float, value: float) -> str | None:
    """Return the gap between a value and its lower bound as a percentage, or None unless both are known."""
    return f"{max(0.0, 1 - bound / value):.2%}" if 0 < value < math.inf and bound > -math.inf else None


def _tell_watchers(running: Step) -> None:
    for watcher in watchers:
        watcher(running)


def _log_at_intervals(running: Step) -> None:
    while not running.has_ended.wait(_SECONDS_BETWEEN_LOG_LINES):
        log.info("%s: %s", running.name, ", ".join([*running.texts, running.timing]), extra={"is_progress": True})


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
