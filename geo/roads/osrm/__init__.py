"""Gets a truck's times, distances and paths from OSRM, the Open Source Routing Machine.

1. `server` builds a road graph from an OpenStreetMap extract and serves it, unless the study names a server of its own.
   The graph follows the profile in `truck.lua`, which leaves access tags and size limits to `restrictions.lua`.
2. `client` queries either server.
"""
