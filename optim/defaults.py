"""Holds the default limits that the commands, the studies and the Python calls share.

run.json stores a digest of a study's limits, in which 60 and 60.0 differ, so a default must keep its type.
"""

SOLVE_SECONDS = 60
ROUTE_SECONDS = 10
SCENARIO_SECONDS = 25  # for each scenario of a sweep
NETWORK_SECONDS = 300
NETWORK_GAP = 0.005
