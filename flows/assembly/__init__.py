"""Plain functions with which both models build their problem from a study and its sources, in this order:

1. `inputs` locates the sources, and `national` reduces a national extract to the study's regions.
2. `selection` chooses the clients, and accounts for the waste that is not theirs.
3. `districts` splits large municipalities.
4. `data_record` records what was measured, and what became of every tonne.

`bundled` supplies a stored problem when the sources are unavailable. `newest_waste` tells a refresh what is new.
"""
