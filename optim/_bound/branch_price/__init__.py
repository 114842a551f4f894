"""Branch, cut and price over routes, for trucks that make one trip."""
