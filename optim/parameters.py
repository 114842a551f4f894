"""Defines the solver's parameters: how it divides its effort, and how its routing search and bounds are tuned.

They are for benchmarks and experiments. Their names, meanings and defaults are not promised: any release may
change them.

Unless its comment says otherwise, a share is a fraction of the effort that the step's caller has left when the step
begins, so any time that a step does not use passes on to the later ones. A share of 0 switches an optional step off.
The steps that every plan needs refuse it.
"""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from optim._tuning import Positive, Tuning
from optim.errors import InputError
from optim.files import describe

OptionalShare = Annotated[float, Field(ge=0, le=1)]
RequiredShare = Annotated[float, Field(gt=0, le=1)]


class _Group(BaseModel):
    """An immutable group of parameters, whose names and ranges are checked."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class SolveShares(_Group):
    """The phases of `solve`."""

    # These are fractions of the whole effort. They are reserved at the start, so the search cannot take them.
    bounds: OptionalShare = 0.24
    stress_test: OptionalShare = 0.03  # with the winner's final clusters
    counting_bounds: RequiredShare = 0.02  # in place of `bounds`, for an instance that is too large for the others
    # With a long time limit they grow to this fraction of it, less the time that is ample for the search.
    long_limit_reserve: Annotated[float, Field(ge=0, lt=1)] = 0.92

    # The first plan. The paper's two are fractions of the effort that is not reserved.
    paper_alone: RequiredShare = 0.6  # as method `paper`
    paper_before_search: RequiredShare = 0.1  # as the start of method `search`
    given_layout: RequiredShare = 0.1  # the first attempt at the only layout, where one is given

    # The later phases in order, each with a share of the unreserved effort that is left.
    earlier_layout: OptionalShare = 0.05
    screening: OptionalShare = 0.33
    race: OptionalShare = 0.25
    baseline: RequiredShare = 0.15
    alternatives: OptionalShare = 0.55
    choice: OptionalShare = 0.55
    fresh_scores: OptionalShare = 1.0
    # Where there is only one layout, its fresh scores come first, and its long routing starts from the best of them.
    fresh_scores_first: RequiredShare = 0.4

    @model_validator(mode="after")
    def _leave_effort_for_a_plan(self) -> Self:
        if self.bounds + self.stress_test >= 1:
            raise ValueError("bounds and stress_test must add up to less than 1")
        return self


class EvaluationShares(_Group):
    """Routing one layout and giving it clusters."""

    routing: RequiredShare = 0.93  # its clusters get the rest
    clusters_retry: RequiredShare = 0.3  # clusters for a layout that would be discarded without them
    baseline_attempt: RequiredShare = 0.7  # the first attempt at a baseline
    second_attempt: RequiredShare = 0.7  # at a given layout or a baseline, if the first found no plan
    final_clusters: RequiredShare = 0.4  # of the stress test's effort: the winner's clusters


class PaperShares(_Group):
    """The paper's method. It divides its share into equal steps: one for each move that it may try, and two more."""

    first_routing: Positive = 2.0  # in steps: the first answer's routing
    first_clusters: Positive = 0.5  # in steps: the update of its clusters
    strategic_program: RequiredShare = 0.1  # of the method's share: each integer program of the strategic stage
    strategic_retry: RequiredShare = 0.5  # such a program again, if it found no solution
    fallback: RequiredShare = 0.1  # each program or routing that looks for another start, if the first has no routing


class ClusterShares(_Group):
    """The integer programs that find clusters."""

    whole_chains: RequiredShare = 0.7  # the small program that keeps linked routes in one cluster
    first_solution: RequiredShare = 0.4  # a start for the program over single clients
    each_objective: RequiredShare = 0.8  # each of the lexicographic objectives but the last
    service_cut_round: RequiredShare = 0.5  # each round of the service level's cuts, under a time limit


class SearchShares(_Group):
    """The layout search."""

    surrogate: RequiredShare = 0.2  # at most, of a round or of the race: the search on the surrogate
    first_screening: RequiredShare = 0.6  # of the screening, where the better half of many layouts is routed again


class AlternativeShares(_Group):
    """The steps that find a plan's alternatives, in order. A long routing of each answer gets the rest.

    Each alternative answers a question: which layout is best with another number of facilities, or without one site?
    """

    proposing: RequiredShare = 0.1  # the surrogate's layouts for each question
    screening: RequiredShare = 0.55  # routing those briefly
    fresh: RequiredShare = 0.2  # a fresh routing of each answer, if there is ample effort for a long one too


class ChoiceShares(_Group):
    """The choice of the winner. Each step is repeated for a layout that takes the lead."""

    doubt: OptionalShare = 0.25  # two more fresh routings of a leader that has had few
    long_routing: RequiredShare = 0.8
    fresh_scores: RequiredShare = 0.9  # of the effort for the fresh scores


class ChallengeShares(_Group):
    """The steps of `challenge`, in order. The bound on a new layout's driving gets the rest."""

    rival_routes: RequiredShare = 0.3  # routing the other scenarios' layouts, starting from their routes
    alternatives: OptionalShare = 0.3
    choice: OptionalShare = 0.4
    fresh_scores: OptionalShare = 0.3
    stress_test: OptionalShare = 0.3


class RoutingShares(_Group):
    """`route` and the routing search, which also routes every layout of a solve."""

    bound: OptionalShare = 0.4  # of the whole effort, if the bound has no thread of its own
    before_bound: OptionalShare = 0.05  # of the bound's own thread: a search for the routes that it starts from

    speed_trial: OptionalShare = 0.02  # measuring the steps in a second, under a time limit
    initial_population: OptionalShare = 0.4  # of a thread's evolution: the runs from scratch, before their children
    districts: OptionalShare = 0.75  # of a region's effort before the closing: annealing it district by district
    closing: OptionalShare = 0.15  # reserved for the recombination and a last run at a low temperature
    closing_after_districts: OptionalShare = 0.06  # the same for a region
    recombination: OptionalShare = 0.7  # of the closing


class Shares(_Group):
    """The shares of the effort, by the component that uses them."""

    solve: SolveShares = SolveShares()
    evaluation: EvaluationShares = EvaluationShares()
    paper: PaperShares = PaperShares()
    clusters: ClusterShares = ClusterShares()
    search: SearchShares = SearchShares()
    alternatives: AlternativeShares = AlternativeShares()
    choice: ChoiceShares = ChoiceShares()
    challenge: ChallengeShares = ChallengeShares()
    routing: RoutingShares = RoutingShares()


class Resolution(NamedTuple):
    """How finely the pricing of trips rounds loads and times."""

    levels: int  # into which a truck's capacity is divided
    layers: int  # into which a shift is divided, at the least
    relative_time: float  # of one iteration of column generation, compared with other resolutions


_COARSE = Resolution(levels=64, layers=60, relative_time=1.0)
_MEDIUM = Resolution(levels=128, layers=120, relative_time=2.2)
_FINE = Resolution(levels=256, layers=200, relative_time=5.0)


class BoundParameters(_Group):
    """Settings that affect the strength and the speed of the bounds, but never their validity.

    A `max_clients` limit of zero switches its algorithm off.
    """

    # Larger instances get no bound on the driving, and only the counting bounds on the objective.
    max_clients: int = 2500

    # The arc-flow program and branch and price bound the driving up to this size, if trucks make one trip.
    max_clients_for_branch_and_price: int = 110
    # Labelling is too slow for longer routes. They are measured as the clients per route of the known plan.
    max_route_length_for_branch_and_price: float = 12
    # The arc-flow program gets this share at the largest size. The share falls with the square of the clients.
    arc_flow_share: OptionalShare = 0.4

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
    routing_share: RequiredShare = 0.1


class NetworkParameters(_Group):
    """The solver of the network model. Only the two shares, which are of the whole time, depend on the clock."""

    # If the gap is not reached, the search for the plan ends after this share, and the alternatives begin.
    search_share: RequiredShare = 0.75
    # The alternatives end after this share. The rest is for the flows and the values of capacity.
    alternatives_share: RequiredShare = 0.88
    # Both are multiplied by this if clients must be whole, since each plan's flows must then be rounded.
    whole_clients_factor: RequiredShare = 0.85

    # A brief solve says neither what more capacity is worth nor why there is no plan.
    is_brief: bool = False
    seeks_alternatives: bool = True
    values_capacity: bool = True

    # The root gets rounds of cuts until its relaxation is solved to this relative tolerance, but at most so many.
    root_tolerance: float = Field(2e-4, gt=0)
    root_patience: int = Field(15, ge=1)  # They also end once so many have raised its bound by less than that.
    root_rounds: int = Field(3000, ge=1)
    # For another node, the tolerance is a share of what its bound still lacks.
    node_tolerance: float = Field(0.3, gt=0)
    node_rounds: int = Field(6, ge=1)
    # A cut is dropped once it has been loose in so many solves, at the root and at another node.
    root_idle_solves: int = Field(10, ge=0)
    idle_solves: int = Field(3, ge=0)
    # Cuts are made this far along the way from the best point so far to the master's solution. 1 is Kelley's method.
    step: RequiredShare = 0.3
    trace: OptionalShare = 0.01  # A unit that is less open there, and that the solution lacks, is left out.
    # Strong branching tries so many of the counts that it knows, and so many that it has never tried.
    strong_candidates: int = Field(3, ge=1)
    new_candidates: int = Field(10, ge=1)

    # Work is an estimate of seconds on one core, which is the same on every run.
    round_work: Positive = 0.04  # for each lane, before they share their results
    heuristic_share: OptionalShare = 0.1  # of the work, once the heuristics have stopped finding plans
    # After its proof, the search goes on for this share of its work, and until it has done the least work.
    finishing_share: float = Field(0.3, ge=0)
    least_work: float = Field(2, ge=0)
    alternatives_work: float = Field(0.5, ge=0)  # for all of them, as a share of the plan's
    # A descent ends after so many neighbours in a row that are no better. 0 switches it off.
    patience: int = Field(60, ge=0)


class Parameters(_Group):
    """All the parameters of `solve`, `route`, `challenge` and `solve_network`."""

    shares: Shares = Shares()
    tuning: Tuning = Tuning()
    bounds: BoundParameters = BoundParameters()
    network: NetworkParameters = NetworkParameters()

    def changed(self, changes: Mapping[str, object]) -> Self:
        """Return a copy with new values, each given by its dotted path.

        Raises:
            InputError: A path or a value is wrong.

        Example:
            >>> Parameters().changed({"shares.solve.race": 0, "tuning.hot": 1}).tuning.hot
            1.0
        """
        document = self.model_dump(mode="json") | {"tuning": self.tuning._asdict()}
        for path, value in changes.items():
            _assign(document, path, value)
        try:
            return self.model_validate(document)
        except ValidationError as error:
            raise InputError(describe(error)) from error


def _assign(document: dict[str, Any], path: str, value: object) -> None:
    """Set the value at a dotted path in nested dictionaries and lists."""
    node: Any = document
    for name in path.split("."):
        if not isinstance(node, dict | list):
            raise InputError(f"there is no parameter {path}: the part before {name!r} is a number")
        keys = {str(key): key for key in (node if isinstance(node, dict) else range(len(node)))}
        if name not in keys:
            raise InputError(f"there is no parameter {path}: in place of {name!r}, choose from {', '.join(keys)}")
        parent = node
        node = parent[keys[name]]
    parent[keys[name]] = value
