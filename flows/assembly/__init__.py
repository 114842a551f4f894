"""Building an instance from a study and its sources."""
