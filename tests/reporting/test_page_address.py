"""The page's address holds what is chosen, so that Back, reloading and links keep it."""

from urllib.parse import quote

import pytest

from tests.support.report_page import box_of, coloured_cells, column, on_screen


def shown(browser):
    """What the selectors, the headings and the figures say, which must be one thing."""
    selected = [
        browser.evaluate(f"document.getElementById('{name}').value")
        for name in ("substance", "sector")
    ]
    (heading,) = set(browser.texts(".chosen"))
    return [*selected, heading, browser.texts("#country-table tfoot td")[1]]


def test_back_and_forward_keep_selectors_and_figures_together(browser, page):
    sulphur = ["SO2", "", "SO2, all sectors, 2010", "7,000"]
    stoves = ["NOx", "RESIDENTIAL", "NOx, RESIDENTIAL, 2010", "31,000"]
    browser.open(page, "#substance=NOx").choose("#substance", "SO2").click("nav a[href$=checks]")
    assert 0 <= box_of(browser, "#checks")["top"] < 200 and shown(browser) == sulphur
    browser.driver.back()
    assert shown(browser.settle()) == sulphur
    browser.click(".card[data-substance=NOx]").choose("#sector", "RESIDENTIAL")
    browser.driver.get("about:blank")
    browser.driver.back()
    assert shown(browser.settle()) == stoves
    browser.driver.back()
    browser.driver.back()
    assert shown(browser.settle()) == sulphur and coloured_cells(browser) == {(1.5, 0.5)}
    browser.driver.forward()
    browser.driver.forward()
    assert shown(browser.settle()) == stoves and coloured_cells(browser) == {(2.5, 1.5)}


def test_a_reload_and_a_link_give_the_same_view(browser, page):
    def view():
        pressed, marked = browser.texts("[aria-pressed=true]"), browser.texts("#readout > *")
        box = browser.evaluate("viewBox(mapFrame())")
        return shown(browser), pressed, marked, box, column(browser, "country", "Code")

    browser.open(page).choose("#substance", "NOx").choose("#sector", "ENERGY")
    browser.click("[data-kind=source]").click("#zoom-in").find("#map")
    browser.trace([on_screen(browser, 2.5, 0.8)])
    browser.type("#filter", "world").click("#country-mass_kg")
    before = view()
    assert before[1] == ["Winning source"] and before[2][0] == "BBB" and before[4] == ["BBB", "CCC"]
    assert before[3]["north"] - before[3]["south"] == pytest.approx(1, abs=0.01)
    browser.wait_for_address("sort-country=mass_kg")
    browser.driver.refresh()
    browser.settle()
    assert (
        view() == before and browser.evaluate("document.getElementById('filter').value") == "world"
    )
    browser.open(page, browser.evaluate("document.querySelector('nav a[href$=flow]').hash"))
    assert view() == before and 0 <= box_of(browser, "#flow")["top"] < 200


def test_an_address_that_the_mosaic_cannot_meet_is_said_and_stays_text(browser, page):
    text = "<img src=x onerror=hit=1>&#%"
    keys = ("substance", "filter", "map", "view", "at", "section", "sort-country", "__proto__")
    browser.open(page, "#" + "&".join(f"{key}={quote(text)}" for key in keys) + "&year=%")
    assert browser.texts("#unmet") == [f"There is no {text}, %. This is SO2, all sectors, 2010."]
    assert browser.evaluate("[window.hit, document.images.length]") == [None, 0]
    assert browser.evaluate("document.getElementById('filter').value") == text
    browser.evaluate("location.hash = '#substance=NOx&view=1e99,-1e99,-5&sort-country=toString'")
    assert shown(browser.settle())[2] == "NOx, all sectors, 2010"
    assert browser.texts("#unmet") == [""]
