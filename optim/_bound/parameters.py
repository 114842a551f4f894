"""The bounds' time shares, and the limits at which they switch between algorithms.

No module with a kernel may import this one, or a change of a default would compile that kernel again.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Resolution(NamedTuple):
    """How finely the pricing of trips rounds loads and times."""

    levels: int  # into which a truck's capacity is divided
    layers: int  # into which a shift is divided, at the least
    relative_time: float  # of one iteration of column generation, compared with other resolutions


_COARSE = Resolution(levels=64, layers=60, relative_time=1.0)
_MEDIUM = Resolution(levels=128, layers=120, relative_time=2.2)
_FINE = Resolution(levels=256, layers=200, relative_time=5.0)


@dataclass(frozen=True)
class BoundParameters:
    """Settings that affect the strength and the speed of the bounds, but never their validity.

    A `max_clients` limit of zero switches its algorithm off. A share is a share of the effort that is left.
    """

    # Larger instances get no bound on the driving, and only the counting bounds on the objective.
    max_clients: int = 2500

    # The arc-flow program and branch and price bound the driving up to this size, if trucks make one trip.
    max_clients_for_branch_and_price: int = 110
    # Labelling is too slow for longer routes. They are measured as the clients per route of the known plan.
    max_route_length_for_branch_and_price: float = 12
    # The arc-flow program gets this share at the largest size. The share falls with the square of the clients.
    arc_flow_share: float = 0.4

    # Up to this size, every iteration of column generation over trips prices exactly.
    max_clients_for_exact_pricing: int = 60
    # Above it, heuristic pricing runs this many times near the known trips for each time over all clients.
    local_pricing_iterations: int = 7
    # Pricing starts at the first resolution, or at the second if every iteration prices exactly.
    first_resolution: Resolution = _COARSE
    first_resolution_for_exact_pricing: Resolution = _MEDIUM
    # The bound on the driving may move on to these, which are in rising order, once its master has levelled off.
    finer_resolutions: tuple[Resolution, ...] = (_MEDIUM, _FINE)
    # It does so only if the effort allows this many iterations at the finer resolution.
    min_iterations_after_refining: float = 25
    # Pricing tracks time only if some known trip takes about this share of a shift, or more.
    tight_shift_share: float = 0.8
    # Up to this product of clients, sites and kinds of truck, each kind that makes several trips is priced separately.
    max_size_for_separate_kinds: int = 3000

    # Up to this size, the bound on the objective uses the value-function constraint.
    max_clients_for_value_function: int = 110
    # Up to this size, branch and price excludes a layout sooner than further Benders cuts do.
    max_clients_for_early_branch_and_price: int = 20
    # Each search for a layout's shortest routing gets at most this share.
    routing_share: float = 0.1


DEFAULT_PARAMETERS = BoundParameters()
