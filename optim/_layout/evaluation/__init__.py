"""Routing, clustering and scoring a layout."""
