"""The cache of stages, and the digests that key it."""
