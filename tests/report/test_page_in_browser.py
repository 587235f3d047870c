"""The page as a reader meets it. Every page must also load nothing else and log no error."""

from importlib import resources

import numpy as np
import pandas as pd
import pytest
from support import chain

import epinvade as ep
from epinvade.model.record import Record
from epinvade.report.columns import number_text
from epinvade.report.page import page_html, write_page

GREY = [0xE1, 0xE3, 0xE7]
DARKEST = [0x44, 0x01, 0x54]
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
AWKWARD = (
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=\"document.title='ran'\">",
    "<!--<script> &amp; {{ 7*7 }} $\\frac{$",
    'O\'Brien "Q" 東京 \u2028',
    "W" * 300,
)


@pytest.fixture
def open_page(browser, tmp_path):
    pages, trouble = [], []

    def visit(record, **device):
        path = tmp_path / f"{len(pages)}.html"
        write_page(page_html(record), path)
        page = browser.new_page(**device)
        pages.append(page)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("request", lambda sent: sent.url == path.as_uri() or trouble.append(sent.url))
        page.goto(path.as_uri())
        return page

    yield visit
    for page in pages:
        page.close()
    assert trouble == []


def square_at(page, number):
    """Where a square lies on the canvas, away from the start's star: the row fills the width."""
    box = page.locator("#ground").bounding_box()
    return {"x": box["width"] * (0.025 + (number + 0.25) / 5) / 1.05, "y": box["height"] / 2}


def colours(page):
    script = """async (spots) => {
        await new Promise(requestAnimationFrame);
        const ground = document.getElementById("ground");
        const pen = new OffscreenCanvas(ground.width, ground.height).getContext("2d");
        pen.drawImage(ground, 0, 0);
        const all = pen.getImageData(0, 0, pen.canvas.width, pen.canvas.height);
        const at = ({x, y}) => 4 * (Math.round(y) * all.width + Math.round(x));
        return spots.map((spot) => [...all.data.slice(at(spot), at(spot) + 3)]);
    }"""
    return page.evaluate(script, [square_at(page, number) for number in range(5)])


def column(page, number):
    return page.locator(f"[data-table=places] td:nth-child({number})").all_text_contents()


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def test_slider_and_measure_colour_the_map(open_page, outbreak, squares):
    page = open_page(outbreak(squares()))
    assert page.inner_text("h1") == "Most places were invaded."
    by_chance = colours(page)
    assert [colour == GREY for colour in by_chance] == [False] * 4 + [True]
    assert by_chance[0] == DARKEST

    page.fill("#day", "19")
    assert colours(page) == [*by_chance[:2], GREY, GREY, GREY]
    assert page.inner_text("#today") == "Day 19: 2 of 5 places"
    assert page.inner_text(".chart .reading") == "Day 19: mean 399; 90% of runs: 200 to 798"

    page.fill("#day", "30")
    page.select_option("#measure", "arrival_day")
    assert colours(page)[3] == [0xFD, 0xE7, 0x25]
    assert page.locator("#ticks span").last.inner_text() == "30"

    before = colours(page)
    page.set_viewport_size({"width": 500, "height": 700})
    page.screenshot(clip={"x": 0, "y": 0, "width": 9, "height": 9})  # waits for the new layout
    assert colours(page) == before


def test_play_runs_from_the_first_day_to_the_last(open_page, outbreak, squares):
    page = open_page(outbreak(squares()))
    page.clock.install(time=0)
    page.clock.pause_at(60)
    page.dispatch_event("#play", "click")
    assert (page.input_value("#day"), page.inner_text("#play")) == ("0", "Pause")
    page.clock.fast_forward(5_100)
    assert page.input_value("#day") == "15"
    page.clock.fast_forward(6_000)
    assert (page.input_value("#day"), page.inner_text("#play")) == ("30", "Play")


def test_hover_names_the_place_also_after_zooming(open_page, outbreak, squares):
    page = open_page(outbreak(squares()))
    page.hover("#marks", position=square_at(page, 1))
    assert page.inner_text("#details b") == "Birch (000001)"
    shown = page.locator("#details dd").all_inner_texts()
    assert shown == ["1,001", "80% ± 1.6%", "10 (5 to 20)", "80"]
    page.hover("h1")
    assert page.is_hidden("#details")

    page.click("#zoom-in")
    page.hover("#marks", position=square_at(page, 0))
    assert page.inner_text("#details b") == "Birch (000001)"


def test_table_sorts_with_blanks_last_and_finds_a_place_on_the_map(open_page, outbreak, squares):
    page = open_page(outbreak(squares()))
    page.click("th >> text=Arrival day")
    assert column(page, 2) == ["Ash", "Birch", "Cèdre 10", "Cèdre 9", "Elm"]
    page.click("th >> text=Arrival day")
    assert column(page, 2) == ["Cèdre 9", "Cèdre 10", "Birch", "Ash", "Elm"]
    page.click("th >> text=Name")
    assert column(page, 2) == ["Ash", "Birch", "Cèdre 9", "Cèdre 10", "Elm"]
    page.click("td >> text=Elm")
    assert page.inner_text("#details b") == "Elm (000004)"


def test_awkward_names_stay_text_and_fit_a_phone(open_page, outbreak, squares):
    network = squares(AWKWARD, label=AWKWARD[0], credit=AWKWARD[1])
    record = outbreak(network, words=AWKWARD, warnings=AWKWARD)
    record.tables["places"][AWKWARD[1]] = 1.0
    page = open_page(record, **PHONE)
    page.tap("#marks", position=square_at(page, 1))
    assert page.text_content("#details b") == f"{AWKWARD[1]} (000001)"
    assert column(page, 2) == list(AWKWARD)
    assert page.locator("#warnings li").all_text_contents() == list(AWKWARD)
    assert page.locator("#measure option").all_text_contents().count(AWKWARD[1]) == 1
    assert page.title() == f"Simulation: {AWKWARD[0]}"
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    page.tap("#marks", position=square_at(page, 4))
    assert page.text_content("#details b").startswith("WWW")
    assert not scrolls_sideways(page)


def test_a_large_table_is_paged_searched_and_says_what_it_leaves_out(open_page, outbreak, places):
    count = 100_010
    lat, lon = np.divmod(np.arange(count), 400)
    names = [f"Évry {number}" for number in range(count)]
    page = open_page(outbreak(places(count, lat=lat / 50, lon=lon / 50, names=names)))
    assert "holds 100,000 of 100,010 places" in page.inner_text("#map .note")
    assert page.inner_text("#start-key") == "★ Start: Évry 0 (000000)"
    page.click("th >> text=Population")
    page.click("[data-table=places] >> text=Next")
    # The last place was never reached, so it is among those left out.
    assert column(page, 1) == [f"{count - 17 - row:06d}" for row in range(15)]
    page.fill("[data-table=places] input", "EVRY 77777")
    assert column(page, 2) == ["Évry 77777"]
    page.click("td >> text=Évry 77777")
    assert page.inner_text("#details b") == "Évry 77777 (077777)"


def test_a_crowd_of_dots_is_coloured_where_it_lies(open_page, outbreak, places):
    lon = np.linspace(0, 5, 10_001)
    record = outbreak(places(len(lon), lat=0 * lon, lon=lon))
    record.tables["places"]["invaded_probability"] = np.where(lon < 3, 1.0, 0.0)
    assert colours(open_page(record)) == [DARKEST] * 3 + [GREY] * 2


def test_a_network_without_coordinates_gets_a_picture_instead(open_page, outbreak, places):
    page = open_page(outbreak(places(30)), **PHONE)
    assert page.locator("canvas").count() == 0
    assert "against population" in page.inner_text("figcaption")
    assert page.locator("figure img").evaluate("image => image.naturalWidth") > 0
    assert page.locator(".chart polygon").count() == 4
    assert not scrolls_sideways(page)


@pytest.mark.parametrize("verb", [ep.simulate, ep.forecast])
def test_a_real_result_has_its_map_curves_and_places(open_page, verb):
    network = chain([9000, 5000, 4000], flow=300, lat=[0, 0, 0], lon=[0, 1, 2])
    scenario = ep.Scenario(network=network, disease=ep.SIR(r0=3, infectious_days=3))
    page = open_page(verb(scenario, seed=1)._record, **PHONE)
    assert column(page, 1) == ["A", "B", "C"]
    assert page.inner_text("#today").endswith(": 3 of 3 places")
    assert page.locator(".chart").count() == 2
    assert not scrolls_sideways(page)


@pytest.mark.parametrize("form", ["number", "share", "fine"])
def test_the_script_writes_numbers_as_python_does(browser, form):
    values = [0, 0.00123, 0.3333, 1, -2.71828, 99.96, 123.4, 999.7, 1234.4, -7654321.9]
    script = (resources.files("epinvade.report") / "assets/format.js").read_text("utf-8")
    with browser.new_page() as page:
        page.add_script_tag(content=script)
        texts = page.evaluate(
            "([all, form]) => all.map((x) => numberText(x, form))", [values, form]
        )
    assert texts == [number_text(value, form) for value in values]


def test_any_kind_of_result_shows_its_tables(open_page):
    table = pd.DataFrame(
        {
            "travel": [1e-6, np.inf, np.nan],
            "people": [8_000_000_001, 2, 3],
            "count": pd.array([1, None, 3], dtype="Int64"),
            "done": [True, False, True],
            "note": ["a", None, "c"],
        }
    )
    tables = {"points": table, "nothing": table[:0]}
    page = open_page(Record(kind="new", words=("Done.",), summary={}, tables=tables), **PHONE)
    rows = [row.split("\t") for row in page.locator("tbody tr").all_inner_texts()]
    assert rows == [
        ["1e-6", "8,000,000,001", "1", "yes", "a"],
        ["∞", "2", "–", "no", ""],
        ["–", "3", "3", "yes", "c"],
    ]
    assert not scrolls_sideways(page)
