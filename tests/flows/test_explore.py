"""The explorer works in a real browser, for both models, and only for whoever has its address."""

import contextlib
import json
import re
import shutil
import signal
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

import cernita as package
from flows import launch
from flows.caching.cache import files_of
from flows.models import format_in
from geo.checksums import sha256
from tests.conftest import printing, read_until
from tests.network_world import PLANT, furnished

ODD = "<img src=x onerror=alert(1)> & ../l'Est"
PATIENCE = 60_000  # milliseconds


class Tab:
    """A page of the explorer, which fails its test on any error, dialog or request to another server."""

    def __init__(self, context, address):
        self.page = page = context.new_page()
        self.problems = []
        for event in ("pageerror", "dialog"):
            page.on(event, lambda problem: self.problems.append(problem))
        page.on("request", lambda asked: asked.url.startswith(address) or self.problems.append(asked.url))
        page.set_default_timeout(PATIENCE)
        page.goto(address)
        page.wait_for_selector("[data-status]")

    def submit(self, kind, site="", **fields):
        if site:
            self.page.select_option("#site", site)
        else:
            self.page.locator("#region").evaluate("details => details.open = true")
        form = self.page.locator(f"form[data-kind={kind}][data-site='{site}']")
        for name, value in fields.items():
            field = form.locator(f"[name={name}]")
            field.fill(value) if name == "value" else field.select_option(value)
        self.acting(form.locator("button").click)

    def acting(self, action):
        """Do something, and wait until the page has the state that the server then has."""
        action()
        number = self.page.evaluate("lastAction.then(() => ask('state')).then((state) => state.json())")["number"]
        while self.page.evaluate("shown.number") < number:
            self.page.wait_for_timeout(20)

    def press(self, selector):
        self.acting(lambda: self.page.click(selector))

    def wait(self, status="done"):
        self.page.wait_for_selector(f"[data-status={status}]")
        return self.page.inner_text("#status")

    def figure(self, name):
        return float(self.page.inner_text(f"[data-figure={name}] span").replace(",", ""))

    def kind(self, site):
        return self.page.locator(f"#map [data-site='{site}']").get_attribute("class").split()[2]

    def name(self, name, button):
        self.page.fill("#keep input", name)
        self.press(f"#keep button:text('{button}')")

    @property
    def changes(self):
        return [text.removesuffix("Remove").strip() for text in self.page.locator("#changes li").all_inner_texts()]


class Explorer:
    """The command, with a results folder that must stay as it is."""

    def __init__(self, spawn, browser, results, scenarios):
        self.spawn, self.results, self.scenarios = spawn, results, scenarios
        self.context, self.tabs = browser.new_context(viewport={"width": 1500, "height": 1000}), []
        self.before = self.checksums()
        self.start()

    def checksums(self):
        return {path: sha256(path) for path in files_of(self.results)}

    def start(self):
        self.child = self.spawn("explore", self.results, "--no-browser", "--out", self.scenarios)
        self.address = re.search(r"http\S+", read_until(self.child, "http"))[0]

    def stop(self):
        self.child.send_signal(signal.SIGINT)
        said = self.child.stdout.read()
        assert (self.child.wait(30), "Traceback" in said) == (0, False), said

    def tab(self):
        self.tabs.append(Tab(self.context, self.address))
        return self.tabs[-1]

    def close(self):
        self.context.close()
        self.stop()
        assert [problem for tab in self.tabs for problem in tab.problems] == []
        assert self.checksums() == self.before


@pytest.fixture(scope="module")
def network_world(prefect, tmp_path_factory):
    with contextlib.chdir(home := tmp_path_factory.mktemp("network")), pytest.MonkeyPatch.context() as patch:
        patch.delenv("CERNITA_RAW", raising=False)
        world = furnished(home)
        world.add('[[self_sufficiency]]\nfractions = ["paper"]\nmax_leaving = { 2030 = 1 }')
        shutil.copytree(world.study.parent, home / "corner-network")
        launch.run(["corner-network"], None, {}, len)
    world.network, world.plan = format_in(world.out).read(world.out)
    return world


@pytest.fixture
def network(network_world, spawn, browser, tmp_path, monkeypatch):
    monkeypatch.chdir(network_world.home)
    with contextlib.closing(Explorer(spawn, browser, network_world.out, tmp_path / "scenarios")) as explorer:
        yield explorer


@pytest.fixture
def paper(has_run, world, spawn, browser):
    with contextlib.closing(Explorer(spawn, browser, world.out, world.home / "scenarios")) as explorer:
        yield explorer


def optimum(network):
    """The explorer stops at a gap of 0.5%."""
    return pytest.approx(package.solve_network(network, gap=0).objective, rel=0.005)


def test_a_networks_site_is_ruled_out_required_and_sized_and_each_step_is_undone(network, network_world):
    tab, problem, plan = network.tab(), network_world.network, network_world.plan
    site = next(build.site for build in plan.builds if "organic" in build.unit or "digester" in build.unit)
    assert (tab.figure("total"), tab.kind(site)) == (round(plan.objective), "new")

    tab.page.click(f"#map [data-site={site}]")
    tab.press("[data-kind=rule_out] button")
    tab.wait()
    assert (tab.figure("total"), tab.kind(site)) == (optimum(problem.without_new_units(site)), "closed")
    assert "it is proven" in tab.page.inner_text("#answer")
    assert "→ nothing" in tab.page.inner_text("#differences")
    assert tab.page.locator("#map .moved").count() > 0
    best = tab.figure("total")

    tab.press("[value=exact]")
    assert "and no others" in tab.wait()
    others = plan.replace(builds=[build for build in plan.builds if build.site != site])
    assert best <= tab.figure("total") == round(package.solve_network(problem, builds=others).objective)

    large = next(unit for own in problem.sites if own.id == site for unit in own.units if "large" in unit.name)
    tab.submit("require", site, target=large.name)
    tab.wait()
    assert re.fullmatch(r"By 2030, this must be built at .*: digester, 10,000 t a year\.", *tab.changes)
    tab.press("#undo")
    assert tab.changes[0].startswith("Nothing is built at")
    tab.acting(lambda: tab.page.keyboard.press("Control+z"))
    assert tab.page.is_checked("[value=best]")
    tab.press("#changes button")
    tab.wait("plan")
    assert (tab.figure("total"), tab.page.locator("#map .moved").count()) == (round(plan.objective), 0)


def test_each_change_of_a_network_gives_the_optimum_of_the_changed_problem(network, network_world):
    tab, problem = network.tab(), network_world.network

    def plant(**fields):
        units = {site.id: [unit.replace(**fields) for unit in site.units] for site in problem.sites if site.id == PLANT}
        return problem.replace(sites=[site.replace(units=units.get(site.id, site.units)) for site in problem.sites])

    more = [c.replace(tonnes={name: [1.1 * t for t in own] for name, own in c.tonnes.items()}) for c in problem.clients]
    limit = problem.limits[0].replace(max=[0 if period.year >= 2030 else None for period in problem.periods])
    cases = [
        ("fee", PLANT, {"value": "12.5"}, plant(accepts={"organic": 12.5})),
        ("capacity", PLANT, {"value": "2,500"}, plant(capacity=2500)),
        ("closing", PLANT, {"year": "2027"}, plant(last_year=2026)),
        ("demand", "", {"value": "+10%"}, problem.replace(clients=more, limits=[])),
        ("budget", "", {"value": "1"}, problem.replace(rules=problem.rules.replace(budget=1e6))),
        ("carbon", "", {"value": "900"}, problem.replace(rules=problem.rules.replace(carbon_price=0.9))),
        ("limit", "", {"value": "0", "year": "2030"}, problem.replace(limits=[limit])),
    ]
    for kind, site, fields, changed in cases:
        tab.submit(kind, site, **fields)
        tab.wait()
        assert tab.figure("total") == optimum(changed), kind
        assert (tab.figure("total") == round(network_world.plan.objective)) == (
            kind == "limit"
        )  # The plan exports none.
        tab.press("#clear")


def test_what_cannot_be_done_is_explained_in_the_users_language(network):
    tab = network.tab()
    tab.submit("carbon", value="1.000,5")
    assert ("is not a number" in tab.page.inner_text("#message"), tab.changes) == (True, [])
    tab.submit("limit", value="0", year="2027")
    assert tab.wait("impossible").startswith("This cannot be done: no plan obeys every rule")
    assert (tab.page.locator("#answer").is_hidden(), tab.page.is_disabled("[data-do=save]")) == (True, True)

    tab.page.click("text=Italiano")
    assert tab.wait("impossible").startswith("Non è possibile: nessun piano")
    tab.press("#clear")
    tab.press("[value=exact]")
    tab.submit("budget", value="0,5")
    assert "oltre il budget di 500.000 euro" in tab.wait("impossible")


def test_a_site_is_added_on_the_map_and_its_saved_results_give_the_same_answer(network, cernita, tmp_path):
    tab = network.tab()
    box = tab.page.locator("#map .symbol[data-site=f1]").bounding_box()
    tab.page.mouse.click(box["x"] + 45, box["y"] + 40)
    tab.page.fill("#new-site input", ODD)
    tab.press("#new-site button:text('Add')")
    tab.wait()
    tab.submit("require", "new-1")
    tab.wait()
    assert (tab.kind("new-1"), tab.changes[0]) == ("new", f"{ODD} is a candidate site: digester.")
    tab.name(ODD, "Save")
    saved = Path(re.search(r" in (.*)\.$", tab.page.inner_text("#message"))[1])
    assert saved.parent == network.scenarios

    cernita("report", saved)
    assert "This is a what-if" in (saved / "report.html").read_text()
    cernita("network", saved / "network.json", "--out", tmp_path / "solved", "--gap", 0)
    cernita("run", saved, "--out", tmp_path / "run")
    for folder in (saved, tmp_path / "solved", tmp_path / "run"):
        assert round(json.loads((folder / "network-plan.json").read_text())["objective"]) == tab.figure("total")
    with tab.page.context.expect_page() as opened:
        tab.page.click("#report")
    assert f"Something must be built at {ODD} by 2030." in opened.value.inner_text("header")
    tab.name(ODD, "Save")
    assert f"{saved}-2" in tab.page.inner_text("#message")


def test_scenarios_are_shared_by_tabs_compared_and_survive_a_reload_and_a_restart(network):
    tab, other = network.tab(), network.tab()
    totals = []
    for name, price in ((ODD, "900"), ("Free", "0")):
        tab.submit("carbon", value=price)
        tab.wait()
        tab.name(name, "Keep")
        totals.append(tab.figure("total"))
    tab.name(ODD, "Keep")
    assert "Choose another name" in tab.page.inner_text("#message")
    expect(other.page.locator("#kept [data-do=open]")).to_have_text([ODD, "Free"])
    other.page.reload()
    other.wait()
    assert (other.changes, other.figure("total")) == (["A tonne of CO2e is priced at EUR 0."], totals[1])

    network.stop()
    tab.page.wait_for_selector("#offline:visible")
    network.start()
    tab = network.tab()
    tab.wait()
    tab.page.click("#compare")
    cells = tab.page.locator("#comparison tr:has-text('All years') td")
    expect(cells).to_contain_text(["", *(f"{total:,.0f}" for total in totals)])
    tab.press("#kept [data-do=open] >> nth=0")
    tab.wait()
    assert tab.figure("total") == totals[0]
    tab.press("#kept [data-do=forget] >> nth=1")
    expect(cells).to_have_count(2)
    tab.press("#undo")
    assert tab.changes == ["A tonne of CO2e is priced at EUR 0."]


def test_only_its_own_address_host_and_origin_are_served(network, cernita, tmp_path):
    address = httpx.URL(network.address)
    assert (address.host, len(address.path) > 30) == ("127.0.0.1", True)
    with httpx.Client(trust_env=False, timeout=30) as client:
        assert "default-src 'none'" in client.get(address).headers["content-security-policy"]
        clear = {"url": address.join("action"), "json": {"do": "clear"}}
        refused = [
            client.get(address.join("/")),
            client.get(address.join("/guess/state")),
            client.get(address, headers={"host": f"example.org:{address.port}"}),
            client.post(**clear, headers={"origin": "http://example.org"}),
            client.post(**clear, headers={"origin": "null"}),
        ]
        assert [response.status_code for response in refused] == [403] * 5
        assert client.post(**clear).status_code == 200
        for body in (b"{", b'{"do": "eval"}', b'{"do": "change", "fields": {"kind": "fee", "site": "none"}}'):
            assert client.post(address.join("action"), content=body).status_code in (400, 422)
    assert "another --port" in cernita("explore", network.results, "--port", address.port, status=1).said
    assert "another run" in cernita("explore", network.results, "--out", network.scenarios, status=1).said
    assert "must stay as it is" in cernita("explore", network.results, "--out", network.results, status=2).said
    assert "not a results folder" in cernita("explore", tmp_path, status=2).said


def test_quick_clicks_overtake_a_solve_and_the_papers_scenario_is_saved(paper, cernita, world):
    instance, plan = format_in(world.out).read(world.out)
    site = next(iter(plan.layout))
    other = next(facility for facility in instance.facilities if facility.id != site)
    tab = paper.tab()
    tab.page.select_option("#site", site)
    for kind in ("rule_out", "require") * 3 + ("rule_out",):
        tab.page.locator(f"[data-kind={kind}] button").evaluate("button => button.click()")
    tab.submit("require", other.id, target=other.sizes[-1].name)
    tab.page.wait_for_selector("[data-status=improving], [data-status=done]")
    assert (len(tab.changes), tab.kind(site), tab.kind(other.id)) == (2, "closed", "new")
    assert tab.page.locator("#map .route path").count() > 0
    assert f"({site}): {plan.layout[site]} → closed" in tab.page.inner_text("#differences")

    tab.press("[value=exact]")
    tab.wait()
    tab.name("Exact", "Save")
    cernita("run", paper.scenarios / "exact", "--out", "again")
    layouts = [format_in(folder).read(folder)[1].layout for folder in (paper.scenarios / "exact", Path("again"))]
    expected = {key: size for key, size in plan.layout.items() if key != site} | {other.id: other.sizes[-1].name}
    assert layouts == [expected] * 2
    for facility in instance.facilities:
        tab.submit("rule_out", facility.id)
    assert "No plant is left open" in tab.wait("impossible")
    tab.press("[value=best]")
    assert tab.wait("impossible").startswith("This cannot be done")


def test_a_phone_the_keyboard_and_paper_each_show_the_answer(network, network_world):
    tab, site = network.tab(), network_world.plan.builds[0].site
    page = tab.page
    page.set_viewport_size({"width": 390, "height": 844})
    page.focus(f"#map [data-site={site}]")
    page.keyboard.press("Enter")
    page.wait_for_selector("[data-kind=rule_out] button:focus")
    tab.acting(lambda: page.keyboard.press("Enter"))
    tab.wait()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.focus("#map")
    page.keyboard.press("Enter")
    page.wait_for_selector("#new-site input:focus")
    with printing(page):
        assert page.locator("button:visible, select:visible").count() == 0
        assert all(page.locator(part).is_visible() for part in ("#changes", "#answer", "#differences", "#printed .map"))
