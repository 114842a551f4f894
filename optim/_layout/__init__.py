"""The authority's choice of a layout: which sites open, at what size, and in which clusters.

`optim.solve` runs `paper` and then, by default, `search`. Each folder imports only those listed above it.

    strategic/   The integer programs that choose sites and clusters. They treat any routes as given.
    evaluation/  Routing, clustering and scoring a layout, and the record of all layouts tried.
    paper/       Method `paper`: the tabu matheuristic of Caramia et al.
    search/      Method `search`, which starts from the paper's answer and takes transport into account.
"""
