"""The optimisation: it takes an instance and returns a plan, and knows nothing of geography or of Prefect.

The names in an `__all__`, and `optim.errors`, are public. The other names serve Cernita's own packages. Modules and
folders with a leading underscore serve `optim` alone. docs/paper-model.md gives the mathematics.

The data:
    instance     the problem, and its file
    plan         the answer, and its file; its routes and trucks' days are defined in `_routes`
    objective    the authority's objective
    check        the independent checker, through which every plan is written
    errors       the exceptions
    messages     moves and reasons for failure, as codes and values
    arguments    the validation of the public functions' arguments
    files        validated records, JSON documents and atomic writes

The entry points:
    solve        chooses a layout, clusters and routes
    route        routes one given layout
    sweep        makes the what-if scenarios of an instance
    compile      compiles the kernels before a time limit starts

The network model is a second problem, with its own files, checker and solver, in `network/`.

The controls:
    effort       the limit in seconds or iterations, which each step divides among its parts
    settings     the thresholds of the paper's method
    parameters   the shares of the effort, the bounds' settings, and the routing search's tuning (from `_tuning`)
    solvers      the choice between HiGHS and Gurobi
    threads      parallel jobs
    progress     how far a long step is, for the log and the terminal

The algorithms:
    _solver/     linear and integer programs
    _search/     the routing search: ruin and recreate under simulated annealing
    _routing/    the rest of the routing stage: infeasibility proofs, the integer program and the tie-break
    _layout/     the strategic stage, the evaluation of a layout, the paper's method and the layout search
    _analysis/   alternatives, the stress test, and the exchange of plans between a sweep's scenarios
    _bound/      lower bounds on the driving and on the objective

The utilities are `_arrays` (type names), `_jit` (Numba's decorators), `_references` (how kernels pass their state),
`_fields` and `_matrix` (the fields of the files), `_memory` and `_timeline`.

A solve runs in this order:
    1. `_routing.feasibility` refuses an instance that counting proves infeasible.
    2. `_layout.paper` takes a first layout from `_layout.strategic`, and improves it by tabu search.
    3. `_layout.search` looks for better layouts, if the method is `search`.
    4. `_analysis` routes the alternatives, and the best of all the finalists is chosen.
    5. `_analysis` runs the stress test, and `_bound` proves both bounds.
    6. `check` verifies the plan.

Steps 2 to 4 score a layout through `_layout.evaluation`, which routes it with `_search`. `route` runs only step 1,
`_search` beside the bound on the driving, the tie-break and step 6.
"""
