"""The commands. Each imports what it needs when it runs, so that it starts quickly and loads Prefect only if needed.

- `data` has `init` and `waste`, which start from the published data.
- `studies` has `run`, `refresh` and `serve`, which start from a study file.
- `instances` has the others, which work on instance and plan files.
- `options` has the arguments and options that they share.
"""
