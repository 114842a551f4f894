"""The report works in a real browser: on a desk, on a phone and on paper."""

import itertools
import re
from dataclasses import replace

import pytest

from geo.results.export import export
from geo.results.maps.sketch import Sketch
from geo.results.paper.present import present
from geo.results.slide.slide import draw_slide
from tests.conftest import printing
from tests.geo.plans import NAMES, PROVENANCE, mapped, planned, road

PHONE = {"width": 390, "height": 844}
TOWNS = {"c0": "Sant'Oreste", "c3": "Roma"}


@pytest.fixture(scope="module")
def named_report(tmp_path_factory):
    """Return the address of a report with real names, and with one town that the study did not select."""
    clients = [client.replace(name=TOWNS.get(client.id, client.name)) for client in road().clients]
    left_out = [
        {"id": "x", "name": "Campagnano di Roma", "tonnes_per_year": 7, "reason": "no road link"},
        {"id": "", "name": "1 municipalities", "tonnes_per_year": 1463, "reason": "not among the 4 selected"},
    ]
    settings = {"waste.region": "lazio"}
    provenance = PROVENANCE.model_dump() | {"left_out": left_out, "tonnes_in": 2926, "settings": settings}
    provenance["fraction"] = "paper"
    one_cluster = {
        "clusters": dict.fromkeys(["c0", "c1", "c2", "c3"], 0),
        "facilities": [site.replace(cluster=0) for site in planned().plan.facilities],
    }
    results = planned(road(clients=clients, provenance=provenance), **one_cluster)
    backdrop = mapped(results).map.geography.backdrop
    areas = backdrop.areas.iloc[[0, 1, 2, 3, 3]].reset_index(drop=True)
    areas.loc[4, ["id", "name"]] = "y", "Vetralla"
    folder = tmp_path_factory.mktemp("named")
    export(present(results, replace(backdrop, areas=areas)), folder)
    return (folder / "report.html").as_uri()


@pytest.fixture
def fresh_page(browser, named_report):
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 900})
    page = context.new_page()
    page.goto(named_report)
    yield page
    context.close()


def found(page, text):
    page.fill("#find", text)
    return page.locator("#found tbody > tr:first-child:visible td:first-child").all_text_contents()


def test_the_first_screen_leads_with_the_baseline_and_answers_four_questions(page):
    assert "costs EUR 16,600 less a year" in page.locator("header .baseline").text_content()
    assert "EUR 101,000 a year, or EUR 69.46 a tonne" in page.locator(".answers").text_content()
    page.set_viewport_size({"width": 390, "height": 844})
    assert page.locator(".answers section").count() == 4
    assert page.evaluate("document.querySelector('.answers').getBoundingClientRect().bottom + scrollY") < 844
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
    page.set_viewport_size({"width": 1200, "height": 900})


def test_the_map_shows_an_alternative_and_a_trucks_day(page):
    def open_sites():
        return sorted(page.locator("#map .label.site").all_text_contents())

    assert open_sites() == sorted(NAMES[:2])
    page.locator("tr[data-option=B]").first.click()
    assert open_sites() == sorted([NAMES[0], NAMES[2]])
    assert page.locator("#map .route path").count() == 0
    page.select_option("#option", "0")
    assert open_sites() == [NAMES[3]]
    page.select_option("#option", "A")
    page.select_option("#truck", "2")
    assert page.locator("#map .route path:visible").count() == 2
    calls = page.locator("#day td:nth-child(3)").all_text_contents()
    assert calls == ["leave", "pick up", "unload", "pick up", "unload", "return"]
    assert page.locator("#map .call-number").all_text_contents() == ["0, 5", "1", "2, 4", "3"]
    assert page.locator("#map .arrow").count() >= 4
    table, frame = (page.locator(part).bounding_box() for part in ("#day", "#map"))
    assert (table["x"] > frame["x"] + frame["width"], table["y"] < frame["y"] + 50) == (True, True)
    page.select_option("#truck", "0")


def test_the_map_shows_tooltips_zooms_and_hides_layers(page):
    page.locator("#map .symbol[data-site=f1]").hover()
    assert page.locator(".leaflet-tooltip").text_content() == f"{NAMES[1]}, small\n2.0 of 3.0 t a day"
    scale = page.locator(".leaflet-control-scale")
    assert scale.text_content() == "10 km"
    for _ in range(2):
        page.get_by_label("Zoom in").click()
    assert scale.text_content() == "3 km"
    page.get_by_label("Show all").click()
    page.uncheck("[data-layer=town]")
    assert page.locator("#map .town").is_hidden()


def test_no_label_covers_another_and_no_two_sites_share_a_name(browser, tmp_path):
    crowded = [dict(site) | {"name": "Zona industriale", "lon": 14.2, "lat": 41.6} for site in road().facilities]
    shapes = mapped(planned(road(facilities=crowded)))
    figure = draw_slide(shapes, Sketch(shapes.map))
    labels = [text for text in figure.axes[0].texts if text.get_gid() == "label"]
    assert {"Zona industriale (f0)", "Zona industriale (f1)"} <= {label.get_text() for label in labels}
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in itertools.combinations(labels, 2))

    export(shapes, tmp_path)
    page = browser.new_context(offline=True, viewport={"width": 390, "height": 844}).new_page()
    page.goto((tmp_path / "report.html").as_uri())
    boxes = [label.bounding_box() for label in page.locator("#map .label").all()]
    assert page.locator("#map .label.site").count() == 2
    for a, b in itertools.combinations(boxes, 2):
        assert any(a[at] + a[by] <= b[at] or b[at] + b[by] <= a[at] for at, by in (("x", "width"), ("y", "height")))


def test_the_first_screen_says_which_waste_which_towns_and_what_is_assumed(fresh_page):
    assert fresh_page.title() == "Lazio, paper"
    lead = fresh_page.locator(".lead").text_content()
    assert all(
        text in lead for text in ("paper, 1,456 t a year", "which is 50.2% of the tonnes", "sites are proposals")
    )
    assumed = dict(
        zip(*(fresh_page.locator(f"main > dl {tag}").all_text_contents() for tag in ("dt", "dd")), strict=True)
    )
    assert (assumed["A truck's payload (t)"], assumed["A truck and its driver (EUR/hour)"]) == ("8", "60.00")


def test_the_map_shows_who_goes_where_and_the_clusters_as_a_second_view(fresh_page):
    def colours():
        return [dot.get_attribute("stroke") for dot in fresh_page.locator("#map .town path").all()]

    first, second, third, fourth = colours()
    assert first == second != third == fourth
    fresh_page.select_option("#colours", "clusters")
    assert len(set(colours())) == 1
    assert "A cluster is a group" in fresh_page.inner_text("#panel")


def test_an_options_figures_stand_beside_the_map_and_back_restores_all_of_it(fresh_page):
    page = fresh_page

    def shown():
        sites = sorted(page.locator("#map .label.site").all_text_contents())
        return page.input_value("#option"), page.locator("#panel h3:visible").text_content()[:8], sites

    plan = shown()
    page.select_option("#option", "B")
    option = shown()
    assert option == ("B", "Option B", sorted([NAMES[0], NAMES[2]]))
    assert "more a year" in page.inner_text("#panel")
    assert "option A, the plan" in page.locator("#towns").text_content()
    page.goto("about:blank")
    page.go_back()
    assert shown() == option
    page.go_back()
    page.wait_for_selector("#panel :text('Option A')")
    assert shown() == plan


def test_the_search_forgives_spelling_ranks_its_matches_and_explains_an_absent_town(fresh_page):
    page = fresh_page
    for text in ("Sant\u2019Oreste", "sant oreste", "S. Oreste", " ORESTE "):
        assert found(page, text) == ["Sant'Oreste"]
    for text in ("Roma", "Rome", "Comune di Roma", "Roma Capitale"):
        assert found(page, text) == ["Roma", "Campagnano di Roma"]
    assert found(page, "citta") == ["Città"]
    for text, reason in (
        ("vetralla ", "not among the 4 selected"),
        ("campagnano", "no road link"),
        ("isola", "at Roma"),
    ):
        assert len(found(page, text)) == 1
        assert reason in page.inner_text("#found")
    assert (found(page, "Milano"), page.locator("#not-found").is_visible()) == ([], True)
    assert (found(page, ""), page.locator("#found").is_visible()) == ([], False)


def test_a_phone_shows_the_whole_of_a_towns_row(fresh_page):
    page = fresh_page
    page.set_viewport_size(PHONE)
    found(page, "oreste")
    cells = page.locator("#found td:visible").all()
    assert "Plan (EUR/t)" in [cell.get_attribute("data-label") for cell in cells]
    assert re.search(r"1 in 6 days, of [\d.]+ t", page.inner_text("#found"))
    assert page.locator("#find").bounding_box()["y"] < PHONE["height"] / 4
    assert all(box["x"] + box["width"] <= PHONE["width"] for box in (cell.bounding_box() for cell in cells))
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")


def test_print_has_several_maps_and_every_town_whatever_was_searched(fresh_page):
    page = fresh_page
    found(page, "oreste")
    with printing(page):
        towns = page.locator("#shares tbody > tr:first-child:visible td:first-child").all_text_contents()
        assert towns == ["Campagnano di Roma", "Città", "Isola", "Roma", "Sant'Oreste"]
        assert page.locator("#printed .map:visible").count() > 1
        assert page.locator("#contents li:visible").all_text_contents() == page.locator("main h2").all_text_contents()
        assert "Every truck's day" in page.locator("#annex h3").all_text_contents()
        assert page.locator("#annex [data-truck]:visible").count() > 0
    assert (page.locator("#printed .map").count(), page.locator("#annex table").count()) == (0, 0)

    page.evaluate("window.print = () => {}")
    page.click("#print-towns")
    page.emulate_media(media="print")
    assert page.pdf().count(b"/Type /Page\n") == 1


def test_the_keyboard_reaches_each_plant_and_moves_a_zoomed_map(fresh_page):
    page = fresh_page
    page.focus("#map")
    page.keyboard.press("Tab")
    assert page.locator(".leaflet-tooltip").text_content().startswith(tuple(NAMES))

    page.focus("#map")
    page.wait_for_selector(".leaflet-tooltip", state="hidden")
    page.keyboard.press("Equal")
    page.wait_for_selector("#map.zoomed")
    before = page.evaluate("section.map.map.getCenter().lng")
    page.keyboard.press("ArrowRight")
    page.wait_for_function("before => section.map.map.getCenter().lng > before", arg=before)


def test_a_towns_tooltip_does_not_outlive_its_view(fresh_page):
    fresh_page.locator("#map .area path").first.click(position={"x": 80, "y": 60})
    assert "→" in fresh_page.inner_text(".leaflet-tooltip")
    fresh_page.evaluate("section.choose({ option: 'B' })")
    fresh_page.wait_for_selector(".leaflet-tooltip", state="hidden")
