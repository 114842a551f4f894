"""Where to build waste sorting facilities, how large, and for which municipalities.

`run` takes a study from its sources to its results. `solve` and `route` work on an instance, in memory.
Every error that Cernita raises on purpose is a `CernitaError`. Progress is logged to the logger "cernita".

Example:
    >>> import cernita
    >>> results = cernita.run("lazio", out="results")
    >>> results.facilities.query("open")
    >>> plan = cernita.solve(results.instance, time_limit=30, seed=1)
    >>> cernita.write_plan(results.instance, plan, "plan.json")
"""

from importlib.metadata import version as _version

from cernita._results import Results, read_results, report
from cernita._solving import check, route, solve
from cernita._studies import run, sweep
from geo.errors import BadFileError, RoutingServerError, SourceError
from optim.check import write_plan
from optim.errors import BrokenPlanError, CernitaError, InfeasibleError, InputError, NoPlanFoundError
from optim.instance import Instance, read_instance, write_instance
from optim.plan import Plan, read_plan

__version__ = _version("cernita")

__all__ = [
    "BadFileError", "BrokenPlanError", "CernitaError", "InfeasibleError", "InputError", "Instance", "NoPlanFoundError",
    "Plan", "Results", "RoutingServerError", "SourceError", "check", "read_instance", "read_plan", "read_results",
    "report", "route", "run", "solve", "sweep", "write_instance", "write_plan",
]  # fmt: skip
