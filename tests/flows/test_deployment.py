"""On a user's Prefect server, a run shows its downloads, its cached stages and its log, and can be deployed."""

import os
import shutil
import subprocess
import sys
import uuid

import pytest
from prefect import flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.filters import LogFilter
from prefect.context import get_run_context
from prefect.events.worker import EventsWorker
from prefect.workers.process import ProcessWorker

import cernita as package
from flows.runtime.server import _deliver_events
from optim.plan import read_plan
from tests.conftest import eventually
from tests.world import waste_table

pytestmark = pytest.mark.usefixtures("has_run")


def test_downloads_and_cached_stages_are_tasks(world, online, monkeypatch):
    """Prefect reports a task's states as events, which the tests' server has no service to record."""
    states = []
    monkeypatch.setattr(EventsWorker, "send", lambda _, event: states.append((event.resource.name, event.event)))
    (world.raw / "ispra" / "2023-italy.csv").unlink()
    replies = iter([b"<html>wait</html>", waste_table().encode()])
    online.replies["/waste"] = lambda _: next(replies)
    flow(lambda: (package.run(world.study), get_run_context())[1].flow_run.id)()

    def last_states(name):
        return [event.rpartition(".")[2] for task, event in states if task and task.startswith(name)][-3:]

    assert last_states("download 2023-italy.csv") == ["AwaitingRetry", "Retrying", "Completed"]
    assert last_states("graph_stage")[-1] == "Cached"


def test_a_process_worker_runs_the_deployed_flow_and_its_log_reaches_the_server(world):
    pool = f"pool-{uuid.uuid4()}"
    deployer = world.home / "deployer"
    world.write(
        deployer / "prefect.yaml",
        f"""pull: []
deployments:
  - name: corner
    entrypoint: cernita.deploy.run_study
    work_pool: {{name: {pool}}}
    parameters: {{study: study, folder: {world.home}, out: deployed, iterations: 300}}
""",
    )

    def prefect(*arguments, folder=None):
        environment = os.environ | {"PREFECT_HOME": str(world.home / "prefect")}
        command = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
        done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, timeout=280)
        assert done.returncode == 0, done.stdout + done.stderr

    with get_client(sync_client=True) as client:
        template = ProcessWorker.get_default_base_job_template()
        client.create_work_pool(WorkPoolCreate(name=pool, type="process", base_job_template=template))
        prefect("deploy", "--all", folder=deployer)
        shutil.rmtree(deployer)  # A worker on another machine does not have this folder.
        run = client.create_flow_run_from_deployment(client.read_deployment_by_name("cernita-study/corner").id)
        prefect("worker", "start", "--pool", pool, "--run-once")
        assert client.read_flow_run(run.id).state.is_completed()
        _deliver_events()
        (inner,) = [
            other for other in client.read_flow_runs() if other.parent_task_run_id and other.created > run.created
        ]
        logs = eventually(lambda: client.read_logs(LogFilter(flow_run_id={"any_": [inner.id]})))
    assert "solve: building" in [entry.message for entry in logs]
    assert read_plan(world.home / "deployed" / "plan.json").layout
