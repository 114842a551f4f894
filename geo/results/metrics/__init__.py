"""A plan's figures in days, years and trucks."""
