"""Proven lower bounds on the driving time of one layout, and on the objective of any layout.

The entry points are:

- `driving` yields bounds on the driving time. It runs the counting bounds, then `branch_price` on a small instance
  whose trucks make one trip, and otherwise `lagrangian`.
- `objective` yields bounds on the objective. It runs the counting bounds, then `benders`.
- `warm_up` runs every kernel once, so that it is compiled before a time limit starts.

`BoundParameters` in `optim.parameters` has the limits at which the first two switch between algorithms.

The algorithms are in four folders, each of which imports only those listed before it:

- `common` has the loosened data, the counting bounds, the capacity cuts and other shared parts.
- `branch_price` is branch, cut and price over routes, with the simplex method.
- `lagrangian` is column generation over trips, with a first-order method.
- `benders` is Benders decomposition over layouts, with the other two as its subproblems.

Every bound from a linear program is a Lagrangian bound over all arcs, routes or trips. It is therefore valid for any
duals, whether or not the program had all its columns or was solved to optimality. See docs/paper-bounds.md.

Each formulation is in the docstring of the module that builds it. Its constraints are numbered with a letter:

    A  branch_price/arc_flow.py     R  branch_price/master.py     P  branch_price/labelling.py
    T  lagrangian/master.py         Q  lagrangian/qroutes.py
    L  benders/location.py          B  benders/master.py          V  benders/value_function.py

A name in square brackets after a constraint is its dual. A dual is positive only where its row has a lower limit, and
negative only where it has an upper limit. In a Lagrangian bound, `limit` is that limit of the dual's row.
`common/limits.py` defines the symbols that the formulations share.
"""
