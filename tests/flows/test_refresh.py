"""A refresh rebuilds when, and only when, there is something new."""

import json
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import requests

from tests.conftest import eventually, read_until
from tests.world import TOWNS, waste_table


def tonnes(world):
    return json.loads((world.out / "run.json").read_text())["tonnes"]


@pytest.mark.usefixtures("has_run")
def test_only_this_regions_numbers_are_new(world, cernita):
    first, total = world.results(), tonnes(world)
    world.write_waste(elsewhere=999)
    world.add("# a comment")
    assert "Nothing new" in cernita("refresh", world.study).said
    assert world.results() == first

    world.write_waste(factor=1.02)
    said = cernita("refresh", world.study).said
    assert not {"places", "graph", "matrices"} & set(re.findall(r"(\w+): building", said))
    assert tonnes(world) == pytest.approx(1.02 * total)
    assert "Facilities that change:\n  none" in (world.out / "changes.txt").read_text()
    (kept,) = (world.out / "history").iterdir()
    assert {path.name: path.read_bytes() for path in kept.iterdir()} == first

    world.write_waste(2024, factor=1.1)
    assert "of 2023 -> 8,311.9 t of 2024" in cernita("refresh", world.study).said
    assert "Nothing new" in cernita("refresh", world.study).said

    world.edit("budget = 10", "budget = 9")
    assert "solve: building" in cernita("refresh", world.study).said


@pytest.mark.usefixtures("prefect")
def test_an_implausible_total_waits_for_a_person(world, cernita):
    cernita("refresh", world.study)
    before = world.results()
    for change in ({"towns": TOWNS[:5]}, {"factor": 0.5}):
        world.write_waste(**change)
        assert "moved implausibly" in cernita("refresh", world.study, status=1).said
        assert world.results() == before
    cernita("refresh", world.study, "--accept")
    assert tonnes(world) == pytest.approx(json.loads(before["run.json"])["tonnes"] / 2)


@pytest.mark.usefixtures("has_run", "quick_prefect_start")
def test_a_schedule_fires_does_nothing_and_then_rebuilds(world, spawn, stand_in, monkeypatch):
    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "1")
    total = tonnes(world)
    factors = iter([1.0])
    stand_in.replies["/2023"] = lambda _: waste_table(factor=next(factors, 1.1)).encode()
    world.add(
        "[sources]\n"
        + "\n".join(f'{name} = "{stand_in.url}/{{year}}"' for name in ("waste", "boundaries", "mergers", "osm"))
    )
    server = spawn(
        "serve",
        world.study,
        "--cron",
        "* * * * * */3",
        without=["PREFECT_API_URL", "CERNITA_OFFLINE", "PREFECT_LOGGING_LEVEL"],
    )
    api = re.search(r"UI: (\S+)", read_until(server, "Prefect's UI"))[1] + "/api"
    password = Path(read_until(server, "password in").rpartition("password in ")[2].strip())
    secret = tuple(password.read_text().strip().split(":"))
    assert not (password.stat().st_mode | password.parent.stat().st_mode) & 0o077
    assert requests.post(f"{api}/deployments/filter").status_code == 401
    foreign = requests.get(f"{api}/health", headers={"Origin": "https://elsewhere.example"})
    assert "access-control-allow-origin" not in foreign.headers
    log = ThreadPoolExecutor(1).submit(server.stdout.read)

    def summaries():
        return "".join(artifact["data"] for artifact in requests.post(f"{api}/artifacts/filter", auth=secret).json())

    eventually(lambda: "Nothing new" in summaries(), 300, pause=1)
    assert tonnes(world) == total
    eventually(lambda: "Facilities that change" in summaries(), 300, pause=1)
    assert tonnes(world) == pytest.approx(1.1 * total)
    assert all(run["auto_scheduled"] for run in requests.post(f"{api}/flow_runs/filter", auth=secret).json())
    server.send_signal(signal.SIGINT)
    server.wait(120)
    assert "Traceback" not in log.result()
    with pytest.raises(requests.ConnectionError):
        requests.get(f"{api}/health")
