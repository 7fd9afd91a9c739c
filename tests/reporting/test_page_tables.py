"""The page's tables of countries, regions and categories, held against `totals`."""

from pytest import approx

import htapmosaic
from tests.support.report_page import box_of, column, number

NOX = "#substance=NOx"


def totals_t(page, by, **choices):
    found = htapmosaic.totals(page.parent, by=by, **choices)
    return (found.groupby(by).mass_kg.sum() / 1000).to_dict()


def shown_t(browser, table):
    return {row["Code"]: number(row["Total, t"]) for row in browser.table(table)}


def test_the_table_sorts_numbers_as_numbers(chromium, page):
    chromium.open(page, NOX)
    assert column(chromium, "country", "Total, t") == ["1,000", "200.0", "40.00"]
    chromium.click("#country-mass_kg")
    assert column(chromium, "country", "Code") == ["BBB", "AAA", "CCC"]
    assert chromium.texts("th[aria-sort=ascending]") == ["Total, t"]
    assert column(chromium.click("#country-name"), "country", "Code") == ["AAA", "BBB", "CCC"]
    chromium.type("#filter", "WORLD")
    assert column(chromium, "country", "Source") == ["stoves 78 %, world 23 %", "world"]
    assert chromium.table("country", "tfoot")[0]["Total, t"] == "1,040"


def test_regions_and_small_totals_have_four_digits(browser, europe):
    browser.open(europe)
    assert shown_t(browser, "country") == approx(totals_t(europe, "country"), rel=5e-4)
    assert shown_t(browser, "region") == approx(totals_t(europe, "region", country="DEU"), rel=5e-4)
    rows = browser.table("region")
    assert [row["Region"] for row in rows] == [
        "DE-BY, Germany",
        "Rest of Germany",
        "DE-HE, Germany",
    ]
    assert rows[2]["Share"] == "0.00176 %", "0.14 t of 7,950.14 t"


def test_the_filter_knows_codes_names_groups_and_inventories(browser, europe):
    browser.open(europe)
    for words, codes in [
        ("UK", ["GBR"]),
        ("the czech republic", ["CZE"]),
        ("Vereinigtes Konigreich", ["GBR"]),
        ("ukr", ["UKR"]),
        ("republic", ["POL", "CZE", "DEU"]),
        ("neighbours", ["POL", "CZE"]),
        ("Atlantis", []),
    ]:
        assert browser.type("#filter", words).texts("#country-table tbody td:nth-child(2)") == codes
    # HTAP's Europe leaves its ships to the oceans.
    for words in ("EU27", "HTAP2_EUR", "DE-BY", "EMEP"):
        expected = totals_t(europe, "country", country=words)
        assert shown_t(browser.type("#filter", words), "country") == approx(expected, rel=5e-4)
    assert browser.texts("#about-filter")[0].startswith("The group EMEP: ")
    browser.click("#about-filter button")
    assert shown_t(browser, "country").keys() == totals_t(europe, "country", source="europe").keys()


def test_a_gap_is_no_zero_in_the_table_the_totals_and_the_checks(browser, gappy):
    rows = browser.open(gappy).table("country")
    assert [(row["Code"], row["Total, kg"], row["ENERGY"], row["RESIDENTIAL"]) for row in rows] == [
        ("BBB", "5,000 †", "no source", "5,000"),
        ("AAA", "2,000 †", "2,000 †", "0"),
    ]
    assert browser.table("country", "tfoot")[0]["Total, kg"] == "7,000 †"
    browser.choose("#sector", "ENERGY")
    assert column(browser, "country", "Total, kg") == ["2,000 †", "no source"]
    assert browser.texts(".card .gap") == ["gaps in AAA, BBB"]
    assert "The source clean has the figures of 2008." in browser.texts("#caveats")[0]
    (coverage,) = (text for text in browser.texts(".check") if "Coverage" in text)
    assert "has gaps" in coverage and "covers all of AAA, BBB in NOx ENERGY 2010." in coverage


def test_a_sector_without_a_file_is_a_gap_too(chromium, page):
    chromium.open(page, "#substance=SO2&at=0.5,0.5")
    assert chromium.texts(".card .gap") == ["no source for RESIDENTIAL"]
    assert chromium.texts("#about-gaps") == ["No source gives RESIDENTIAL."]
    assert chromium.texts("#readout > *")[2:] == ["Gap: no source for RESIDENTIAL"]


def test_categories_and_what_is_filled_in(browser, europe):
    browser.open(europe)
    shown = {row["Category"].replace(" ", "_"): row["Mass"] for row in browser.table("category")}
    tonnes = {name: number(text) * (1000 if "kt" in text else 1) for name, text in shown.items()}
    assert tonnes == approx(totals_t(europe, "category"), rel=5e-4)
    headings = ("Category", "Source", "Why", "Where", "Mass")
    assert [[row[name] for name in headings] for row in browser.table("filled")] == [
        ["manufacturing", "world", "fills in a sector that europe lacks", "Poland", "10.00 t"],
        ["waste", "world", "fills in what europe lacks", "Germany", "9.000 t"],
    ]
    browser.choose("#sector", "ENERGY")
    assert browser.texts("#filled-table") == ["No source fills in for a higher one."]


def test_on_a_phone_rows_keep_their_names_and_nothing_overflows(browser, europe):
    browser.open(europe, width=390, height=700)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 390
    for table in ("#country-table", "#provenance"):
        scroll = browser.find(f"{table} .scroll")
        browser.evaluate("arguments[0].scrollLeft = 999", scroll)
        assert scroll.get_property("scrollLeft") > 99
        name = box_of(browser, f"{table} tbody th")
        assert 0 <= name["left"] < name["right"] < 200
        on_top = "document.elementFromPoint(...arguments).closest('th, td').tagName"
        assert browser.evaluate(on_top, name["left"] + 20, name["top"] + 10) == "TH"
