"""Serves a study's refresh as a scheduled Prefect deployment, for `cernita serve`."""

from pathlib import Path

from flows.assembly.inputs import Inputs
from flows.runtime.server import PASSWORD_FILE, has_callers_server, prefect_server
from geo.servers.urls import server_address
from optim.errors import InputError


def serve_refresh(inputs: Inputs, out: Path, cron: str, port: int | None) -> None:
    """Refresh a study on a cron schedule, in UTC, until the process is stopped."""
    folder = out / ".prefect"
    is_own_server = not has_callers_server()
    with prefect_server(inputs.home, lasting=folder, port=port) as url:
        from prefect.client.schemas.schedules import CronSchedule
        from prefect.types.entrypoint import EntrypointType

        from flows.refresh import refresh

        try:
            schedule = CronSchedule(cron=cron, timezone="UTC")
        except ValueError as error:
            raise InputError(f"--cron {cron!r} is not a cron expression, such as '0 5 * * 1'") from error
        print(f"Refreshing {inputs.study.name} at '{cron}' (UTC). Prefect's UI: {server_address(url)}", flush=True)
        if is_own_server:
            print(f"The UI asks for the password in {folder / PASSWORD_FILE}", flush=True)
        refresh.serve(
            name=inputs.study.name,
            schedules=[schedule],
            parameters={"study": str(inputs.path), "home": str(inputs.home), "out": str(out)},
            entrypoint_type=EntrypointType.MODULE_PATH,
            limit=1,
            pause_on_shutdown=False,  # Otherwise the schedule would stay paused after a restart.
            print_starting_message=False,
        )
