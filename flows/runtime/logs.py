"""Keeps Prefect's logging apart from the caller's, and sends Cernita's own log to Prefect's UI."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

log = logging.getLogger("cernita")


def import_prefect() -> None:
    """Import Prefect, and leave the caller's handlers and root logger as they were.

    On import, Prefect calls `logging.config.dictConfig`, which closes every handler that `logging` has on its list. No
    public function prevents that, so the list is empty for the length of the import.
    """
    if "prefect.main" in sys.modules:
        return
    registry: Any = logging
    references = registry._handlerList[:]
    named = dict(registry._handlers)
    root = logging.getLogger()
    handlers = root.handlers[:]
    level = root.level
    registry._handlerList.clear()
    try:
        import prefect.main  # noqa: F401
    finally:
        registry._handlerList[:0] = references
        registry._handlers.update(named)
        root.handlers[:] = handlers
        root.setLevel(level)


@contextlib.contextmanager
def logging_to_prefect() -> Iterator[None]:
    """Send Cernita's progress to the running flow's log. The caller's handlers get only what they would have got."""
    from prefect.logging.handlers import APILogHandler

    if any(isinstance(handler, APILogHandler) for handler in log.handlers):  # PREFECT_LOGGING_EXTRA_LOGGERS does this.
        yield
        return
    handler = APILogHandler(logging.INFO)
    own_level = log.level
    callers_level = log.getEffectiveLevel()

    def send(record: logging.LogRecord) -> bool:
        if record.levelno >= handler.level:
            handler.handle(record)
        return record.levelno >= callers_level

    log.setLevel(min(callers_level, logging.INFO))
    log.addFilter(send)
    try:
        yield
    finally:
        log.removeFilter(send)
        log.setLevel(own_level)
