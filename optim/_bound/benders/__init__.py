"""Benders decomposition over layouts, which bounds the objective."""
