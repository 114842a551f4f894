"""The network model in a run. `model` has its steps, and `folder` its files. `parts` and `build` call these:

1. `study` defines the settings. `inputs` reads the table of sites, and locates ISPRA's list of plants.
2. `sites` joins those two, and rules out the new sites that are too near to protected land.
3. `areas` gives each town and site its province or the user's area.
4. `periods` lists the modelled years and their periods, and `future` forecasts each town's tonnes in them.
5. `units` gives each site its existing unit, or the sizes that can be built.
6. `haulage` estimates the cost of moving a tonne.
7. `provenance` records what was measured and what was assumed.
8. `build` applies the authority's rules to the hauls, and returns the network.

After the solve, `catchments` writes each site's towns as an instance to route. `what_ifs` plans the network with
nothing built, and with carriers who go where they like. `bundle` stores a network for use without its sources, and
`summary` ends `cernita network`.
"""
