"""What follows the choice of a layout: alternatives, the stress test and the bounds."""
