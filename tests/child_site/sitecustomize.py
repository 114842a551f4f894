"""Runs at the start of each Python that a test starts. Collecting garbage would take a third of such a short life."""

import atexit
import gc

gc.set_threshold(500_000)
atexit.register(gc.freeze)
