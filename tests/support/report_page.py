"""Reads the report's map and figures off the screen of a `Browser`."""

import csv
import io

from htapmosaic.reporting.colours import BACKGROUND

MINUS = "\N{MINUS SIGN}"
_CANVAS = "document.getElementById('map')"
AXIS_WIDTH = f"({_CANVAS}.clientWidth - mapFrame().width)"
_PIXEL = f"""(({{ x, y }}) => [x + {AXIS_WIDTH}, y])(
    pixelOf({{ lon: arguments[0], lat: arguments[1] }}))"""


def on_screen(browser, lon, lat):
    """Where a position of the map is, as the page is scrolled now."""
    x, y = browser.evaluate(_PIXEL, lon, lat)
    left, top = (box_of(browser, "#map")[side] for side in ("left", "top"))
    return round(left + x), round(top + y)


def box_of(browser, selector):
    node = "document.querySelector(arguments[0])"
    return browser.evaluate(f"{node}.getBoundingClientRect().toJSON()", selector)


def colours_near(browser, lon, lat, reach=0):
    """Those of the canvas within so many of the screen's pixels."""
    script = f"""(([x, y], canvas, reach) => {{
        const scale = canvas.width / canvas.clientWidth, side = 2 * reach * scale + 1;
        const corner = [(x - reach) * scale, (y - reach) * scale];
        return [...canvas.getContext("2d").getImageData(...corner, side, side).data];
    }})({_PIXEL}, {_CANVAS}, arguments[2])"""
    rgba = bytes(browser.evaluate(script, lon, lat, reach))
    return {"#" + rgba[at : at + 3].hex() for at in range(0, len(rgba), 4)}


def colour_at(browser, lon, lat):
    (colour,) = colours_near(browser, lon, lat)
    return colour


def coloured_cells(browser):
    """Of a grid of 4 by 2 degrees. A hatched cell has no colour."""
    cells = [(x + 0.5, y + 0.5) for x in range(4) for y in range(2)]
    return {cell for cell in cells if BACKGROUND not in colours_near(browser, *cell, 2)}


def readout_at(browser, lon, lat):
    """The lines that the mouse brings up there."""
    browser.find("#map")
    browser.trace([on_screen(browser, lon, lat)], is_pressed=False)
    return browser.texts("#readout > *")


def column(browser, table, heading):
    return [row[heading] for row in browser.table(table)]


def number(text):
    return float(text.split()[0].replace(",", "").replace(MINUS, "-"))


def saved_rows(browser, name):
    _, content = browser.download(f"#save-{name}")
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
