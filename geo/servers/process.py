"""Child processes that never outlive this one."""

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

_ASK_TO_DIE_WITH_PARENT = """
import ctypes, os, sys
PR_SET_PDEATHSIG, SIGKILL = 1, 9
ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, SIGKILL)
if os.getppid() == int(sys.argv[1]):
    os.execvp(sys.argv[2], sys.argv[2:])
"""
_PATIENT_SECONDS = 30


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _dying_with_parent(command: Sequence[str | Path]) -> Sequence[str | Path]:
    """Linux can end a child even when its parent is killed outright.

    The child asks for that itself. A `preexec_fn` is unsafe beside threads, and can swallow a Ctrl-C.
    """
    if sys.platform != "linux":
        return command
    return [sys.executable, "-I", "-S", "-c", _ASK_TO_DIE_WITH_PARENT, str(os.getpid()), *command]


@contextlib.contextmanager
def running(
    command: Sequence[str | Path],
    log_file: Path,
    environment: Mapping[str, str | None] | None = None,
    folder: Path | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a command in its own session, so that Ctrl-C reaches only us, and stop it on the way out.

    `environment` changes ours; None removes a variable.
    """
    variables = {name: value for name, value in {**os.environ, **(environment or {})}.items() if value is not None}
    with log_file.open("wb") as output:
        child = subprocess.Popen(
            _dying_with_parent(command),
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
            child.wait(3)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            child.kill()
            child.wait()


def wait_for_port(child: subprocess.Popen[bytes], port: int, seconds: float) -> bool:
    """Whether the child came to listen before it ended or the time ran out."""
    deadline = time.monotonic() + seconds
    while child.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
            return True
        time.sleep(0.1)
    return False


def failure_to_start(
    name: str, child: subprocess.Popen[bytes], port: int, seconds: float, log_file: Path
) -> str | None:
    """Wait for a server. Returns None once it listens, and otherwise whether it ended or is only slow."""
    patience = min(_PATIENT_SECONDS, seconds / 2)
    if wait_for_port(child, port, patience):
        return None
    if child.poll() is None:
        log.warning("%s is slow to start. Waiting up to %.0f s more", name, seconds - patience)
        if wait_for_port(child, port, seconds - patience):
            return None
    if child.poll() is None:
        return f"{name} was too slow to start: it was still starting after {seconds:.0f} s. Is the machine busy?"
    return f"{name} did not start: {last_words(log_file)}"


def last_words(log_file: Path) -> str:
    lines = log_file.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    return " / ".join(lines[-2:]) or "no message"
