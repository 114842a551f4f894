"""Plain functions that build an instance from a study and its sources, in this order:

1. `inputs` reads the study's own tables and `base_inputs` locates its sources.
2. `selection` chooses the clients, and accounts for the waste that is not theirs.
3. `districts` splits large municipalities.
4. `data_record` records what was measured and what became of every tonne, and `provenance` adds the assumptions.
5. `sizes` gives each site the study's sizes, or one with its own figures.
6. `instance` converts days and years to one collection cycle, and returns the instance.

`bundled` supplies a stored instance when the sources are unavailable. `newest_waste` tells a refresh what is new.
`network` has the steps of a network study, which shares the first four.
"""
