"""A dual simplex method for the small linear programs that a network's solve needs by the hundred thousand.

Each variable is a member of one group, and a group's members add up to its total. Such generalised upper bounds
(Dantzig and Van Slyke, 1967) need no rows, so the flows of thousands of clients have a basis of only a few dozen. One
iteration moves any number of groups to other members, where a general solver would take an iteration for each.

    program  the linear program, and how to fill it
    basis    the inverse of the basis, and the values and prices that follow from it
    step     the choice of the leaving and the entering variable
    solve    the iterations

No proof rests on this code: its callers compute each bound from its prices.
"""
