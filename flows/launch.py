"""Starts runs, refreshes and sweeps for the command line and for `cernita`. Prefect starts only if there is work."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast, get_args

from flows.assembly.newest_waste import is_current, nothing_new, with_newest_waste
from flows.head_start import HeadStart
from flows.models import FORMATS, KERNEL_USES, read_inputs
from flows.network.folder import plan_in
from flows.outputs.publish import RunRecord, exclusive
from flows.run_cache import RunRequest, Snapshot
from flows.runtime.server import has_callers_server, prefect_server
from flows.settings.file import find_study
from flows.settings.solver import SolverSettings
from optim.errors import InputError
from optim.instance import Instance
from optim.network.model import Network
from optim.network.plan import NetworkPlan
from optim.network.sweep import NetworkSweepKind
from optim.parameters import Parameters
from optim.sweep import SweepKind, scenarios

if TYPE_CHECKING:
    from geo.results.network.sweeps import NetworkSweep
    from geo.results.paper.sweeps import Sweep


def results_folder(name: str, out: Path | None, home: Path | None = None) -> Path:
    """Return `out` as an absolute path, or else the default folder for the study of this name."""
    return (out or Path(home or "", "data", "processed", name)).absolute()


def run(
    studies: Sequence[str],
    out: Path | None,
    overrides: Mapping[str, object],
    report: Callable[[str], None],
    dask: str | None = None,
    keep_bundles: bool = False,
    home: Path | None = None,
    confirm: Callable[[str], bool] = lambda question: False,
) -> list[Path]:
    """Run the studies, and return their results folders.

    `overrides` replace solver settings, and `report` is called with each summary. With `keep_bundles`, each instance
    that was built from its sources is also saved beside its study file. `home` is the folder that holds `data`.
    `confirm` is asked whether to publish a plan that Ctrl-C has stopped early.

    Prefect is used only if there is work. On a server of the caller's, the downloads are part of the flow. Otherwise
    they come first, since without a network the cache may have the results of a bundled instance.
    """
    home = home or Path.cwd()
    all_inputs = [read_inputs(find_study(name), home) for name in studies]
    names = [inputs.study.name for inputs in all_inputs]
    if len(set(names)) < len(names):
        raise InputError("two of the studies have the same name, and so would have the same results folder")
    folders = [results_folder(name, out / name if out and len(names) > 1 else out, home) for name in names]
    requests = [
        RunRequest(
            inputs,
            FORMATS[inputs.study.model],
            folder,
            inputs.study.solver.overridden(**overrides),
            keep_bundles,
            confirm,
        )
        for inputs, folder in zip(all_inputs, folders, strict=True)
    ]
    uses = [use for inputs in all_inputs for use in KERNEL_USES[inputs.study.model]]
    with contextlib.ExitStack() as stack, HeadStart(dask is None, uses) as head_start:
        for request in requests:
            stack.enter_context(exclusive(request.out))
            request.inputs.retry_downloads_with(head_start.download)
        recall = RunRequest.recall_without_downloads if has_callers_server() else RunRequest.recall
        pending = [request for request in requests if not recall(request, report)]
        if pending:
            with prefect_server(home, meanwhile=head_start.load_code):
                from flows.pipeline import run_studies
                from flows.runtime.dispatch import Local, on_dask

                on_dask(run_studies, dask)(Local(pending), dask is not None, Local(report))
    return folders


def refresh(study: str, out: Path | None, accept: bool) -> str:
    """Rebuild a study if it has new data, and return the summary.

    A user's Prefect server records every check. Cernita's own server is started only if a file has changed.
    """
    inputs = read_inputs(find_study(study), Path.cwd())
    out = results_folder(inputs.study.name, out)
    years = None
    if not has_callers_server():
        with exclusive(out):
            last = RunRecord.read(out)
            inputs = with_newest_waste(inputs, last, accept)
            if last and is_current(last, out, Snapshot(inputs).digest):
                return nothing_new(inputs, last)
            years = inputs.study.waste.years
    with prefect_server(inputs.home):
        from flows.refresh import refresh as refresh_flow

        return refresh_flow(inputs.path, inputs.home, out, accept, years)


def sweep(
    kind: SweepKind | Literal["prices"],
    instance: Instance,
    settings: SolverSettings,
    out: Path,
    dask: str | None,
    language: str = "en",
    parameters: Parameters | None = None,
) -> tuple["Sweep", str]:
    """Solve a sweep's scenarios, and return the sweep and its summary."""
    if kind == "prices":
        raise InputError("only a network has a sweep of prices")
    scenarios(kind, instance)  # This refuses an impossible sweep before the server starts.
    with exclusive(out), prefect_server(Path.cwd()):
        from flows.paper.sweep import SweepRun, run_sweep
        from flows.runtime.dispatch import Local, on_dask

        sweep_run = SweepRun(kind, instance, settings, out, language, parameters)
        return on_dask(run_sweep, dask)(Local(sweep_run), dask is not None)


def sweep_network(
    kind: str, network: Network, plan: NetworkPlan | None, seconds: float, out: Path, dask: str | None
) -> tuple["NetworkSweep", str]:
    """Return the sweep of a network's cases and its summary. By default the `plan` is any for it in `out`."""
    if kind not in get_args(NetworkSweepKind.__value__):
        raise InputError(f"a network has sweeps of prices, demand and carbon, and none of {kind}")
    with exclusive(out), prefect_server(Path.cwd()):
        from flows.network.sweep import NetworkSweepRun, run_network_sweep
        from flows.runtime.dispatch import Local, local_runner, on_dask

        sweep_run = NetworkSweepRun(cast(NetworkSweepKind, kind), network, plan or plan_in(out, network), seconds, out)
        return on_dask(run_network_sweep.with_options(task_runner=local_runner()), dask)(Local(sweep_run))
