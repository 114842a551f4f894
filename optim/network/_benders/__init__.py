"""Solves a network by Benders decomposition within branch and bound. docs/network-model.md has the formulation.

A point `y` is an array by year and unit, which says how far each unit is open. A plan's builds are a point of zeros
and ones. Given a point, each period's flows are a linear program.

    arrays        the network as arrays
    flows         one period's linear program
    rules         the rules on the builds, and the groups of units that are counted
    cuts          the cuts that a period's duals give, and the pool of all cuts
    evaluator     solves the periods of a point in parallel, and keeps the cuts and the plans that it finds
    master        the linear program over the builds and their counts, and its rounding to a plan
    tree          branch and bound on the master, which proves the bound
    local_search  improves a plan, and uses the cuts to pass over most of its neighbours
    search        runs these for the plan, and then for each alternative

The clock ends a step by raising `OutOfTimeError`, and decides nothing else.
"""
