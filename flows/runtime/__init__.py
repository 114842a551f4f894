"""Where the work runs.

- `server` provides a Prefect server: the caller's, or Cernita's own.
- `logs` keeps Prefect's logging apart from the caller's, and sends Cernita's log to Prefect's UI.
- `solver_job` describes one solve, in a form that can be sent to another machine. It does not import Prefect.
- `dispatch` runs such a job as a Prefect task, in this process or on Dask, and stores its outcome in the cache.
"""
