"""Writes the plan of a network study into a results folder, and reads it back."""

from pathlib import Path
from typing import TYPE_CHECKING

from geo.results.network.checks import NetworkChecks
from optim.check import raise_for_faults, require_valid, write_plan
from optim.errors import InputError
from optim.instance import read_instance, write_instance
from optim.network.check import check_network_plan, write_network_plan
from optim.network.model import read_network
from optim.network.plan import read_network_plan
from optim.plan import read_plan

if TYPE_CHECKING:
    from geo.results.network.shapes import Routed
    from geo.results.network.tables import NetworkTables

_CHECKS = "network-checks.json"


def is_network_folder(path: Path) -> bool:
    """Return whether a path is the results folder of a network study, or the plan file in one."""
    return ((path.parent if path.name == "network-plan.json" else path) / _CHECKS).is_file()


def write_network_results(results: "NetworkTables", routed: "Routed", folder: Path) -> None:
    """Write the plan, its checks, and each catchment's instance and routes."""
    write_network_plan(results.network, results.plan, folder / "network-plan.json")
    results.checks.write(folder / _CHECKS)
    for name, (instance, plan) in routed.items():
        write_instance(instance, folder / "routes" / name / "instance.json")
        write_plan(instance, plan, folder / "routes" / name / "plan.json")


def read_network_results(path: Path, notice: str | None = None) -> "NetworkTables":
    """Return the tables of a network study's results, after checking the plan."""
    from geo.results.network.tables import NetworkTables

    folder = path.parent if path.is_file() else path
    network = read_network(folder / "network.json")
    plan = read_network_plan(folder / "network-plan.json")
    raise_for_faults(check_network_plan(network, plan))
    checks = NetworkChecks.read(folder / _CHECKS)
    if checks.objective != plan.objective:
        raise InputError(f"{folder / _CHECKS} belongs to another plan; run the study again")
    return NetworkTables(network, plan, checks, notice)


def read_routes(folder: Path, checks: NetworkChecks) -> "Routed":
    """Return the instance and the checked plan of each catchment."""
    routed = {}
    for catchment in checks.catchments:
        own = folder / "routes" / catchment.folder
        routed[catchment.folder] = read_instance(own / "instance.json"), read_plan(own / "plan.json")
        require_valid(*routed[catchment.folder])
    return routed
