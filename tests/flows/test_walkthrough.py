"""The planner's walkthroughs do what they say, on the real Molise."""

import re
import shlex
from pathlib import Path

import pytest

import cernita as package

DOCS = Path(__file__).parents[2] / "docs"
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


def put_rows(table, rows):
    """A table with a header replaces the file. Rows alone are added, each in place of any row with its id."""
    kept = [] if rows.startswith("id,") else table.read_text(encoding="utf-8").splitlines()
    by_id = {row.partition(",")[0]: row for row in [*kept, *rows.splitlines()]}
    table.write_text("\n".join(by_id.values()) + "\n", encoding="utf-8")


@pytest.fixture
def follow(prefect, raw, cernita, tmp_path, tmp_path_factory, monkeypatch):
    """Return a function that follows a page's blocks in a study's folder, and returns what the last command said."""
    monkeypatch.setenv("CERNITA_RAW", str(raw))
    monkeypatch.setenv("CERNITA_CACHE", str(tmp_path_factory.getbasetemp() / "molise"))  # Both pages use one graph.
    monkeypatch.chdir(tmp_path)

    def steps(page, folder, more_options):
        for kind, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8")):
            if kind == "csv":
                put_rows(folder / "facilities.csv", block)
            elif kind == "toml":
                edit(folder / "study.toml", block)
            for _, command, *arguments in map(shlex.split, block.splitlines() if kind == "sh" else ()):
                said = cernita(command, *arguments, *more_options.get(command, [])).said
        return said

    return steps


def test_from_a_regions_name_to_a_phased_plan_and_a_what_if(follow, referee, tmp_path):
    said = follow("network-walkthrough.md", tmp_path / "molise", {})
    plan, what_if = (package.read_results(tmp_path / "molise" / name) for name in ("plan", "what-if"))
    assert referee(plan.folder)
    assert referee(what_if.folder)
    assert all(map(referee, (plan.folder / "routes").iterdir()))
    assert plan.plan.gap <= 0.01
    assert plan.haulage["estimated_eur_year"].sum() == pytest.approx(plan.haulage["routed_eur_year"].sum(), rel=0.1)
    organic = {"digester", "composting plant"}
    assert not organic & set(plan.builds["kind"])
    assert what_if.facilities.query("id == 'ispra-070029'")["year"].max() < 2035
    assert what_if.plan.objective > plan.plan.objective
    assert "Municipalities that move" in said
    assert {"TMB plant", "incinerator", "landfill"} <= set(plan.mass_balance["destination"])
    assert plan.indicators.query("year == 2035 and area == 'All areas'")["landfill_pct"].item() <= 10 + 1e-6
    assert plan.proposals["extra_eur"][1] > 0
    assert len(plan.sweeps) == 5


def test_from_a_regions_name_to_a_decision_and_its_second_best(follow, referee, tmp_path):
    folder = tmp_path / "molise"
    said = follow("paper-walkthrough.md", folder, LESS_EFFORT)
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
