"""The page's sections on swaps, scenarios, series, flows, checks and citations."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import htapmosaic
from htapmosaic.reporting.page import report
from tests.support.mosaics import World, write_boundaries
from tests.support.report_page import (
    MINUS,
    colour_at,
    coloured_cells,
    column,
    readout_at,
    saved_rows,
)

NOX = "#substance=NOx"
TWO = {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 4, 2)}


def rows_of(browser, table):
    return [list(row.values()) for row in browser.table(table)]


def verdicts(browser):
    return dict(zip(browser.texts(".check h4"), browser.texts(".check .verdict"), strict=True))


def test_the_flow_and_the_seasons(chromium, page):
    ribbons = chromium.open(page, NOX, width=900).texts("#sankey path")
    assert {"world → superseded: 50.00 t", "world → kept: 1.009 kt"} < set(ribbons)
    assert "kept → ENERGY: 1.209 kt" in ribbons
    assert "1.059 kt read" in chromium.texts("#sankey text")
    assert chromium.texts("#cycles h3") == ["CCC", "AAA", "BBB"]
    assert [text.split(" · ")[-1] for text in chromium.texts("#cycles p")] == [
        *("constant", "constant", "most in January")
    ]
    chromium.choose("#sector", "RESIDENTIAL")
    assert chromium.texts("#cycles title")[:2] == ["January: 1.000 t a day", "February: 0 a day"]


def test_a_swap(chromium, swap):
    assert rows_of(chromium.open(swap, NOX), "change") == [
        ["AAA", "ENERGY", "local", "500.0 t", "200.0 t", f"{MINUS}300.0 t", f"{MINUS}60.0 %"]
    ]
    assert f"{MINUS}19.5 %" in chromium.texts(".card.current")[0]
    assert coloured_cells(chromium.click("[data-kind=difference]")) == {(0.5, 1.5)}
    red, _, blue = bytes.fromhex(colour_at(chromium, 0.5, 1.5)[1:])
    assert blue > red, "less is blue"
    assert readout_at(chromium, 0.5, 1.5)[2].startswith(f"Changed by about {MINUS}")
    assert chromium.choose("#substance", "SO2").texts("#legend") == ["No cell changed."]


@pytest.fixture(scope="session")
def ranked(mosaic, tmp_path_factory):
    """Of `mosaic`, AAA's 200 t become 150 t, CCC's 1,000 t go, and BBB loses its 31 t of stoves."""
    countries = {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 3, 2), "CCC": (3, 0, 4, 1)}
    world = World(tmp_path_factory.mktemp("ranked"), countries)
    world.add_field("world", [[0, 0, 9, 0], [150, 0, 0, 0]])
    world.build()
    return report(world.output, against=mosaic)


def test_a_swap_ranks_the_countries_by_their_whole_totals(browser, ranked, mosaic):
    assert rows_of(browser.open(ranked), "ranking") == [
        ["CCC", "1.000 kt", "0", f"{MINUS}1.000 kt", f"{MINUS}100 %"],
        ["AAA", "200.0 t", "150.0 t", f"{MINUS}50.00 t", f"{MINUS}25.0 %"],
        ["BBB", "40.00 t", "9.000 t", f"{MINUS}31.00 t", f"{MINUS}77.5 %"],
    ]
    keys = ["old_kg", "new_kg", "change_kg"]
    saved = [[float(row[key]) for key in keys] for row in saved_rows(browser, "ranking")]
    expected = htapmosaic.diff(mosaic, ranked.parent, by="country", substance="NOx")
    assert np.array(saved) == approx(expected[keys].to_numpy())
    browser.click("#ranking-change_percent")
    assert column(browser, "ranking", "Country") == ["AAA", "BBB", "CCC"]


def test_a_sector_that_only_the_old_mosaic_had(chromium, ranked):
    chromium.open(ranked, "#sector=RESIDENTIAL")
    assert not coloured_cells(chromium)
    assert chromium.texts("#legend") == ["No source gives this sector."]
    assert coloured_cells(chromium.click("[data-kind=difference]")) == {(2.5, 1.5)}
    assert rows_of(chromium, "change")[0][2:5] == ["stoves → none", "31.00 t", "0"]
    assert "Only the old mosaic has" in chromium.texts("#swap li")[0]


@pytest.fixture(scope="session")
def unlike(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unlike")
    old = World(folder / "old", TWO, bounds=(0, 0, 2, 2))
    old.add_field("before", np.ones((2, 2)), sector="TRANSPORT")
    old.build()
    new = World(folder / "new", TWO, years=[2010, 2011], scheme="htap_v3")
    new.add_field("after", [[1, 5, 7, 7], [1, 1, 7, 7]], sector="ROAD_TRANSPORT", data_year=2010)
    new.build()
    return report(new.output, against=old.output)


def test_an_old_mosaic_with_fewer_years_another_scheme_and_a_smaller_grid(chromium, unlike):
    assert coloured_cells(chromium.open(unlike, "#map=difference")) == {(1.5, 0.5)}
    (words,) = chromium.texts("#swap")
    assert "old/mosaic" in words and str(unlike.parents[2]) not in words
    assert "[0.0, 0.0, 2.0, 2.0] in the old mosaic" in words and "schemes differ" in words
    assert "The source after is new. The source before is gone." in words
    assert "AAATRANSPORTbefore → after4.000 t8.000 t" in words
    assert rows_of(chromium, "ranking") == [
        ["BBB", "0", "28.00 t", "+28.00 t", "new"],
        ["AAA", "4.000 t", "8.000 t", "+4.000 t", "+100 %"],
    ]
    for selector, value, back in (("#sector", "ROAD_TRANSPORT", ""), ("#year", "2011", "2010")):
        assert not coloured_cells(chromium.choose(selector, value))
        assert "no counterpart" in chromium.texts("#ranking-table")[0]
        chromium.choose(selector, back)


@pytest.fixture(scope="session")
def scenario(mosaic, tmp_path_factory):
    """One scenario after another. The first halves CCC and removes the stoves."""
    folder, header = tmp_path_factory.mktemp("scenario"), "country,sector,substance,factor\n"
    (folder / "cut.csv").write_text(f"{header}CCC,*,NOx,0.5\nBBB,RESIDENTIAL,NOx,0\n")
    (folder / "more.csv").write_text(f"{header}CCC,*,NOx,1.2\n")
    htapmosaic.scenario(mosaic, folder / "cut.csv", folder / "cut")
    htapmosaic.scenario(folder / "cut", folder / "more.csv", folder / "more")
    return report(folder / "more")


def test_a_scenario_says_what_it_changed(browser, scenario):
    """The page opens on the substance that changed."""
    assert [row[:6] for row in rows_of(browser.open(scenario), "scenario")] == [
        ["CCC", "ENERGY", "1.000 kt", "600.0 t", f"{MINUS}400.0 t", f"{MINUS}40.0 %"],
        ["BBB", "RESIDENTIAL", "31.00 t", "0", f"{MINUS}31.00 t", f"{MINUS}100 %"],
    ]
    assert column(browser, "scenario", "Scenario") == ["cut.csv, more.csv", "cut.csv"]
    assert f"{MINUS}34.8 %" in browser.texts(".card.current")[0], "431 t of 1,240 t"
    assert saved_rows(browser, "country")[0]["note"] == "Scenario cut.csv, more.csv."
    assert browser.choose("#substance", "SO2").texts("#scenario-table") == [
        "It leaves SO2, all sectors, 2010 as it was. It changes NOx."
    ]


@pytest.fixture(scope="session")
def series(tmp_path_factory):
    """From 2009 `local` has AAA, with 366 t where `world` has 200 t. CH4 is only in 2008."""
    world = World(tmp_path_factory.mktemp("series"), TWO, years="2007-2010")
    world.add_field("local", [[366, 0, 0, 0], [0] * 4], countries=["AAA"], years="2009-2010")
    world.add_field("world", [[200, 0, 100, 0], [0] * 4])
    world.add_field("leaks", [[732, 0, 0, 0], [0] * 4], substance="CH4", years=[2008])
    world.build()
    return report(world.output)


def test_a_series_shows_its_years_by_source_and_its_step(browser, series):
    browser.open(series)
    assert browser.texts("h1") == ["Emission mosaic, 2007\N{EN DASH}2010"]
    assert rows_of(browser, "year")[1:] == [
        ["2008", "300.0 t", "0 %", "world", ""],
        ["2009", "466.0 t", "+55.3 %", "local 79 %, world 21 %", "step"],
        ["2010", "466.0 t", "0 %", "local 79 %, world 21 %", ""],
    ]
    bars = "[...document.querySelectorAll('#series-chart rect')].map((bar) => bar.getBBox().height)"
    heights = np.array(browser.evaluate(bars))
    assert heights / heights[0] * 300 == approx([300, 300, 366, 100, 366, 100], rel=1e-3)
    assert browser.choose("#country", "AAA").texts("#series-chart .step") == ["step"]
    assert column(browser, "year", "From the year before")[2] == "+83.0 %"
    assert "from 2008 to 2009 where local follows world" in browser.texts("#steps li")[0]
    assert verdicts(browser)["Steps"] == "1 doubt"
    assert browser.choose("#country", "BBB").texts("#series-chart .step, #steps li") == []
    browser.choose("#country", "AAA").choose("#year", "2008").choose("#substance", "CH4")
    assert column(browser, "year", "Mass") == ["no source", "732.0 t", "no source", "no source"]
    assert browser.texts("#cycles title")[1] == "February: 2.000 t a day"
    browser.choose("#year", "2010")
    assert browser.texts("#unmet") == ["There is no CH4, 2010. This is NOx, all sectors, 2010."]
    assert browser.texts("[data-year]:not([hidden]) .card b") == ["466.0 t"]


@pytest.fixture(scope="session")
def damaged(mosaic, tmp_path_factory):
    folder = shutil.copytree(mosaic, tmp_path_factory.mktemp("damaged") / "mosaic")
    (folder / "NOx_ENERGY_2010.nc").unlink()
    return report(folder)


def test_each_check_has_a_heading_and_passes_only_if_it_ran(browser, europe, damaged):
    found = verdicts(browser.open(europe))
    for heading in ("Files", "Ledger", "Values", "Mass", "Position", "Months", "Coverage"):
        assert found[heading] == "passed"
    assert found["Steps"] == "not tested: only one year"
    assert found["Particles"].startswith("not tested")
    found = verdicts(browser.open(damaged))
    assert found["Files"] == "failed, 1 fault"
    assert found["Mass"] == "no finding in what could be tested"
    assert "NOx_ENERGY_2010.nc is missing" in browser.texts(".check")[0]


def test_the_citations_have_htapmosaic_and_dois(browser, europe):
    first = browser.open(europe).texts(".citations li")[0]
    assert "htapmosaic" in first and first.endswith(f"version {htapmosaic.__version__}")
    link = browser.find(".citations a")
    assert link.get_attribute("href") == "https://doi.org/10.1038/s41597-020-0462-2"
    assert "Crippa et al. 2020" in browser.evaluate("arguments[0].parentNode.textContent", link)


@pytest.fixture(scope="session")
def format_1(tmp_path_factory):
    stored = Path(__file__).parents[1] / "compatibility" / "format-1" / "mosaic"
    return report(shutil.copytree(stored, tmp_path_factory.mktemp("format_1") / "mosaic"))


def test_a_folder_of_format_1_says_what_it_lacks(browser, format_1):
    browser.open(format_1)
    assert column(browser, "country", "Total, kg") == ["7,000", "4,000"]
    assert readout_at(browser, 0.5, 0.5)[::3] == ["AAA", "From plant"]
    assert "knows no categories or regions" in browser.find("#format-1").text
    for section in ("#categories", "#filling"):
        assert "format 1" in browser.find(section).text and not browser.texts(f"{section} table")


def test_in_print_the_controls_go_and_the_choice_stays(chromium, page):
    """WebDriver cannot switch to print, so the rules for it are applied to the screen."""
    rules = "[...document.styleSheets[0].cssRules].find((rule) => rule.conditionText === 'print')"
    chromium.open(page).evaluate(f"{rules}.media.mediaText = 'all'")
    parts = ("#choices", "#save-country", "#map", ".chosen")
    assert [chromium.find(part).is_displayed() for part in parts] == [False, False, True, True]


def test_a_divided_country_without_a_source_and_years_with_other_gaps(chromium, tmp_path):
    """BBB is wholly divided, so its own code has no land. It has a source only in 2010."""
    world = World(tmp_path, TWO, years="2009-2010", regions="states.geojson", regions_id="iso3")
    write_boundaries(tmp_path / "states.geojson", {"WEST": (2, 0, 3, 2), "EAST": (3, 0, 4, 2)})
    world.add_field("first", np.ones((2, 4)), countries=["AAA"])
    world.add_field("later", np.ones((2, 4)), countries=["BBB"], years=[2010])
    world.build()
    chromium.open(report(world.output), "#country=BBB")
    assert column(chromium, "country", "Total, kg") == ["4,000", "no source"]
    assert column(chromium, "region", "Total, kg") == ["no source", "no source"]
    assert column(chromium, "year", "Mass") == ["no source", "4.000 t"]
    assert "No source covers BBB in NOx ENERGY 2009." in chromium.texts(".check li")
    chromium.choose("#country", "")
    assert column(chromium, "year", "Remark") == ["has gaps", "the gaps change"]
    assert "They change in 2010" in chromium.texts("#series-gaps")[0]
