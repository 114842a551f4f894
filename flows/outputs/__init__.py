"""The results folder. None of these modules imports Prefect.

- `ledger` records which files Cernita wrote, and backs up any other before it is replaced.
- `publish` locks a results folder, replaces its files all at once, and archives them.
- `format` defines how a model keeps its plan there.
- `folder` writes the results of a solve without a study, and exports results again.
"""
