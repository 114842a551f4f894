"""Says how a network's plan is kept in a results folder."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from flows.outputs.format import Format
from optim.check import raise_for_faults, require_valid, write_plan
from optim.errors import CernitaError, InputError
from optim.instance import read_instance, write_instance
from optim.network.check import PlanAudit, check_network_plan, write_network_plan
from optim.network.model import Network, read_network, write_network
from optim.network.plan import NetworkPlan, read_network_plan
from optim.plan import read_plan

if TYPE_CHECKING:
    from geo.results.network.sweeps import NetworkSweep
    from geo.results.network.tables import NetworkTables
    from geo.results.presentation import Presenter

log = logging.getLogger("cernita")

CHECKS_FILE = "network-checks.json"


def _read_checked_plan(network: Network, path: Path) -> NetworkPlan:
    plan = read_network_plan(path)
    raise_for_faults(check_network_plan(network, plan))
    return plan


def plan_in(folder: Path, network: Network) -> NetworkPlan | None:
    """Return a folder's plan, if it has one that is valid for this network."""
    try:
        return _read_checked_plan(network, folder / FORMAT.plan_file)
    except CernitaError:
        return None


def sweeps_in(folder: Path, network: Network, plan: NetworkPlan) -> list["NetworkSweep"]:
    """Return a folder's sweeps of this plan. Other sweeps get a warning."""
    from geo.results.network.sweeps import sweeps_of

    try:
        sweeps, others = sweeps_of(network, plan, folder)
    except InputError as error:
        log.warning("The report shows no sweeps, because of %s", error)
        return []
    for path in others:
        log.warning("%s is of another plan. It is kept, but the report does not show it.", path.name)
    return sweeps


def _checked_figures(network: Network, path: Path) -> dict[str, object]:
    audit = PlanAudit(network, _read_checked_plan(network, path))
    cost, emissions = zip(*map(audit.totals, range(len(network.periods))), strict=True)
    figures = {"capital": audit.capital, "cost": cost, "emissions": emissions}
    return audit.plan.model_dump(include={"objective", "bound"}) | figures


def _without_routes(network: Network, plan: NetworkPlan, out: Path) -> "NetworkTables":
    """Return the tables of a plan that has no study, and so no roads. Its what-ifs are for the last period."""
    from flows.network.checks import checks_of
    from geo.results.network.tables import NetworkTables

    last = max(range(len(network.periods)), key=lambda number: network.periods[number].year)
    return NetworkTables(network, plan, checks_of(network, plan, last, ()), {}, sweeps_in(out, network, plan))


def _read_tables(network: Network, plan: NetworkPlan, folder: Path) -> "NetworkTables":
    from geo.results.network.checks import NetworkChecks
    from geo.results.network.tables import NetworkTables

    if not (folder / CHECKS_FILE).exists():
        return _without_routes(network, plan, folder)
    checks = NetworkChecks.read(folder / CHECKS_FILE)
    if checks.objective != plan.objective:
        raise InputError(f"{folder / CHECKS_FILE} belongs to another plan; run the study again")
    routed = {}
    for catchment in checks.catchments:
        own = folder / "routes" / catchment.folder
        routed[catchment.folder] = read_instance(own / "instance.json"), read_plan(own / "plan.json")
        require_valid(*routed[catchment.folder])
    return NetworkTables(network, plan, checks, routed, sweeps_in(folder, network, plan))


def _write_checks_and_routes(tables: "NetworkTables", folder: Path) -> None:
    tables.checks.write(folder / CHECKS_FILE)
    for name, (instance, plan) in tables.routed.items():
        write_instance(instance, folder / "routes" / name / "instance.json")
        write_plan(instance, plan, folder / "routes" / name / "plan.json")


def _presenter() -> "Presenter[NetworkTables]":
    from geo.results.network.present import PRESENTER

    return PRESENTER


FORMAT = Format(
    "network.json",
    "network-plan.json",
    read_network,
    write_network,
    _read_checked_plan,
    write_network_plan,
    _checked_figures,
    _presenter,
    tabulate=_without_routes,
    read_tables=_read_tables,
    write_details=_write_checks_and_routes,
)
