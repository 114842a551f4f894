"""The routing search: ruin and recreate under simulated annealing, compiled with Numba.

String removal and blinks follow SISR (Christiaens and Vanden Berghe, 2020, doi:10.1287/trsc.2019.0914). Truck loads,
facility loads and shifts may be exceeded at adaptive penalties, so the search can start from infeasible solutions and
pass through them. Split pickups are re-divided along augmenting paths whenever that makes room in a truck.

A *route* or *trip* is one load: some clients, then a facility. A *day* is the linked list of one truck's routes, so
every move takes the legs between trips into account. A *vehicle type* is a set of identical trucks at one depot, and a
*site* is an open facility. Outside the kernels, a solution is an array of *visits*.

The Python modules, in the order in which they run:

- `travel_times` and `encode` turn an instance and a layout into a `Problem`, and routes into visits and back.
- `incumbent` holds the best solution, which the threads share.
- `driver` divides the effort between annealing runs. It is the entry point.
- `annealer` makes one run: the cooling schedule, and the repair of an infeasible solution.
- `crossover` makes a child of two solutions, which it reads through `visits`.
- `recombine` solves a set-partitioning problem over the route pool.

The kernels of one step, in the order in which `anneal` calls them:

- `ruin` removes strings of stops.
- `perturbation` forces a visit, changes a day's vehicle type or moves a trip.
- `recreate` inserts the removed waste at the candidates that `insertion` prices.
- `local_search` improves the changed routes with `split_repair`, `trip_moves` and `depot_reassignment`.
- `route_pool` stores the routes for `recombine`.

The kernels that those have in common:

- `state` defines every array and record, and `rng` draws random numbers.
- `days` reads a truck's day, `endings` chooses a route's facility, and `penalties` prices the excess over a limit.
- `edit` makes every change to a route, and can undo a step.
- `rebalance` re-divides split pickups.

In every kernel, `p` is the `Problem`, `s` is the `State` and `r` is the index of a route. A call copies all the fields
of `p` and `s`, so small and frequently called kernels are inlined.
"""
