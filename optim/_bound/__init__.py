"""Proven lower bounds on the travel time of a layout.

Every figure reported is a Lagrangian value over all arcs or all routes, computed from the duals of a linear program.
It is therefore valid whether or not that program was complete, or solved to the end.
"""
