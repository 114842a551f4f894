"""Plain functions on files and frames: sources, tables, roads and results. Private: use the command line."""
