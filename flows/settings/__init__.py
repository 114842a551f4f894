"""The study file, as validated and immutable models. docs/study.md describes every setting.

- `base` has the settings of every study, and `network` those of a network study.
- `study` finds and reads the file, and checks that its sections agree.
- `sections` defines the sections other than `[solver]` and `[rules]`. The last is `optim.instance.Rules`.
- `solver` defines `[solver]`, which `solve` and `sweep` also use without a study.
"""
