"""Locates a study's clients, facilities and depots.

- `sites` reads the user's tables of facilities, depots and clients, and defines `Point`.

If the clients are a region's municipalities, these run in order:

1. `boundaries` reads their outlines.
2. `town_centres` finds the point at which each is served.
3. `districts` reads the user's districts of a large city, and `district_estimates` estimates them otherwise.

`site_proposals` chooses the facility sites and depots of a new study. `osm` reads the OpenStreetMap features that
these modules need.
"""
