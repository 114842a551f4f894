"""Runs studies by connecting `geo` to `optim`, through Prefect flows and a command line.

This package is private: use the command line or `cernita`.

`cernita run` passes through these in order:

1. `cli` and `commands` parse the arguments, and call `launch`.
2. `settings` reads the study file, and `models` chooses its model. Each model has a folder: `paper` or `network`.
3. `run_cache` restores the results if the same run has been made before, and the run then ends here.
4. `runtime.server` provides a Prefect server, on which `pipeline` runs the remaining steps as a flow. While that
   starts, `head_start` loads the code and begins to compile the solver.
5. `territory` builds the waste, the towns and the roads, with the Prefect `tasks` and the functions in `assembly`.
6. `run` has the model build its problem from those and solve it, in this process or on a Dask cluster.
7. `run` exports the report and the maps, and `outputs` puts them in the results folder.

`caching` is the only store of earlier work: steps 3, 5, 6 and 7 keep their results there. The other modules are:

- `refresh`, the flow that runs a study again when its data has changed, and `schedule`, which deploys that flow.
- `explore`, which answers what-ifs in a browser.
- `legs`, which draws the routes along the roads.
- `terminal` and `progress_bars`, which show the log and the running steps.
- `downloads`, which makes each download a task with retries.
- `migrations`, which brings the files of earlier releases up to date.
- `init`, which proposes a new study.
"""
