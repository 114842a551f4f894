"""Boundaries, town centres, districts and sites."""
