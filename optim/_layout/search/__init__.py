"""Method `search`: a local search over layouts, in which racing allocates the routing effort.

`optim.solve` runs one survey of distant layouts, then several rounds of local search, and then a final race.

    explore    The survey and the rounds. Start here.
    surrogate  Proposes layouts, from an estimate of their score that needs no routing.
    drafts     Routes and scores a proposed layout quickly.
    ladder     Decides which proposed layout is routed next, and for how long.
    racing     The final race among the best layouts.

The modules use these terms.

    leader  The incumbent: the best layout so far.
    rival   A candidate layout, which is compared with the leader.
    draft   An encoded solution: a layout and its routes, held as the routing search's arrays.
    ladder  A racing procedure, in which promising candidates get successively longer routings. To climb is to advance.
    rung    One stage of that race, with a fixed number of annealing steps for each client in focus.
    hope    A lower confidence bound on a candidate's final score. The candidate with the lowest bound is routed next.
    focus   The clients whose routes a change of layout may affect. The annealing removes stops only around them.
"""
