"""The network model: which units to add and when, and where to send each client's waste.

docs/network-model.md gives the mathematics. The names in an `__all__` are public.

    model       the network, and its file
    plan        the answer, and its file
    check       the independent checker, through which every plan is written
    solve       the entry point, which runs `_benders` and then `_answer`
    _benders/   the solver, which works on arrays
    _answer     turns the solver's arrays into a plan
    _shortfall  explains why a network has no plan
"""
