"""The planner's walkthrough does what it says, on the real Molise."""

import re
import shlex
from pathlib import Path

import pytest

import cernita as package

PAGE = Path(__file__).parents[2] / "docs" / "walkthrough.md"
LESS_EFFORT = {
    "run": ["--iterations", 10_000],
    "solve": ["--iterations", 2000],
    "sweep": ["--iterations", 500, "--method", "paper"],
}


def edit(study, settings):
    """A section is added, and a setting replaces the one of its name."""
    text = study.read_text(encoding="utf-8")
    if settings.startswith("["):
        text += f"\n{settings}"
    else:
        for line in settings.splitlines():
            text, times = re.subn(rf"(?m)^{line.split()[0]} = .*", line, text)
            assert times == 1, line
    study.write_text(text, encoding="utf-8")


@pytest.mark.usefixtures("prefect")
def test_from_a_regions_name_to_a_decision_and_its_second_best(raw, referee, cernita, tmp_path, monkeypatch):
    monkeypatch.setenv("CERNITA_RAW", str(raw))
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "molise"
    for kind, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE.read_text(encoding="utf-8")):
        if kind == "csv":
            (folder / "facilities.csv").write_text(block, encoding="utf-8")
        elif kind == "toml":
            edit(folder / "study.toml", block)
        for _, command, *arguments in map(shlex.split, block.splitlines() if kind == "sh" else ()):
            said = cernita(command, *arguments, *LESS_EFFORT.get(command, [])).said

    best, second = (package.read_results(folder / name) for name in ("results", "second"))
    assert referee(best.folder)
    assert referee(second.folder)
    assert best.instance.vehicles[0].cost_per_hour == 52
    assert best.plan.baseline.layout == {"campobasso": "small", "isernia": "small"}
    assert best.plan.objective.total < best.plan.baseline.objective.total
    assert set(best.plan.layout) <= {site for other in best.plan.alternatives for site in other.without}
    assert second.plan.layout == {"campochiaro": "small"}
    assert "Facilities that change" in said
    assert 'lang="it"' in (best.folder / "report.html").read_text(encoding="utf-8")
    assert best.trucks["trips"].max() > 1
    assert list(best.routes.length / 1000) == pytest.approx(list(best.routes["distance_km"]), rel=0.02, abs=0.2)
