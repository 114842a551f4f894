"""Method `paper`: the tabu matheuristic of Caramia et al."""
