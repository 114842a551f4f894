"""Evaluating a layout: it is routed, its sizes are fitted to the loads, and it is given clusters and a score.

    trials        The record of the layouts tried, which runs those steps. Start here.
    layouts       Quick feasibility tests, and descriptions of changes.
    given_layout  The evaluation of a layout that the user supplies.
    rerouting     Routing a layout only where it differs from one that has routes.
    warm_start    Adapting one layout's routes to another, as the start of that routing.
    endings       Estimates of what a route would cost if it unloaded at another site.
    sizing        Choosing the sizes for given loads.
    kernels       The compiled code for sizing, and for scoring layouts from the estimates.

A layout's `limits` are the sizes with which it is routed. The sizes that are chosen afterwards are no larger.
"""
