"""The results folder and the terminal summary. None of these modules imports Prefect.

- `publish` locks a results folder, replaces its files all at once, and archives them.
- `folder` writes the results of a solve without a study, reads results back, and exports them again.
- `summary` writes the text with which a run or a solve ends.
"""
