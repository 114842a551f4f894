"""The geometry of a plan, and the map as a picture."""
