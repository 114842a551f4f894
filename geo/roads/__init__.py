"""Times, distances and emissions along the roads."""
