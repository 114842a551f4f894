"""How a solve divides its effort."""

from dataclasses import dataclass
from typing import NamedTuple


class Round(NamedTuple):
    """Of the layout search: routing the leader, then racing its neighbours, and the part of that for any one."""

    routing: float
    refining: float
    one_climb: float


@dataclass(frozen=True)
class TimeShares:
    """Each is a share of what is left to its step's caller when the step begins, so time saved passes on."""

    # `solve`. The first two are of the whole, and set aside at the start, so that the search can never take them.
    bounds: float = 0.24
    stress: float = 0.03
    beyond_ample: float = 0.92  # for those two, less the time that is ample for the search
    paper_alone: float = 0.6
    paper_first: float = 0.1
    earlier_layout: float = 0.05
    survey: float = 0.045
    rounds: tuple[Round, ...] = (Round(0.02, 0.08, 0.02), Round(0.1, 0.38, 0.1), Round(0.14, 0.58, 0.1))
    baseline: float = 0.2
    alternatives: float = 0.65
    final_routing: float = 0.7
    final_clusters: float = 0.4
    # A bound with no core of its own, beside the routing that it goes with
    bound_alone: float = 0.4
    # A bound with a core of its own: the search for the routes that it starts from
    before_bound: float = 0.05
    # One layout's routing, before its clusters
    routing: float = 0.7
    # A step that has found nothing in its small share
    second_chance: float = 0.3
    # The strategic stage
    strategic_step: float = 0.1  # of the paper's share
    strategic_retry: float = 0.5
    service_cut_round: float = 0.5
    fallback_layout: float = 0.1
    # The layout search
    location_answers: float = 0.4
    proposing: float = 0.2
    batch: float = 0.1
    quick_clusters: float = 0.05
    alternatives_screening: float = 0.3
    alternatives_first: float = 0.75
    # Updating the clusters
    whole_chains: float = 0.7
    first_clusters: float = 0.4
    cluster_aim: float = 0.8
    # A sweep's second round
    rival_routes: float = 0.3
    rival_clusters: float = 0.2
    rival_alternatives: float = 0.3
    rival_race: float = 0.5
    # The routing search
    speed_trial: float = 0.02
    founders: float = 0.4
    districts: float = 0.75
    closing: float = 0.15
    closing_after_districts: float = 0.06
    recombining: float = 0.7


SHARES = TimeShares()
