"""Reads waste tables, and gives each municipality its tonnes.

The data passes through these modules in order:

1. `reader` reads one year and one of the `fractions` of a table. `unions` shares joint figures for it.
2. `matching` finds each row's municipality, with the help of ISTAT's lists of changes, which `mergers` reads.
3. `demand` averages the years, and measures how well the tables cover the region.
4. `boundary_join` does steps 2 and 3 for a region's boundaries, and finds municipalities that those lack.

`plausibility` compares the tonnes with the population, and new data with the last good data.
`forecast` takes a user's future tonnes through the same steps. `towns` applies step 2 to any other table, such as
a `town_table`, which has one value for each municipality.
"""
