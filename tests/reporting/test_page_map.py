"""The page's map: what it shows, what it says of a point, and moving about in it."""

import math

import numpy as np
import pytest
from pytest import approx

from htapmosaic.reporting.colours import BACKGROUND, source_colours
from htapmosaic.reporting.page import report
from tests.support.mosaics import RADIUS_M, World
from tests.support.report_page import (
    AXIS_WIDTH,
    box_of,
    colour_at,
    coloured_cells,
    colours_near,
    column,
    number,
    on_screen,
    readout_at,
)

NOX = "#substance=NOx"
PHONE = {"width": 390, "height": 700}


def box(browser):
    return browser.evaluate("viewBox(mapFrame())")


def lightness(colour):
    return sum(bytes.fromhex(colour[1:])) / 3


def test_selectors_and_buttons_switch_the_map(browser, page):
    browser.open(page)
    assert coloured_cells(browser) == {(1.5, 0.5)}
    assert browser.texts("#sector option") == ["All sectors", "ENERGY"]
    browser.choose("#substance", "NOx")
    assert coloured_cells(browser) == {(0.5, 1.5), (2.5, 0.5), (3.5, 0.5), (2.5, 1.5)}
    assert colour_at(browser, 3.5, 0.5) < colour_at(browser, 2.5, 0.5), "more is darker"
    assert "kg m⁻² s⁻¹" in browser.texts("#legend")[0] and browser.texts("#gaps") == [""]
    browser.click("[data-kind=source]")
    local, world, stoves, _ = source_colours(4)
    cells = [(0.5, 1.5), (3.5, 0.5), (2.5, 1.5), (0.5, 0.5)]
    assert [colour_at(browser, *cell) for cell in cells] == [local, world, stoves, BACKGROUND]
    browser.choose("#sector", "RESIDENTIAL")
    assert coloured_cells(browser) == {(2.5, 1.5)}
    assert browser.evaluate("performance.getEntriesByType('resource').length") == 0


def test_pointing_reads_the_flux_and_its_source(chromium, page):
    name, place, flux, source = readout_at(chromium.open(page, NOX), 3.5, 0.5)
    assert (name, place, source) == ("CCC", "0.5° N, 3.5° E", "From world")
    assert flux.endswith(" 10⁻¹² kg m⁻² s⁻¹")
    area_m2 = RADIUS_M**2 * math.radians(1) * math.sin(math.radians(1))
    assert number(flux.split("about")[1]) == approx(1e18 / area_m2 / (365 * 86_400), rel=0.1)
    assert readout_at(chromium, 0.5, 0.5)[2:] == ["Nothing is emitted"]


def test_names_are_right_at_borders_and_a_cell_shows_all_its_sources(browser, europe):
    """Turów's cell has 3,000 t of Poland, and 500 t and 1,500 t of ships in Czechia."""
    browser.open(europe, "#at=14.91,50.95&view=14.9,50.9,2")
    turow = browser.texts("#readout > *")
    assert turow[:2] == ["Poland", "50.95° N, 14.91° E"]
    assert turow[3] == "From europe 70 %, world 30 %"
    places = [(14.7, 50.95), (14.95, 50.7), (15.5, 51.2)]
    assert [readout_at(browser, *own)[0] for own in places] == ["Germany", "Czechia", "Poland"]
    browser.choose("#view", "Whole grid")
    assert readout_at(browser, 11.5, 48.5)[0] == "DE-BY, Germany"
    assert readout_at(browser, 0.9, 54.5)[0] == "Off United Kingdom"
    first = browser.table("peak")[0]
    assert (first["Booked under"], first["Mass in the year"]) == (
        "Poland 60 %, Czechia 40 %",
        "5.000 kt",
    )


@pytest.fixture(scope="session")
def shared_cell(tmp_path_factory):
    """The border runs through a cell. The south is dark on the map, and the north is pale."""
    countries = {"AAA": (0, 0, 1.75, 2), "BBB": (1.75, 0, 4, 2)}
    world = World(tmp_path_factory.mktemp("shared"), countries)
    world.add_field("world", [[3000] * 4, [0.003] * 4])
    world.add_field("extra", [[1000, 0, 9000, 3], [0] * 4], add=True)
    world.build()
    return report(world.output)


def test_without_polygons_a_border_cell_names_all_its_countries(browser, shared_cell):
    browser.open(shared_cell)
    assert readout_at(browser, 1.9, 0.5)[0] == "AAA (75 % of the cell) or BBB (25 % of the cell)"
    assert [readout_at(browser, lon, 0.5)[3] for lon in (0.5, 2.5, 3.5)] == [
        *("From world 75 %, extra 25 %", "From extra 75 %, world 25 %"),
        "From world >99 %, extra <1 %",
    ]
    browser.click("[data-kind=source]")
    assert [colour_at(browser, lon, 0.5) for lon in (0.5, 2.5)] == source_colours(2)


def test_a_border_shows_where_the_flux_is_high_and_where_it_is_low(browser, shared_cell):
    browser.open(shared_cell)
    dark, pale = (lightness(colour_at(browser, 2.1, lat)) for lat in (0.5, 1.5))
    assert dark < 100 and max(map(lightness, colours_near(browser, 2, 0.5, 2))) > dark + 80
    assert pale > 200 and min(map(lightness, colours_near(browser, 2, 1.5, 2))) < pale - 80


def test_a_gap_is_hatched_and_named_and_a_zero_is_not(browser, gappy):
    browser.open(gappy, "#sector=ENERGY")
    is_hatched = [len(colours_near(browser, lon, 0.5, 8)) > 1 for lon in (0.5, 1.5, 2.5, 3.5)]
    assert is_hatched == [False, True, True, False]
    assert [readout_at(browser, lon, 0.5)[2:] for lon in (1.5, 2.5, 3.5)] == [
        ["Gap: no source for all or part of ENERGY"],
        ["Gap: no source for ENERGY"],
        ["Nothing is emitted"],
    ]
    assert len(readout_at(browser, 0.5, 0.5)) == 4, "inside the domain there is no gap"
    assert browser.texts("#gaps") == ["No source covers all of AAA, BBB."]
    assert "Hatched: no source" in browser.texts("#legend")[0]
    browser.choose("#sector", "")
    assert readout_at(browser, 2.5, 0.5)[3:] == ["From stoves", "Gap: no source for ENERGY"]
    browser.choose("#sector", "RESIDENTIAL")
    assert len(colours_near(browser, 2.5, 1.5, 8)) == 1 and browser.texts("#gaps") == [""]


def test_the_axes_say_where_the_cells_are(browser, page):
    """The darkest cell lies east of 3° E and south of 1° N."""
    painted = {text: (x, y) for text, x, y in browser.open(page, NOX).evaluate("witness.painted")}
    assert {"0°", "1° E", "2° E", "3° E", "4° E", "1° N", "2° N"} <= painted.keys()
    browser.find("#map")
    canvas, left = box_of(browser, "#map"), browser.evaluate(AXIS_WIDTH)
    x, y = canvas["left"] + left + painted["3° E"][0], canvas["top"] + painted["1° N"][1]
    found = []
    for across, down in ((4, 4), (-4, 4), (4, -4)):
        browser.trace([(round(x + across), round(y + down))], is_pressed=False)
        found.append(browser.texts("#readout > *")[-1])
    assert found == ["From world", "From world", "Nothing is emitted"]
    assert on_screen(browser, 3, 1) == approx((x, y), abs=1)


def test_the_mouse_zooms_drags_and_marks(browser, page):
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

    browser.open(page, NOX).find("#map")
    x, y = on_screen(browser, 2.5, 0.8)
    browser.actions().scroll_from_origin(ScrollOrigin.from_viewport(x, y), 0, -240).perform()
    zoomed = box(browser.settle())
    assert zoomed["north"] - zoomed["south"] == approx(1, abs=0.01)
    assert on_screen(browser, 2.5, 0.8) == approx((x, y), abs=2), "the point stays under the mouse"
    browser.trace([(x, y), (x + 30, y - 20), (x + 90, y - 50)])
    assert on_screen(browser, 2.5, 0.8) == approx((x + 90, y - 50), abs=2)
    browser.trace([(5, 300)], is_pressed=False)
    assert browser.texts("#readout > *") == [], "a drag marks nothing"
    before = colours_near(browser, 2.5, 0.8, 10)
    browser.trace([on_screen(browser, 2.5, 0.8)]).trace([(5, 300)], is_pressed=False)
    assert {"#ffffff", "#0b5c8e"} <= colours_near(browser, 2.5, 0.8, 10) - before
    assert browser.texts("#readout > *")[0] == "BBB", "the marker keeps its readout"
    browser.press("ESCAPE")
    assert colours_near(browser, 2.5, 0.8, 10) == before and browser.texts("#readout > *") == []


def test_the_readout_stays_on_the_screen(browser, page):
    browser.open(page, NOX, height=330).evaluate("document.getElementById('map').scrollIntoView()")
    assert box_of(browser, "#map")["bottom"] > 330
    for lon, lat in ((3.97, 1.95), (0.03, 0.7), (3.97, 0.7)):
        browser.trace([on_screen(browser, lon, lat)], is_pressed=False)
        readout = box_of(browser, "#readout")
        assert box_of(browser, "#choices")["bottom"] <= readout["top"] < readout["bottom"] <= 330
        assert 0 <= readout["left"] < readout["right"] <= 800


def test_fingers_pinch_drag_and_tap(browser, page):
    browser.open(page, NOX, **PHONE).find("#map")
    (x, y), whole = on_screen(browser, 2, 1), box(browser)
    scrolled = browser.evaluate("scrollY")
    fingers = [[(x + side * reach, y) for reach in (20, 40, 60, 80)] for side in (-1, 1)]
    zoomed = box(browser.trace(*fingers, kind="touch"))
    heights = [own["north"] - own["south"] for own in (whole, zoomed)]
    assert heights[0] / heights[1] == approx(4, rel=0.02)
    x, y = on_screen(browser, 2, 1)
    browser.trace([(x, y), (x, y + 20), (x, y + 60)], kind="touch")
    assert on_screen(browser, 2, 1) == approx((x, y + 60), abs=2)
    assert browser.evaluate("scrollY") == scrolled
    browser.trace([on_screen(browser, 2.2, 1.2)], kind="touch")
    assert browser.texts("#readout > *")[::3] == ["BBB", "From stoves"]
    assert 0 <= box_of(browser, "#readout")["left"] < box_of(browser, "#readout")["right"] <= 390


def test_the_keyboard_reaches_and_works_the_controls(browser, page):
    browser.open(page).evaluate("document.getElementById('substance').focus()")
    assert browser.press("ARROW_DOWN").texts(".chosen")[0] == "NOx, all sectors, 2010"
    assert browser.press(*["TAB"] * 3, "ENTER").texts("[aria-pressed=true]") == ["Winning source"]
    before = box(browser.press(*["TAB"] * 5, "+"))
    assert before["north"] - before["south"] == approx(1, abs=0.01)
    assert box(browser.press("ARROW_RIGHT"))["west"] > before["west"]
    assert browser.press("ENTER").texts("#readout b") == ["BBB"]
    browser.evaluate("document.getElementById('country-mass_kg').focus()")
    assert column(browser.press("ENTER", "ENTER"), "country", "Code") == ["CCC", "AAA", "BBB"]
    assert browser.evaluate("document.activeElement.id") == "country-mass_kg"


@pytest.fixture(scope="session")
def plants(tmp_path_factory):
    folder, countries = tmp_path_factory.mktemp("plants"), {"AAA": (-1, -1, 121, 21)}
    world = World(folder, countries, bounds=(0, 0, 120, 20), resolution=0.1)
    places = [(5.05 + 10.1 * n, 3.05 + 1.3 * n) for n in range(11)]
    world.add_points("plants", [(*place, "AAA", "ENERGY", "NOx", 100) for place in places])
    world.build()
    return report(world.output), places


def test_on_a_phone_every_point_source_shows(chromium, plants):
    """There are 1200 columns and about 300 pixels."""
    page, places = plants
    chromium.open(page, **PHONE)
    assert all(colours_near(chromium, *place, 1) != {BACKGROUND} for place in places)
    assert colours_near(chromium, 100, 3, 1) == {BACKGROUND}


@pytest.fixture(scope="session")
def empty(tmp_path_factory):
    world = World(tmp_path_factory.mktemp("empty"), {"AAA": (0, 0, 4, 2)}, bounds=(0, 0, 1, 1))
    world.add_field("world", np.zeros((1, 1)))
    world.build()
    return report(world.output)


def test_one_cell_in_which_nothing_is_emitted(chromium, empty):
    assert chromium.open(empty).texts("#legend") == ["Nothing is emitted."]
    assert "NaN" not in chromium.evaluate("document.querySelector('main').innerHTML")
