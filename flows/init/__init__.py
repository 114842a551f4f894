"""`cernita init`, which proposes a study for a region.

- `scaffold` reads the region's data, proposes sites and depots, and writes the files.
- `defaults` derives the sizes, the trucks, the cycle and the prices from the region's tonnes.
- study.toml.jinja is the template of the study file.
"""
