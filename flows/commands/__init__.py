"""The commands. Each imports what it needs when it runs, so that it starts quickly and loads Prefect only if needed.

- `data` has `init` and `waste`, which start from the published data.
- `studies` has `run`, `refresh` and `serve`, which start from a study file.
- `networks` has `network`, and `instances` has the others, which work on instances, plans and results.
- `options` has the arguments and options that they share, and `limits` gives a solve its effort.
"""
