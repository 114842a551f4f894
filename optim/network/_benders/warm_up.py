"""Runs each of the network solver's kernels once, because Numba compiles a function at its first call."""

from optim._loading import load
from optim.network._benders.cuts import find_cut
from optim.network._benders.decisions import Decisions
from optim.network._benders.evaluator import Evaluator
from optim.network._benders.flows import solve_flows
from optim.network._benders.lane import Lane
from optim.network._benders.master import Master
from optim.network._benders.moves import most_promising
from optim.network._benders.relaxation import relax
from optim.network.model import Network
from optim.parameters import NetworkParameters

KERNELS = solve_flows, find_cut, relax, most_promising
_USUAL_SECONDS = 15


def load_kernels() -> float:
    """Load or compile the kernels, and return the seconds spent on compiling."""
    return load(KERNELS, _use_each_kernel, _USUAL_SECONDS)


def _use_each_kernel() -> None:
    sites = [{"id": "s", "units": [{"name": "u", "accepts": {"a": 1}}]}]
    parts = {"periods": [{"year": 1}], "clients": [{"id": "c", "tonnes": {"a": [1]}}], "sites": sites}
    decisions = Decisions(Network.model_validate(parts | {"haul": {"a": {"cost": [[1], [1]]}}}))
    lane = Lane(0, Evaluator(decisions), [], NetworkParameters())
    point = decisions.point_of((), ())
    lane.tree.settle(Master(decisions).at(point))
    list(lane.local_search.descend(point, point < 0, patience=1))
