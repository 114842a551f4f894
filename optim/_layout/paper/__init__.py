"""Method `paper`: the tabu matheuristic of Caramia, Pinto, Pizzari and Stecca (2023). Its modules run in this order.

first_answer  Solves the strategic stage and routes its layout, or finds another layout that can be routed.
tabu_search   Improves that answer by enlarging, replacing and opening facilities.
"""
