"""The headings and sentences that the report, the workbook, the map and the terminal have in common.

- `headings` gives each column's heading and number format. It is shared by every model, and imports no instance or
  plan type.
- `sentences` describes a plan of the paper's model in words, from the figures of `metrics.decision`.
"""
