"""A plan's figures, converted from a collection cycle's totals to days, years and trucks.

These are shared by both models:

- `frames` builds a data frame whose columns have fixed types.
- `names` tells places apart, and `destinations` says where a town's waste goes.

The others describe a plan of the paper's model. Each builds on the one before:

1. `decision` gives the figures of the plan, its alternatives and its baseline, and compares them.
2. `trips` lists each truck's day, trip and call.
3. `client_shares` attributes the costs and emissions to clients and municipalities.
"""
