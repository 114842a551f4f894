"""The tables from which every output takes its numbers."""
