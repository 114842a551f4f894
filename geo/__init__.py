"""Plain functions on files and frames: sources, tables, roads and results. Private: use the command line."""

import sys

from geo._old_paths import OldPathImporter

sys.meta_path.insert(0, OldPathImporter())
