"""Runs child processes that end when this process does, and waits for a server among them to start."""

import contextlib
import logging
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

log = logging.getLogger("cernita")

_EXEC_WITH_PARENT_DEATH_SIGNAL = """
import ctypes, os, sys
PR_SET_PDEATHSIG, SIGKILL = 1, 9
ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, SIGKILL)
if os.getppid() == int(sys.argv[1]):
    os.execvp(sys.argv[2], sys.argv[2:])
"""
_SECONDS_BEFORE_WARNING = 30
_SECONDS_BEFORE_KILL = 3


def free_port() -> int:
    """Return a loopback port that is not in use at this moment."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _ending_with_parent(command: Sequence[str | Path]) -> Sequence[str | Path]:
    """Return the command wrapped so that Linux kills it when this process ends, even by SIGKILL.

    A short script in the child requests the signal. A `preexec_fn` is unsafe with threads, and can lose a Ctrl-C.
    """
    if sys.platform != "linux":
        return command
    return [sys.executable, "-I", "-S", "-c", _EXEC_WITH_PARENT_DEATH_SIGNAL, str(os.getpid()), *command]


@contextlib.contextmanager
def running(
    command: Sequence[str | Path],
    log_file: Path,
    environment: Mapping[str, str | None] | None = None,
    folder: Path | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """Start a command, yield its process, and stop the process when the block ends.

    The child has its own session, so that Ctrl-C reaches only this process. It inherits this process's environment
    with the changes in `environment`, where None removes a variable.
    """
    variables = {name: value for name, value in {**os.environ, **(environment or {})}.items() if value is not None}
    with log_file.open("wb") as output:
        child = subprocess.Popen(
            _ending_with_parent(command),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=variables,
            cwd=folder,
            start_new_session=True,
        )
    try:
        yield child
    finally:
        child.terminate()
        try:
            child.wait(_SECONDS_BEFORE_KILL)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            child.kill()
            child.wait()


def wait_for_port(child: subprocess.Popen[bytes], port: int, seconds: float) -> bool:
    """Return True once the port accepts connections, or False if the child ends or the time runs out first."""
    deadline = time.monotonic() + seconds
    while child.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return True
        time.sleep(0.02)
    return False


def failure_to_start(
    name: str, child: subprocess.Popen[bytes], port: int, seconds: float, log_file: Path
) -> str | None:
    """Wait for a server, and return None once it listens, or else a message that says if it ended or is too slow."""
    first_wait = min(_SECONDS_BEFORE_WARNING, seconds / 2)
    if wait_for_port(child, port, first_wait):
        return None
    if child.poll() is None:
        log.warning("%s is slow to start. Waiting up to %.0f s more", name, seconds - first_wait)
        if wait_for_port(child, port, seconds - first_wait):
            return None
    if child.poll() is None:
        return f"{name} was too slow to start: it was still starting after {seconds:.0f} s. Is the machine busy?"
    return f"{name} did not start: {last_words(log_file)}"


def last_words(log_file: Path) -> str:
    """Return the last two lines of a log, which usually say why a process failed."""
    lines = log_file.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    return " / ".join(lines[-2:]) or "no message"
