"""The parts of the routing stage that surround the search."""
