"""Branch, cut and price over routes, for one layout and trucks that make one trip. Shifts are ignored.

- `graph` turns the layout into a graph.
- `arc_flow` bounds the driving with flows on that graph. It runs first, because it is quick.
- `tree` then runs the search. At each node it alternates between the next two modules, and adds capacity cuts.
- `master` is the linear program over routes, and gives the Lagrangian bound.
- `pricing` turns its duals into labelling problems, and their solutions into columns.
- `labelling` has the kernels that solve those problems.
- `branching` splits a node whose solution is fractional.
"""
