"""Plans where to build waste sorting facilities, how large, and for which municipalities.

`run` takes a study from its sources to its results. `solve` and `route` work on an instance, in memory.
`solve_network` plans a network over several years, and a `NetworkSession` answers what-ifs about one. Wrong input and
failed solves raise a `CernitaError`. Progress is logged to the logger "cernita".

This package only gathers the public names. `_studies` has `run` and `sweep`, `_solving` has `solve`, `route` and
`check`, `_network` has the network model's calls, and `_results` has `Results`, `read_results` and `report`. Each
function checks its arguments and then calls `flows` or `optim`. It imports them only when it is called, so that
importing `cernita` is quick. `deploy` has the flow for Prefect's work pools.

The examples use a small region of six towns and two sites. In them, `instance` and `plan` are the contents of its files
instance.json and plan.json, and the folder `study` has its study.toml. `network` and `network_plan` are those of
network.json and network-plan.json, for the example in docs/network-model.md, and the folder `network-study`
has a network study of the six towns.

Example:
    >>> import cernita
    >>> instance = cernita.read_instance("instance.json")
    >>> plan = cernita.solve(instance, iterations=5000, seed=1)
    >>> plan.layout
    {'f2': 'large'}
    >>> cernita.write_plan(instance, plan, "plan.json")
"""

from importlib.metadata import version as _version

from cernita._network import NetworkSession, check_network, solve_network
from cernita._results import NetworkResults, Results, read_results, report
from cernita._solving import check, route, solve
from cernita._studies import run, sweep
from geo.errors import BadFileError, RoutingServerError, SourceError
from optim.check import write_plan
from optim.errors import BrokenPlanError, CernitaError, InfeasibleError, InputError, NoPlanFoundError
from optim.instance import Instance, read_instance, write_instance
from optim.network.check import write_network_plan
from optim.network.model import Network, read_network, write_network
from optim.network.plan import NetworkPlan, read_network_plan
from optim.plan import Plan, read_plan

__version__ = _version("cernita")

__all__ = [
    "BadFileError", "BrokenPlanError", "CernitaError", "InfeasibleError", "InputError", "Instance", "Network",
    "NetworkPlan", "NetworkResults", "NetworkSession", "NoPlanFoundError", "Plan", "Results", "RoutingServerError",
    "SourceError", "check", "check_network", "read_instance", "read_network", "read_network_plan", "read_plan",
    "read_results", "report", "route", "run", "solve", "solve_network", "sweep", "write_instance", "write_network",
    "write_network_plan", "write_plan",
]  # fmt: skip
