"""The network model: which units to add and when, and where to send each client's waste.

docs/network-model.md gives the mathematics. The names in an `__all__` are public.

    model       the network, and its file
    plan        the answer, and its file
    check       the independent checker, through which every plan is written
    solve       the entry point, and the memory of a session
    sweep       the what-if cases
    _haul       the legs of one fraction
    _free_ends  folds into the prices the outputs whose way is known beforehand
    _benders/   the solver, which works on arrays
"""
