"""Times the explorer in a real browser, from each click to the map."""

import contextlib
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.harness import Bench, MissingReferenceError, header, row
from benchmarks.pipeline import results_of
from flows.models import format_in
from optim.effort import Effort
from optim.network.plan import NetworkPlan
from optim.network.solve import solve_network

HEADINGS = "Study", "To the map", "Ruled out", "Exact cost", "First answer", "Within 0.3%", "Last answer"
_SITES = 3  # of each plan, which are ruled out in turn
_PAUSE_SECONDS = 3  # The user looks at the map before the first click.
_FULL_SECONDS, _FULL_GAP = 40, 0.002
# This records when each answer has been painted, with its total.
_WATCH = """() => {
  window.answers = [];
  const began = performance.now(), setPlan = MapSection.prototype.setPlan;
  section.setPlan = (...plans) => {
    setPlan.apply(section, plans);
    const total = document.querySelector("[data-figure] span").textContent.replaceAll(",", "");
    requestAnimationFrame(() => setTimeout(() => answers.push([(performance.now() - began) / 1000, Number(total)])));
  };
}"""


@contextlib.contextmanager
def browser_page() -> Iterator[Page]:
    """Yield a page of the system's Chromium."""
    if not (chromium := shutil.which("chromium")):
        raise MissingReferenceError("chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        yield browser.new_page(viewport={"width": 1600, "height": 1000})


@contextlib.contextmanager
def exploring(page: Page, results: Path, out: Path) -> Iterator[float]:
    """Open the explorer, and yield the seconds from the command to a map whose sites can be chosen."""
    command = [sys.executable, "-m", "flows", "explore", results, "--no-browser", "--out", out, "--language", "en"]
    began = time.monotonic()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            page.goto(server.stdout.readline().split()[1])
            page.wait_for_selector("[data-status]")
            yield time.monotonic() - began
        finally:
            server.send_signal(signal.SIGINT)


def rule_out(page: Page, site: str, mode: str) -> list[tuple[float, float]]:
    """Return the seconds after the click and the total of each answer. There are none if the change is impossible."""
    if page.is_enabled("#clear"):
        page.click("#clear")
    page.wait_for_selector("[data-status=plan]")
    page.check(f"[value={mode}]")
    page.select_option("#site", site)
    button = page.wait_for_selector(f"[data-kind=rule_out][data-site='{site}'] button")
    page.evaluate(_WATCH)
    assert button
    button.evaluate("button => button.click()")
    page.wait_for_selector("[data-status=done], [data-status=impossible]", timeout=300_000)
    page.wait_for_timeout(300)
    answers: list[tuple[float, float]] = page.evaluate("answers")
    return answers


def time_what_ifs(bench: Bench, page: Page, results: Path, count: int, is_compared: bool) -> None:
    """Print a row for each of the largest sites that a plan chooses, if asked against a full solve."""
    problem, plan = format_in(results).read(results)
    if isinstance(plan, NetworkPlan):
        units = {(s.id, unit.name): unit.cost for s in problem.sites if not s.build_by for unit in s.units}
        sites = list(dict.fromkeys(b.site for b in sorted(plan.builds, key=lambda b: -units.get((b.site, b.unit), 0))))
    else:
        sites = sorted(plan.layout, key=lambda site: -plan.loads[site])
    for site in sites[:count]:
        with exploring(page, results, bench.new_path("")) as opening:
            time.sleep(_PAUSE_SECONDS)
            exact, best = rule_out(page, site, "exact"), rule_out(page, site, "best")
        near = "not compared"
        if best and is_compared and isinstance(plan, NetworkPlan):
            effort = Effort(_FULL_SECONDS * bench.scale)
            full = solve_network(problem.without_new_units(site), effort=effort, gap=_FULL_GAP).objective
            near = next((f"{s:.1f} ({total / full - 1:+.2%})" for s, total in best if total <= 1.003 * full), "never")
        first = (f"{own[0][0]:.2f}" if own else "impossible" for own in (exact, best))
        row(results.name, f"{opening:.1f}", site, *first, near, f"{best[-1][0]:.1f}" if best else "")


def what_ifs(bench: Bench) -> None:
    """Print the seconds that the explorer takes with the bundled studies, each run from its sources."""
    header(*HEADINGS)
    for results in results_of(bench, "lazio", "lazio-organic", "lazio-plan"):
        with browser_page() as page:
            time_what_ifs(bench, page, results, _SITES, is_compared=True)
