import os
from importlib.util import find_spec

import numpy as np
import pytest

from htapmosaic.reporting.page import report
from tests.support.browser import PROGRAMS, find_programs, open_browser
from tests.support.mosaics import World, write_boundaries

COUNTRIES = {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 3, 2), "CCC": (3, 0, 4, 1)}


def three_countries(folder, local_t):
    """`local` is used for AAA. The north-east cell is sea, and nothing is emitted there."""
    world = World(folder, COUNTRIES)
    world.add_points("local", [(0.5, 1.5, "AAA", "ENERGY", "NOx", local_t)], countries=["AAA"])
    world.add_field("world", [[30, 0, 9, 1000], [20, 0, 0, 0]])
    january_only = np.zeros((12, 2, 4))
    january_only[0, 1, 2] = 31
    world.add_field("stoves", january_only, sector="RESIDENTIAL", profile=None)
    world.add_field("sulphur", [[0, 7, 0, 0], [0, 0, 0, 0]], substance="SO2")
    world.build()
    return world.output


@pytest.fixture(scope="session")
def mosaic(tmp_path_factory):
    return three_countries(tmp_path_factory.mktemp("new"), 200)


@pytest.fixture(scope="session")
def old_mosaic(tmp_path_factory):
    return three_countries(tmp_path_factory.mktemp("old"), 500)


@pytest.fixture(scope="session")
def page(mosaic, tmp_path_factory):
    return report(mosaic, tmp_path_factory.mktemp("page") / "page.html")


@pytest.fixture(scope="session")
def swap(mosaic, old_mosaic, tmp_path_factory):
    return report(mosaic, tmp_path_factory.mktemp("swap") / "swap.html", against=old_mosaic)


@pytest.fixture(scope="session")
def europe(tmp_path_factory):
    """The report of made-up EMEP files over a list, in the real countries and two square regions.

    Most of the cell of Turów, from 14° to 15° E and from 50° to 51° N, is Czech.
    """
    folder = tmp_path_factory.mktemp("europe")
    keys = {"year": 2019, "regions": "states.geojson", "regions_id": "iso3"}
    world = World(folder, None, (-4, 47, 26, 56), groups={"NEIGHBOURS": ["POL", "CZE"]}, **keys)
    write_boundaries(
        folder / "states.geojson", {"DE-BY": (10, 48, 12, 50), "DE-HE": (8, 50, 10, 51)}
    )
    plants = [
        *(("PL", 14.95, 50.95, 3000), ("CZ", 14.45, 50.05, 500), ("GB", -1.05, 53.75, 2000)),
        *(("DE", 11.55, 48.55, 700), ("DE", 9.05, 50.55, 0.14), ("DE", 13.45, 52.55, 60)),
    ]
    for code, rows in (("A_PublicPower", plants), ("C_OtherStationaryComb", [plants[-1]])):
        lines = [f"{c};2019;N14 {code};NOx;{lon};{lat};Mg;{t}\n" for c, lon, lat, t in rows]
        header = "# Format: ISO2;YEAR;SECTOR;POLLUTANT;LONGITUDE;LATITUDE;UNIT;EMISSION\n"
        (folder / f"NOx_{code}_2021_GRID_2019.txt").write_text("".join([header, *lines]))
    world.add_source("europe", "emep", "NOx_*.txt", stand_in=True)
    others = [
        *((14.3, 50.3, "international_ships", 1500), (4, 54, "international_ships", 40)),
        *((13.4, 52.5, "waste", 9), (24, 49.8, "power", 70), (24, 49.8, "small_combustion", 1)),
        (20.5, 52.5, "manufacturing", 10),
    ]
    world.add_points("world", [(lon, lat, "", name, "NOx", t) for lon, lat, name, t in others])
    world.build()
    return report(world.output)


@pytest.fixture(scope="session")
def gappy(tmp_path_factory):
    """In ENERGY, AAA has a source west of 1° E, BBB has none, and CCC has one that says zero."""
    world = World(tmp_path_factory.mktemp("gappy"), COUNTRIES | {"FAR": (50, 0, 52, 2)})
    world.add_field("city", np.ones((2, 4)), countries=["AAA"], domain=[0, 0, 1, 2])
    world.add_field("clean", np.zeros((2, 4)), year=2008, countries=["CCC"], data_year=2008)
    world.add_field("stoves", [[0, 0, 5, 0], [0, 0, 0, 0]], sector="RESIDENTIAL")
    world.build()
    return report(world.output)


def started(name):
    if not (find_spec("selenium") and all(find_programs(name))):
        needs = f"selenium, and {' and '.join(own[0] for own in PROGRAMS[name])} on PATH"
        assert not os.environ.get("CI"), f"CI must have {needs}"
        pytest.skip(f"testing the page in this browser needs {needs}")
    with open_browser(name) as browser:
        yield browser


@pytest.fixture(scope="session")
def chromium():
    """By itself for what cannot differ between browsers, since each test of a page takes time."""
    yield from started("chromium")


@pytest.fixture(scope="session")
def firefox():
    yield from started("firefox")


@pytest.fixture(params=PROGRAMS)
def browser(request):
    return request.getfixturevalue(request.param)
