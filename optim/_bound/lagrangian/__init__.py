"""Lagrangian bounds from column generation over trips."""
