"""The network model in a run. `model` has its steps, and `folder` its files. `parts` and `build` call these:

1. `study` and `technologies` define the settings. `inputs` reads the table of sites, and `existing` ISPRA's plants.
2. `sites` joins those two, and rules out the new sites that are too near to protected land. `site` interprets one row.
   `long_distance` adds the loading places, the ports and other regions' plants, and `reach` says which legs to measure.
3. `areas` gives each town and site its province, its region or the user's area.
4. `periods` lists the modelled years and their periods, and `future` forecasts each town's tonnes in them.
5. `units` gives each site its existing units, and the sizes that can be built.
6. `haulage` estimates the cost of moving a tonne, and `limits` states the rules on landfill and on self-sufficiency.
7. `provenance` records what was measured and what was assumed. `today` and `proposals` add what the plan is set beside.
8. `build` applies the authority's rules to the hauls, and returns the network.

After the solve, `catchments` writes each site's towns as an instance to route, and `checks` costs what the plan is
compared with. `sweep` solves it again with other prices or demand. `bundle` stores a network for use without its
sources, and `summary` ends `cernita network`.

`exploring` solves the explorer's what-ifs, `forms` offers them, `changes` applies them, and `new_sites` adds any.
"""
