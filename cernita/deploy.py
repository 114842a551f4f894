"""Holds the Prefect flow that can be deployed to a work pool. Importing this module imports Prefect."""

from pathlib import Path
from typing import Literal

from prefect import flow

from cernita._arguments import converting_os_errors, require_own_flows

__all__ = ["run_study"]


@flow(name="cernita-study", persist_result=False)
def run_study(
    study: str,
    folder: str,
    out: str | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    method: Literal["search", "paper"] | None = None,
) -> str:
    """Take a study from its sources to its results, as `cernita run` does.

    Args:
        study: A study file or its folder, relative to `folder`, or the name of a bundled study.
        folder: The working folder on the worker's machine. Its `data` keeps the sources and the cache between runs.
        out: The folder for the results, relative to `folder`; by default data/processed/NAME.
        time_limit: The seconds for the solve. This and the next three replace the study's own settings.
        iterations: A limit on search steps, in place of the time limit.
        seed: The seed of the search.
        method: How the layout is chosen.

    Returns:
        The path of the results folder. The summary is an artifact of the run.

    Raises:
        CernitaError: As for `cernita.run`.
    """
    require_own_flows()
    from flows import launch

    home = Path(folder).expanduser().absolute()
    name = str(home / study) if (home / study).exists() else study
    overrides = {"method": method, "time_limit": time_limit, "iterations": iterations, "seed": seed}
    with converting_os_errors():
        (results,) = launch.run([name], home / out if out else None, overrides, lambda summary: None, home=home)
    return str(results)
