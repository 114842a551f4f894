"""Method `search`: the layout search."""
