"""The data and the tools that the three bounding algorithms share.

- `limits` loosens an instance's limits by the checker's tolerances. Every bound starts from it.
- `trip_graph` adds the cost and the time of each leg, and groups the trucks, for the bounds that work with trips.
- `counting` has the bounds that need no linear program. They run first.
- `capacity_cuts` finds violated rounded capacity cuts, for every program that has flows on arcs.
- `linear` builds linear programs block by block, and evaluates their Lagrangian terms.
- `best_first` has the queue of a branch-and-bound tree, and the choice of a variable to branch on.
"""
