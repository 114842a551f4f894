"""Runs the command in a process that is forked from one with the slow imports done, which saves seconds each time."""

import multiprocessing
import os
import signal
import sys
from multiprocessing.connection import Connection
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["flows.cli", "flows.launch", "flows.paper.sweep", "optim.compile", "optim.solve", "fastapi"]
)


def _run_command(arguments, environment, folder, output):
    from flows.cli import main

    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.stdout, sys.stderr = (os.fdopen(os.dup2(output.fileno(), stream), "w", buffering=1) for stream in (1, 2))
    if os.isatty(1):
        sys.stdin = os.fdopen(os.dup(1))
    sys.argv = ["cernita", *arguments]
    signal.signal(signal.SIGINT, signal.default_int_handler)
    main()


class Forked:
    """A running command, with the part of Popen's interface that the tests use. It writes to a pipe or a `terminal`."""

    def __init__(self, *arguments, terminal=None):
        reading, writing = os.pipe() if terminal is None else (None, os.dup(terminal))
        self.stdout = reading and os.fdopen(reading)
        with Connection(writing) as output:
            self._process = _CONTEXT.Process(
                target=_run_command, args=(list(map(str, arguments)), dict(os.environ), Path.cwd(), output)
            )
            self._process.start()
        self.pid = self._process.pid
        self.kill = self._process.kill

    @property
    def returncode(self):
        return self._process.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self.returncode is not None, "it did not end in time"
        return self.returncode

    def communicate(self, timeout):
        self.wait(timeout)
        return self.stdout.read(), None
