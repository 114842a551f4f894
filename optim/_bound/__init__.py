"""Proven lower bounds on the driving of a layout (`prove`) and on the objective of any layout (`objective`).

Every figure is a Lagrangian value over all arcs or all trips, computed from the duals of a linear program. It is
therefore valid whether or not that program was complete, or solved to the end. See docs/bounds.md.
"""
