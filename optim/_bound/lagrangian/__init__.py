"""Lagrangian bounds from column generation over trips, for large instances and for trucks that make several trips.

The modules, from the outermost loop to the innermost:

- `tree` branches on numbers of trips and trucks, for one layout. `benders` has its own tree instead.
- `schedule` decides at each node when to price heuristically, when exactly, and at which resolution.
- `column_generation` runs one iteration: it solves the master, smooths the duals, prices, and computes the bound.
- `restricted_master` keeps the columns and the cuts, and solves the master approximately with `pdhg`.
- `pricing` solves the pricing problem of each group of trucks and each site.
- `reduced_costs` turns the duals into the costs of those problems, on the rounded graph of `discretisation`.
- `qroutes` and `backtracking` have the kernels that find the best paths and read them back.

Two modules define the program itself. `master` has its formulation and its rows, and `columns` writes trips into them.
"""
