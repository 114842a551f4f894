"""Builds a truck's road graph with OSRM's tools, and serves it on the loopback interface."""

import contextlib
import importlib.util
import subprocess
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from geo.errors import RoutingServerError
from geo.servers.process import failure_to_start, free_port, last_words, running
from optim import progress

_START_SECONDS = 120
# With several threads, the partition depends on their timing. A different partition adds up a route's metres in another
# order, which can change the rounded distance.
# Trying two cuts for each bisection, and not ten, takes a quarter of the time. The queries are hardly slower.
_PARTITION_OPTIONS = ("--threads", "1", "--optimizing-cuts", "2")
_EXTRACT_OPTIONS = ("--driving-side-index", "off")  # The profile states the side.
# For the time left: a first guess from the extract's size, and then the share of a build that is done at some words of
# the tools' logs.
_USUAL_SECONDS_A_MEGABYTE = 4
_USUAL_MEGABYTES_OF_ROADS = 20  # The rest of a large extract is buildings and the like, which take little time.
_MILESTONES = {
    "Raw input contains": 0.35,
    "Generating edge-expanded edges": 0.5,
    "Generating guidance turns": 0.65,
    "Building r-tree": 0.82,
    "Full bisection done": 0.93,
}
_SECONDS_BETWEEN_LOOKS = 0.5


class TruckProfile(BaseModel):
    """A truck's dimensions in metres, its gross weight in tonnes and its top speed in km/h."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    height: float = Field(3.6, gt=0)
    width: float = Field(2.5, gt=0)
    length: float = Field(9.5, gt=0)
    weight: float = Field(26, gt=0)
    max_speed: float = Field(80, gt=0)


def _installed(*parts: str) -> Path:
    """Return a path inside the installed osrm-bindings package."""
    spec = importlib.util.find_spec("osrm")
    if spec is None or spec.origin is None:
        raise RoutingServerError(
            "OSRM is not installed: osrm-bindings has no build for Windows. "
            "Give the study the address of an OSRM server as roads.osrm_url, or run Cernita under WSL"
        )
    return Path(spec.origin).parent.joinpath(*parts)


def _script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def graph_recipe() -> str:
    """Return a text that changes whenever the same extract and truck could give a different graph."""
    _installed()  # This raises a clear error if OSRM is missing.
    profile = _script("truck.lua") + _script("restrictions.lua")
    return version("osrm-bindings") + profile + " ".join([*_EXTRACT_OPTIONS, *_PARTITION_OPTIONS])


def build_graph(extract: Path, truck: TruckProfile, folder: Path) -> None:
    """Write the files of a multi-level Dijkstra graph into `folder`."""
    settings = ", ".join(f"{name} = {value}" for name, value in truck)
    profile = folder / "truck.lua"
    graph = folder / "roads.osrm"
    log_file = folder / "build.log"
    lua_paths = f"profiles = [==[{_installed('share', 'profiles')}]==], folder = [==[{folder.absolute()}]==]"
    profile.write_text(f"truck = {{ {settings}, {lua_paths} }}\n{_script('truck.lua')}", encoding="utf-8")
    (folder / "restrictions.lua").write_text(_script("restrictions.lua"), encoding="utf-8")
    steps: dict[str, list[str | Path]] = {
        "osrm-extract": ["--profile", profile, *_EXTRACT_OPTIONS, "--output", graph, extract],
        "osrm-partition": [*_PARTITION_OPTIONS, graph],
        "osrm-customize": [graph],
    }
    progress.expect(_USUAL_SECONDS_A_MEGABYTE * min(extract.stat().st_size / 1e6, _USUAL_MEGABYTES_OF_ROADS))
    for tool, arguments in steps.items():
        with running([_installed("bin", tool), *arguments], log_file) as child:
            if _wait_and_show_progress(child, log_file) != 0:
                raise RoutingServerError(f"{tool} failed on {extract.name}: {last_words(log_file)}")


def _wait_and_show_progress(child: subprocess.Popen[bytes], log_file: Path) -> int:
    """Return a tool's exit status once it has ended. Meanwhile, its log tells how far the whole build is."""
    ahead = dict(_MILESTONES)
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return child.wait(_SECONDS_BETWEEN_LOOKS)
        log = log_file.read_text(encoding="utf-8", errors="replace")
        for words in [words for words in ahead if words in log]:
            progress.reach(ahead.pop(words))


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[str]:
    """Run `osrm-routed` on a graph, and yield its URL."""
    port = free_port()
    options = ["--algorithm", "mld", "--ip", "127.0.0.1", "--port", str(port), "--max-table-size", "1000"]
    options.append("--mmap=true")  # The server then starts at once, and reads only the parts that it needs.
    with tempfile.TemporaryDirectory() as scratch:
        log_file = Path(scratch, "osrm-routed.log")
        with running([_installed("bin", "osrm-routed"), *options, folder / "roads.osrm"], log_file) as child:
            if failure := failure_to_start("osrm-routed", child, port, _START_SECONDS, log_file):
                raise RoutingServerError(failure)
            yield f"http://127.0.0.1:{port}"
