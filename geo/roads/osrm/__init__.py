"""Truck times, distances and paths from a real OSRM server."""
