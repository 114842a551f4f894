"""The results folder and the terminal summary. None of these modules imports Prefect.

- `ledger` records which files Cernita wrote, and backs up any other before it is replaced.
- `publish` locks a results folder, replaces its files all at once, and archives them.
- `folder` writes the results of a solve without a study, reads results back, and exports them again.
- `network_folder` writes and reads the plan of a network study.
- `summary` and `network_summary` write the text with which a run or a solve ends.
"""
