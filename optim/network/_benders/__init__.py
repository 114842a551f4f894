"""Solves a network by Benders decomposition within branch and bound. docs/network-model.md has the formulation.

A point says how far each unit is open in each year. Given a point, each period's flows are a linear program.

    processes     the flows as arrays: sources, arcs and the processes of the units
    decisions     the columns of a point, and the rules on them
    covers        the rules on how much capacity is needed, and their rounding
    flows         one period's linear program
    cuts          the cut that a period's prices give
    evaluator     scores a point, and keeps the plans that it meets
    relaxation    the master's linear program, and its proven bound
    master        one part of the plans, with its rows
    tree          the rounds of cuts, the branching and the rounding of a part
    moves         the neighbours of a plan, and their bounds
    local_search  improves a plan
    lane          one thread's share of the search
    search        deals the work to the lanes, for the plan and then for the alternatives
    compact       the same network as one integer program
    rounding      rounds one year's flows to whole clients
    whole         gives each small client one destination
    answer        turns points into a plan with its flows
    shortfall     explains why a network has no plan

The clock ends a step by raising `OutOfTimeError`, and decides nothing else.
"""
