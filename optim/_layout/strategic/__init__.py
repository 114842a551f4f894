"""The strategic stage: the integer programs that choose facilities and clusters.

clustering       The result: a layout, with a cluster for each client and facility.
facility_model   The variables and the reduced objective that the two programs share.
location         The location program, a relaxation without clusters.
cluster_model    The cluster program: the paper's equations (2) to (10).
greedy_clusters  A heuristic for clusters, where the cluster program is too slow.
infeasibility    Explanations of why a program has no solution.
stage            The first layout. It runs the location program, and then the cluster program or the heuristic.
recluster        The update of a layout's clusters, which runs after its routing.
"""
