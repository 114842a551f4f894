"""The strategic stage: the location and cluster programs."""
