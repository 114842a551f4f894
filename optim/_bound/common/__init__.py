"""What all three bounding algorithms share."""
