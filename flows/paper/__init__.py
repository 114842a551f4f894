"""The paper's model in a run. `model` has its steps, and `folder` its files.

1. `study` defines its settings, and `inputs` reads its tables.
2. `sizes` gives each site the study's sizes, or one with its own figures.
3. `provenance` records the assumptions.
4. `instance` converts days and years to one collection cycle, and returns the instance.

`sweep` is the flow that solves what-if scenarios, and `exploring` answers those of the explorer.
"""
