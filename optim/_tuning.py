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

    Temperatures and margins are in typical legs. A chance is a probability per step unless its comment says otherwise.
    Every value is a float, so that the kernels need only one compiled version.
    """

    # Ruin. The mean number of stops removed grows with the mean length of a route, between these two limits.
    least_mean_removed: Positive = 2.5
    most_mean_removed: Positive = 10.0
    longest_string: Positive = 10.0  # stops
    gap_chance: Chance = 0.5  # that a string keeps some stops in its middle (SISR's split string), per string
    gap_end_chance: Chance = 0.1  # that the kept stops end, after each of them
    whole_client_chance: Chance = 0.25  # of removing the remaining visits of the split clients that lost one

    # Perturbation and local search
    swap_truck_chance: Chance = 0.05  # of giving a day to another vehicle type
    force_chance: Annotated[float, Field(ge=0, lt=1)] = 0.1  # of forcing a visit onto a route, and again after each
    move_trip_chance: Chance = 0.05  # of moving a trip to another truck, whatever that costs
    resequence_chance: Chance = 0.25  # of trying to relocate a trip, or else to exchange the tails of two days
    reassign_chance: Chance = 0.5  # of reassigning each changed route to its best depot and first stop

    # Recreate
    large_first_chance: Chance = 0.35  # of inserting the largest demands first
    far_first_chance: Chance = 0.45  # of inserting the remotest clients first, if not the largest
    blink_chance: Chance = 0.012  # that an insertion skips a position, per position
    nearby_clients: Positive = 14.0  # the number of neighbours whose routes are candidates for an insertion
    full_scan_chance: Chance = 0.05  # of making all routes candidates
    defer_chance: Chance = 0.5  # of leaving splits to `repair_by_splitting`, which sees all the routes of the step
    defer_cost: NonNegative = 0.5  # the upper limit of the random estimate of such a split's cost, in typical legs

    # Penalties. Each one adapts so that its limit is exceeded in the target share of the steps.
    violated_share: Chance = 0.25  # the target
    penalty_rate: NonNegative = 0.3  # the change in a penalty's logarithm, per unit of deviation from the target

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
    population: NonNegative = 10.0  # the most solutions in a thread's initial population
    children: NonNegative = 5.0  # per member of the population
    hint_chance: Chance = 0.3  # that a child's second parent is the solution that the bound suggests, per child
    pool_margin: NonNegative = 0.5  # by which a step may worsen the solution and still add its routes to the pool
    recombined_groups: NonNegative = 1200.0  # the most groups of routes in the set-partitioning program
