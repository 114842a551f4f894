"""Runs studies by connecting `geo` to `optim`, through Prefect flows and a command line.

This package is private: use the command line or `cernita`.

`cernita run` passes through these in order:

1. `cli` and `commands` parse the arguments, and call `launch`.
2. `settings` reads the study file. `assembly.inputs` reads the study's tables and locates its sources.
3. `run_cache` restores the results if the same run has been made before, and the run then ends here.
4. `runtime.server` provides a Prefect server, on which `pipeline` runs the remaining steps as a flow. While that
   starts, `head_start` loads the code and begins to compile the solver.
5. `stages` builds the instance. It calls the Prefect tasks in `tasks`, which use `geo` and `assembly`.
6. `runtime` solves the instance, in this process or on a Dask cluster.
7. `stages` exports the report and the maps, and `outputs` puts them in the results folder.

A network study takes the same way, through `assembly.network`, `network_stages` and `network_run`. What both models
share is in `base_stages` and `base_run`.

`caching` is the only store of earlier work: steps 3, 5, 6 and 7 keep their results there. The other modules are:

- `refresh`, the flow that runs a study again when its data has changed, and `schedule`, which deploys that flow.
- `legs`, which draws the routes along the roads.
- `terminal` and `progress_bars`, which show the log and the running steps.
- `downloads`, which makes each download a task with retries.
- `sweep`, the flow that solves what-if scenarios.
- `init`, which proposes a new study.
"""
