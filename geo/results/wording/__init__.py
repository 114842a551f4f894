"""The sentences and headings that the outputs share."""
