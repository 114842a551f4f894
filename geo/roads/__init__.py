"""Measures a truck's times, distances and emissions along the roads.

1. `surroundings` adds the main roads around a region to its extract, and `national` reduces that of Italy.
2. `osrm` builds and serves a road graph, and queries it.
3. `matrices` gets the times and distances between the points, and sets aside those without a road link.
4. `emissions` turns each leg's distance and average speed into kg CO2e.

`main_roads` reads the roads that maps show for orientation.
"""
