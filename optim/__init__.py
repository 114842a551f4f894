"""The mathematics: an instance in, a plan out. Modules with a leading underscore are private."""
