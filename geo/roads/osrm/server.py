"""Builds a truck's road graph with OSRM's tools, and serves it on the loopback interface."""

import contextlib
import importlib.util
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from geo.errors import RoutingServerError
from geo.servers.process import failure_to_start, free_port, last_words, running

_START_SECONDS = 120
# With several threads, the partition depends on their timing. A different partition adds up a route's metres in another
# order, which can change the rounded distance.
_REPEATABLE_PARTITION = ("--threads", "1")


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
    return version("osrm-bindings") + profile + " ".join(_REPEATABLE_PARTITION)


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
        "osrm-extract": ["--profile", profile, "--output", graph, extract],
        "osrm-partition": [*_REPEATABLE_PARTITION, graph],
        "osrm-customize": [graph],
    }
    for tool, arguments in steps.items():
        with running([_installed("bin", tool), *arguments], log_file) as child:
            if child.wait() != 0:
                raise RoutingServerError(f"{tool} failed on {extract.name}: {last_words(log_file)}")


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[str]:
    """Run `osrm-routed` on a graph, and yield its URL."""
    port = free_port()
    options = ["--algorithm", "mld", "--ip", "127.0.0.1", "--port", str(port), "--max-table-size", "1000"]
    with tempfile.TemporaryDirectory() as scratch:
        log_file = Path(scratch, "osrm-routed.log")
        with running([_installed("bin", "osrm-routed"), *options, folder / "roads.osrm"], log_file) as child:
            if failure := failure_to_start("osrm-routed", child, port, _START_SECONDS, log_file):
                raise RoutingServerError(failure)
            yield f"http://127.0.0.1:{port}"
