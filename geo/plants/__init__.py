"""Reads the plants, transfer stations and outlets of a network study.

- `plant_list` reads ISPRA's list, and `listed` places a region's plants in its municipalities.
- `site_table` reads the user's table, whose rows add sites or correct ISPRA's.
- `land` measures the distance of sites from a layer of protected land or homes.
"""
