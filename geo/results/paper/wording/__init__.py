"""The sentences about a plan of the paper's model, in the reader's language.

- `sentences` says what to build, what it costs, and how sure that is.
- `comparisons` sets the plan beside its alternatives and its baseline.
- `risks` has the warnings.
- `assumptions` lists the figures that the plan rests on.
"""
