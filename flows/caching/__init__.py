"""The stage cache, through which all earlier work is reused.

- `digest` computes digests of values, files and code, and says which code each stage depends on.
- `cache` keeps each result in a folder that is named after such a digest.
"""
