"""The strategic stage, and the two methods that choose a layout with the carriers' answer in view."""
