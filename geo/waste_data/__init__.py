"""Waste tables, and their rows matched to municipalities."""
