"""The study file, as validated and immutable models. Each model's own settings are in its `study`.

- `file` finds and reads the file, after `flows.migrations` has brought it up to date.
- `study` has the settings of every study, which are made of `sections`.
- `solver` defines `[solver]`, which `solve` and `sweep` also use without a study.
"""
