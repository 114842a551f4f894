"""Benders decomposition over layouts, which bounds the objective.

The problem is bilevel: the authority chooses a layout, and the carriers answer with its shortest routing. The
high-point relaxation drops the carriers' objective, as if the authority chose the routes too. The value-function
constraint restores part of it: the routes drive no more than some known routing of the layout.

- `tree` runs the search over layouts, and calls the other modules.
- `location` has the choice of sites and sizes as rows and variables, which the next two modules both use.
- `master` is the Benders master, which bounds each node of the tree.
- `separation` finds Benders cuts, by column generation over trips.
- `value_function` bounds one layout that the cuts cannot exclude, by branch and price.
"""
