"""Where the work runs: the Prefect server, and Dask."""
