"""Evaluating a layout: it is routed, given clusters and scored.

evaluator     Runs those steps, and keeps the record of the layouts tried. Start here.
trial         One layout with all its routings, and the scores that follow from them.
layouts       Quick feasibility tests, and descriptions of changes.
given_layout  The evaluation of a layout that the user supplies.
sizing        Choosing the sizes for given loads.
kernels       The compiled code for sizing, and for the surrogate of method `search`.
"""
