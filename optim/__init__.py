"""The mathematics: an instance in, a plan out.

The names in an `__all__`, and `optim.errors`, are public. Other names serve Cernita's own packages, and modules with
a leading underscore serve `optim` alone.
"""
