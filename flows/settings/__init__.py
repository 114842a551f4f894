"""The study file, as validated and immutable models. docs/study.md describes every setting.

- `study` finds and reads the file, and checks that its sections agree.
- `sections` defines the sections other than `[solver]` and `[rules]`. The last is `optim.instance.Rules`.
- `solver` defines `[solver]`, which `solve` and `sweep` also use without a study.
"""
