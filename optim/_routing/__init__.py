"""The routing stage, apart from its search and its bound. The modules run in this order.

feasibility   proves by counting that a layout has no routing
milp          solves the paper's integer program, in place of the search, if the engine is `milp`
tie_break     chooses the trucks, pickups and facilities that score best, for the same stops and driving
plans         calls the tie-break, and returns the routes as a checked plan
"""
