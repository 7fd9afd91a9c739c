"""What the page saves: its tables as CSV files, and its map as a picture."""

import io
import json
import shutil

import numpy as np
import pytest
from PIL import Image
from pytest import approx

import htapmosaic
from htapmosaic.core.spreadsheet import as_text
from htapmosaic.reporting.colours import FLUX_RAMP, source_colours
from htapmosaic.reporting.page import report
from tests.support.mosaics import World
from tests.support.report_page import colour_at, column, saved_rows

HOSTILE = '</script><img src=x onerror="window.hit=1"><!--{{7*7}}'
FORMULAS = ['=HYPERLINK("x","y")', "+1,2", "-2", "@SUM(A1)", "'quoted", "Türkiye; =1"]
STAND_IN_YELLOW = "#ffdf7e"


def test_a_table_is_saved_in_kilograms_with_the_stand_in_mark(browser, europe):
    browser.open(europe, "#sector=ENERGY&filter=EU27")
    name, _ = browser.download("#save-region")
    assert name == "STAND-IN_region_2019_NOx_ENERGY.csv"
    rows = saved_rows(browser, "country")
    expected = htapmosaic.totals(europe.parent, by="country", sector="ENERGY", country="EU27")
    assert {row["code"]: float(row["mass_kg"]) for row in rows} == approx(
        dict(zip(expected.country, expected.mass_kg, strict=True)), rel=1e-8
    )
    about = {tuple(row[key] for key in ("year", "substance", "sector", "note")) for row in rows}
    assert about == {("2019", "NOx", "ENERGY", "STAND-IN DATA.")}


def test_every_table_can_be_saved(browser, swap):
    browser.open(swap, "#substance=NOx")
    browser.evaluate("document.querySelectorAll('details').forEach((own) => { own.open = true; })")
    tables = browser.evaluate("[...document.querySelectorAll('.scroll')].length")
    assert len(browser.texts(".scroll + .actions [id^=save-]")) == tables == 8
    for name, total_t in (("totals", 1247), ("seasons", 1240), ("peak", 1240), ("reason", 1290)):
        rows = saved_rows(browser, name)
        assert sum(float(row["mass_kg"]) for row in rows) == approx(1000 * total_t)
        assert "note" not in rows[0]
    (row,) = saved_rows(browser, "ranking")
    assert (row["change_kg"], row["change_percent"]) == ("-300000", "-60"), "numbers stay numbers"
    sources = [row["Source"] for row in saved_rows(browser, "sources")]
    assert sources == ["local", "world", "stoves", "sulphur"]


def test_a_gap_is_saved_as_no_number(chromium, gappy):
    rows = saved_rows(chromium.open(gappy), "country")
    assert [(row["ENERGY_kg"], row["RESIDENTIAL_kg"], row["gaps"]) for row in rows] == [
        *(("", "5000", "ENERGY"), ("2000", "0", "ENERGY"))
    ]


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """25 countries, which is more than a table shows at first."""
    folder = tmp_path_factory.mktemp("hostile")
    codes = ["<B>X</B>", "__proto__", *(f"C{n}" for n in range(23))]
    world = World(folder, {code: (n, 0, n + 1, 1) for n, code in enumerate(codes)}, (0, 0, 25, 1))
    boundaries = json.loads((folder / "regions.geojson").read_text())
    for feature, name in zip(boundaries["features"], [HOSTILE, *FORMULAS, *codes[7:]], strict=True):
        feature["properties"]["name"] = name
    (folder / "regions.geojson").write_text(json.dumps(boundaries))
    source = world.add_field("world", [np.arange(25, 0, -1)], citation=HOSTILE, title=HOSTILE)
    source["name"] = "=<script>hit=1</script>"
    world.build()
    report(world.output, against=shutil.copytree(world.output, folder / "<img src=y>"))
    return world


def test_names_stay_text_on_the_page_and_in_a_spreadsheet(browser, hostile):
    source = hostile.sources[0]["name"]
    browser.open(hostile.output / "report.html", "#map=source&at=0.5,0.5")
    assert browser.evaluate("[window.hit, document.images.length, document.scripts.length]") == [
        *(None, 0, 2)
    ]
    assert column(browser, "country", "Country")[:7] == [HOSTILE, *FORMULAS]
    assert browser.texts("#readout b") == [HOSTILE] and HOSTILE in browser.texts(".citations li")
    assert browser.texts("#legend .key span") == [source]
    assert browser.texts("#recipe") == [hostile.recipe.read_text()]
    rows = saved_rows(browser, "country")
    assert (len(browser.table("country")), len(rows)) == (20, 25)
    assert [row["name"] for row in rows[:7]] == list(map(as_text, [HOSTILE, *FORMULAS]))
    assert rows[0]["source"] == saved_rows(browser, "sources")[0]["Source"] == f"'{source}"
    assert len(browser.click("#more-country").table("country")) == 25


def saved_picture(browser):
    """Its name, its words, and how many pixels it has of each colour."""
    browser.evaluate("witness.painted.length = 0")
    name, content = browser.download("#save-map")
    image = Image.open(io.BytesIO(content)).convert("RGB")
    counts = {"#" + bytes(rgb).hex(): count for count, rgb in image.getcolors(2**24)}
    painted = browser.evaluate("witness.painted")
    assert max(y for _, _, y in painted) < image.height / 2, "all words are within it"
    return name, {text for text, _, _ in painted}, counts


def test_the_picture_has_its_title_axes_legend_and_stand_in_mark(browser, europe, page):
    name, words, counts = saved_picture(browser.open(europe, "#sector=ENERGY"))
    assert name == "STAND-IN_flux_2019_NOx_ENERGY.png"
    assert {"NOx, ENERGY, 2019", "Emission mosaic, 2019", "STAND-IN DATA.", "50° N"} < words
    assert {"Annual mean flux of NOx, kg m⁻² s⁻¹", *browser.texts(".ticks span")} < words
    assert counts[STAND_IN_YELLOW] > 50_000 and counts[colour_at(browser, -1.5, 53.5)] > 5000
    darkest = min(counts, key=lambda colour: bytes.fromhex(colour[1:])[1])
    assert list(bytes.fromhex(darkest[1:])) == approx(list(bytes.fromhex(FLUX_RAMP[-1][1:])), abs=6)
    _, words, counts = saved_picture(browser.open(page, "#substance=NOx&map=source"))
    assert {"local", "world", "stoves", "sulphur"} < words and "STAND-IN DATA." not in words
    assert STAND_IN_YELLOW not in counts and 0 < counts[source_colours(4)[3]] < 1000, "in the key"


@pytest.fixture(scope="session")
def outdated(tmp_path_factory):
    world = World(tmp_path_factory.mktemp("outdated"), {"AAA": (0, 0, 4, 2)})
    source = world.add_field("world", np.ones((2, 4)), scale=1.5)
    world.build()
    page, source["scale"] = report(world.output), 2
    world.build()
    return page


def test_after_a_rebuild_the_page_still_works_and_says_that_it_is_old(browser, outdated):
    browser.open(outdated)
    assert browser.driver.title.startswith("OUT OF DATE: ")
    assert browser.find("#outdated").text.startswith("OUT OF DATE. The mosaic")
    (row,) = saved_rows(browser, "country")
    assert (row["mass_kg"], row["note"]) == ("12000", "OUT OF DATE.")
    assert "OUT OF DATE." in saved_picture(browser)[1]


def test_what_a_factor_adds_is_not_counted_as_read(chromium, outdated):
    assert "8.000 t read + 4.000 t by a factor" in chromium.open(outdated).texts("#sankey text")
    assert chromium.texts("#sankey path")[0] == "world → kept: 12.00 t"
