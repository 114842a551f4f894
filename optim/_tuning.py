"""The routing search's parameters.

They have a module of their own, because the kernels are compiled again after any change to a module that they import.
"""

from typing import Annotated, NamedTuple

from pydantic import Field

Chance = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Tuning(NamedTuple):
    """The routing search's parameters. One set serves every instance.

    Temperatures and margins are in typical legs, and a chance is for one step unless its comment says otherwise.
    Every value is a float, so that the kernels need only one compiled version.
    """

    # Ruin. A step removes on average the least number of stops plus a share of a mean route's, up to the most.
    least_mean_removed: Positive = 2.5
    most_mean_removed: Positive = 10.0
    longest_string: Positive = 10.0  # stops
    gap_chance: Chance = 0.5  # that a removed string leaves some stops in its middle
    gap_end_chance: Chance = 0.1  # that such a gap ends, after each of its stops
    whole_client_chance: Chance = 0.25  # of removing all the visits of the split clients that lost one

    # Perturbation and local search
    swap_truck_chance: Chance = 0.05
    force_chance: Annotated[float, Field(ge=0, lt=1)] = 0.1  # of forcing one more visit onto a route
    move_trip_chance: Chance = 0.05
    resequence_chance: Chance = 0.25  # of relocating a trip, or else exchanging the tails of two days
    rehome_chance: Chance = 0.5  # of giving each changed route its best depot and first stop

    # Recreate
    large_first_chance: Chance = 0.35  # of inserting the largest demands first
    far_first_chance: Chance = 0.45  # of inserting the remotest clients first, if not the largest
    blink_chance: Chance = 0.012  # that an insertion overlooks a position
    nearby_clients: Positive = 14.0  # whose routes are candidates for an insertion
    full_scan_chance: Chance = 0.05  # of making all routes candidates
    defer_chance: Chance = 0.5  # of leaving splits to `repair_by_splitting`, which sees all the routes of the step
    defer_cost: NonNegative = 0.5  # the most that such a split is estimated to cost, in typical legs

    # Penalties. Each one adapts at this rate, so that its limit is exceeded in this share of the steps.
    violated_share: Chance = 0.25
    penalty_rate: NonNegative = 0.3

    # Temperatures. A run from scratch begins hot, a child begins warm, and both end cold.
    hot: Positive = 0.45
    warm: Positive = 0.12
    cold: Positive = 0.01
    # These replace `hot` and `cold` where there are several depots or facilities, because moving a route to another
    # one takes a larger rise in cost than moving a stop.
    hot_with_choice: Positive = 1.1
    cold_with_choice: Positive = 0.02

    # Population and recombination
    run_steps: Positive = 25.0  # a full run has this many steps, times the number of clients to the power of 1.5
    population: NonNegative = 10.0  # the most routings that a thread anneals from scratch
    children: NonNegative = 5.0  # for each of those
    hint_chance: Chance = 0.3  # that a child's second parent is the routing that the bound suggests
    pool_margin: NonNegative = 0.5  # by which a step may be worse than the last and still add its routes to the pool
    recombined_groups: NonNegative = 1200.0  # the most groups of routes in the set-partitioning program
