"""The exported files of the fixed plan, and a browser that has its report open."""

import pytest

from geo.results.export import export
from geo.results.paper.sweeps import summarise
from tests.geo.plans import mapped, planned


@pytest.fixture(scope="module")
def results():
    results = planned()
    outcomes = [("0", results.instance, "infeasible: too small"), ("250", results.instance, results.plan)]
    results.sweeps = [summarise("carbon", results.instance, outcomes)]
    return results


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("results")
    export(mapped(results), path, "EPSG:25833")
    return path


@pytest.fixture(scope="module")
def page(browser, folder):
    """Yield the open report, and afterwards check that it had no error, opened no dialog and used no network."""
    page = browser.new_context(offline=True, viewport={"width": 1200, "height": 900}).new_page()
    problems = []
    messages = []
    urls = []
    for event in ("pageerror", "dialog"):
        page.on(event, lambda problem: problems.append(problem))
    page.on("console", lambda message: messages.append(message))
    page.on("request", lambda request: urls.append(request.url))
    page.goto((folder / "report.html").as_uri())
    page.locator("#tours").scroll_into_view_if_needed()
    page.wait_for_selector("#tours .bars path")
    yield page
    assert problems == []
    assert [message.text for message in messages if message.type == "error"] == []
    assert [url for url in urls if url.startswith("http")] == []
