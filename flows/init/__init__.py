"""`cernita init`, which proposes a study for a region.

- `survey` reads the region's towns and their waste.
- `scaffold` proposes sites and depots, and `writing` makes their tables.
- `defaults` derives the sizes, the trucks, the cycle and the prices from the region's tonnes.
- study.toml.jinja is the template of the study file.
- `network_scaffold`, `network_defaults` and network.toml.jinja do the same for `--network`.
"""
