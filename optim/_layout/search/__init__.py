"""Method `search`: a surrogate proposes layouts, brief routings screen them, and fresh routings rank the best.

    layout_search  The rounds of screening, and the race among the finalists. Start here.
    surrogate      Proposes layouts, from an estimate of their score that needs no routing.
    endings        What each known route would drive and score at each site, on which that estimate rests.

The *leader* is the layout with the lowest expected score so far.
"""
