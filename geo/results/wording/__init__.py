"""The headings and sentences that the report, the workbook, the map and the terminal have in common.

- `headings` gives each column's heading and number format. It is shared by every model, and imports no instance or
  plan type.

The others describe a plan of the paper's model in words, from the figures of `metrics.decision`:

- `scope` says which waste and towns it covers, and lists the figures that it rests on.
- `sentences` says what to build, what that costs, and how sure it is.
- `comparisons` sets it against other layouts.
- `risks` warns of full facilities, and explains the stress test.

The argument `_` is the reader's language. It has that name so that Babel extracts the messages that are passed to it.
"""
