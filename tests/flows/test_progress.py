"""Long steps show how far they are, and Ctrl-C during a run's solve offers the best plan so far."""

import contextlib
import logging
import os
import pty
import re
import signal
import threading

import pytest

from flows.runtime.server import cache_folder
from optim import progress
from optim.network.solve import solve_network
from optim.plan import read_plan
from optim.route import route
from optim.solve import solve
from optim.threads import StoppedEarly
from tests.conftest import eventually, read_until
from tests.instances import scattered, steps
from tests.network_world import NetworkWorld

LONG = "--time-limit", 600, "--seed", 1


@pytest.fixture
def seen(monkeypatch):
    """Return the list of the steps that have begun."""
    steps = []
    monkeypatch.setattr(progress, "watchers", [lambda step: step in steps or steps.append(step)])
    return steps


def test_the_time_left_follows_from_the_share_that_is_done(seen, monkeypatch):
    with progress.step("work"):
        (step,) = seen
        monkeypatch.setattr(progress.time, "monotonic", lambda: step.began + 30)
        assert (step.share_done, step.timing) == (None, "30 s so far")
        items = progress.counted("abcd")
        assert [next(items), next(items)] == ["a", "b"]
        assert (step.share_done, step.timing) == (pytest.approx(0.25), "about 90 s left")
        progress.expect(600)
        assert step.timing == "about 10 min left"
        progress.expect(-5)
        assert (step.share_done, step.timing) == (1, "finishing")
    progress.show("late", "1")
    assert step.has_ended.is_set()
    assert step.texts == []


def test_a_long_step_logs_plain_lines_until_it_ends(caplog, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LOG_LINES", 0.01)
    monkeypatch.setattr(logging.getLogger("cernita"), "propagate", True)
    caplog.set_level(logging.INFO, "cernita")
    threads = set(threading.enumerate())
    with progress.step("work"):
        progress.expect(3000)
        progress.show("best", "12")
        progress.show("gap", lambda: None)
        eventually(lambda: "work: best 12, about 50 min left" in caplog.messages)
    eventually(lambda: set(threading.enumerate()) <= threads)


def test_each_solver_ends_by_showing_its_plan_and_its_gaps(seen):
    with progress.step("solve"):
        plan = solve(scattered(0), effort=steps())
    gaps = {f"gap {plan.objective_gap:.2%}", f"gap of the driving {plan.gap:.2%}"}
    assert set(seen[-1].texts) == {f"best {plan.objective.total:,.2f}", *gaps}
    with progress.step("route"):
        plan = route(scattered(0), effort=steps())
    assert seen[-1].texts == [f"best {plan.travel_time:,.1f} minutes", f"gap {plan.gap:.2%}"]


class Terminal:
    """A pseudo-terminal, which collects what is written to it."""

    def __init__(self):
        self.own_end, self.programs_end = pty.openpty()
        self._received = b""
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        with contextlib.suppress(OSError):
            while chunk := os.read(self.own_end, 4096):
                self._received += chunk

    @property
    def text(self):
        return re.sub(r"\x1b\[[\d;?]*\w", "", self._received.decode(errors="replace"))

    def wait_for(self, pattern):
        try:
            eventually(lambda: re.search(pattern, self.text), 60)
        except AssertionError:
            pytest.fail(f"The terminal never showed {pattern!r}. It ends with:\n{self.text[-1500:]}")


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    terminal = Terminal()
    yield terminal
    os.close(terminal.programs_end)


@pytest.fixture
def earlier(world, has_run):
    """Return the earlier results. The study is then made so large that no search of it ends before its time limit."""
    towns = "".join(f"{i},Town {i},{14.5 + i % 10 / 50:.2f},{41.5 + i // 10 / 50:.2f},{60 + i}\n" for i in range(70))
    world.write(world.study.with_name("towns.csv"), "id,name,lon,lat,tonnes\n" + towns)
    world.edit("years = [2023]\n", "")
    world.add('[clients]\nfile = "towns.csv"')
    return world.results()


def test_in_a_pipe_ctrl_c_sets_the_best_plan_aside_and_keeps_the_results(world, earlier, fork, cernita):
    run = fork("run", world.study, *LONG)
    said = read_until(run, "paper: first answer")
    run.send_signal(signal.SIGINT)
    said += run.communicate(timeout=120)[0]
    assert run.returncode == 1, said
    assert "The best plan so far has an objective of" in said
    assert said.endswith("Interrupted. Earlier results are unchanged.\n")
    assert "\x1b" not in said
    assert world.results() == earlier
    cernita("report", world.out / "interrupted")
    assert len(read_plan(world.out / "interrupted" / "plan.json").clusters) == 70


@pytest.mark.parametrize("answer", ["y", ""])
def test_a_terminal_has_a_bar_and_is_asked_before_results_are_replaced(world, earlier, fork, terminal, answer):
    solves = set(cache_folder(world.home).glob("stages/solve-*/"))
    run = fork("run", world.study, *LONG, terminal=terminal.programs_end)
    terminal.wait_for(r"solve \S.* about 10 min left, best \d")
    run.send_signal(signal.SIGINT)
    terminal.wait_for(r"in place of the results that are there\? \[y/N\]")
    assert world.results() == earlier
    os.write(terminal.own_end, f"{answer}\n".encode())
    assert run.wait(120) == (0 if answer else 1), terminal.text
    assert len(read_plan(world.out / "plan.json").clusters) == (70 if answer else 6)
    assert set(cache_folder(world.home).glob("stages/solve-*/")) == solves


@pytest.mark.usefixtures("prefect")
def test_a_stopped_network_solve_is_offered_too_and_is_not_reused(tmp_path, monkeypatch, cernita, seen):
    def stopped(*arguments, **options):
        raise StoppedEarly(solve_network(*arguments, **options))

    monkeypatch.chdir(tmp_path)
    world = NetworkWorld(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("flows.network.model.solve_network", stopped)
        assert "The best plan so far has an objective of EUR" in cernita("run", world.study, status=1).said
        assert not world.results()
        cernita("check", *(world.out / "interrupted" / name for name in ("network.json", "network-plan.json")))
        patch.setattr("flows.commands.studies.confirm", lambda question: True)
        cernita("run", world.study)
    assert "report.html" in world.results()
    assert "solve_network: building" in cernita("run", world.study).said
    texts = next(step.texts for step in seen if step.name == "solve_network")
    assert [text.split()[0] for text in texts] == ["best", "gap"]
