"""Prepares for a run's later steps while it waits for a download, for Prefect's server or for its road graph."""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from flows.runtime.logs import import_prefect
from geo.servers.http import patiently
from geo.servers.process import running

if TYPE_CHECKING:
    from optim.compile import Use

_COMPILE = "import gc; gc.disable(); from optim.compile import compile_kernels; compile_kernels(*{uses!r})"


class HeadStart(contextlib.ExitStack):
    """The preparations of one run. They begin only once it is known that there is work, and end with the block.

    If the run `solves_here`, kernels that are not in Numba's cache are compiled in another process. The solve waits for
    that process, and compiles them itself if the process has failed.
    """

    def __init__(self, solves_here: bool, uses: Sequence["Use"]) -> None:
        super().__init__()
        self._solves_here = solves_here
        self._uses = uses
        self._has_started = False

    def download(self, name: str, attempt: Callable[[], None]) -> None:
        """Do as `patiently` does, and compile meanwhile."""
        self._start_compiling()
        patiently(name, attempt)

    def load_code(self) -> None:
        """Import the flow, and load the kernels if they are in the cache."""
        self._start_compiling()
        import_prefect()
        import flows.pipeline  # noqa: F401

        if self._solves_here:
            from optim.compile import are_cached, compile_kernels

            if are_cached(*self._uses):
                compile_kernels(*self._uses)

    def _start_compiling(self) -> None:
        if self._has_started or not self._solves_here:
            return
        from optim.compile import are_cached, has_cache

        self._has_started = True
        if has_cache() and not are_cached(*self._uses):
            command = [sys.executable, "-P", "-c", _COMPILE.format(uses=list(self._uses))]
            self.enter_context(running(command, Path(os.devnull), {"PYTHONPATH": os.pathsep.join(sys.path)}))
