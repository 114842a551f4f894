"""Measures a truck's times, distances and emissions along the roads.

1. `osrm` builds and serves a road graph, and queries it.
2. `matrices` gets the times and distances between all points, and sets aside those without a road link.
3. `emissions` turns each leg's distance and average speed into kg CO2e.
"""
