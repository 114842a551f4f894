"""Gives a suite a working folder or a clone of its own, and measures the commands that run in it."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.harness import Bench, MissingReferenceError, Usage

_ROOT = Path(__file__).parents[1]
_SAMPLING_SECONDS = 0.5


@dataclass(frozen=True)
class Folder:
    """A working folder with a cache of its own, whose commands find the sources in `raw`."""

    path: Path
    raw: Path
    command: Sequence[str] = (sys.executable, "-m", "flows")

    @property
    def log(self) -> Path:
        """The output of the last command."""
        return self.path / "benchmark.log"

    def launch(self, *command: object) -> Usage:
        """Run a command, and return its wall time and the peak memory of all its processes together."""
        environment = {name: value for name, value in os.environ.items() if name not in ("CERNITA_CACHE", "PYTHONPATH")}
        environment |= {"CERNITA_RAW": str(self.raw), "CERNITA_OFFLINE": "1"}
        megabytes = 0.0
        began = time.monotonic()
        with self.log.open("w") as output:
            child = psutil.Popen(list(map(str, command)), cwd=self.path, env=environment, stdout=output, stderr=output)
        while child.returncode is None:
            megabytes = max(megabytes, _megabytes(child))
            with contextlib.suppress(psutil.TimeoutExpired):
                child.wait(_SAMPLING_SECONDS)
        if child.returncode:
            raise RuntimeError(f"{command} failed:\n{self.log.read_text()}")
        return Usage(time.monotonic() - began, megabytes)

    def cernita(self, *arguments: object) -> Usage:
        return self.launch(*self.command, *arguments)

    def edit(self, study: str, **settings: object) -> None:
        """Give other values to settings that a study file has, each on a line of its own."""
        text = (self.path / study).read_text(encoding="utf-8")
        for name, value in settings.items():
            text, count = re.subn(rf"(?m)^{name} = .*", f"{name} = {value}", text)
            assert count == 1, name
        (self.path / study).write_text(text, encoding="utf-8")


def _megabytes(parent: psutil.Process) -> float:
    """Return the resident memory of a process and its descendants."""
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        for process in (parent, *parent.children(recursive=True)):
            total += process.memory_info().rss
    return total / 2**20


def _raw(bench: Bench) -> Path:
    return bench.reference_file("data").absolute()


def empty_folder(bench: Bench) -> Folder:
    path = bench.new_path("")
    path.mkdir()
    return Folder(path, _raw(bench))


def fresh_clone(bench: Bench, commit: str | None = None) -> Folder:
    """Return a fresh clone of a commit, or else a copy of the working tree without its ignored files."""
    path = empty_folder(bench).path
    if commit:
        archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            raise MissingReferenceError(f"commit {commit}")
        subprocess.run(["tar", "-x"], cwd=path, input=archive.stdout, check=True)
    else:
        listing = ["git", "ls-files", "--cached", "--others", "--exclude-standard"]
        for name in subprocess.check_output(listing, cwd=_ROOT, text=True).splitlines():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(_ROOT / name, path / name)
    return Folder(path, _raw(bench), [str(path / ".venv/bin/cernita")])
