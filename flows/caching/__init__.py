"""The stage cache, through which all earlier work is reused.

- `digest` computes digests of values and files, and `code` that of the code which a stage runs.
- `cache` keeps each result in a folder that is named after such a digest.
"""
