"""The report's file, its words and the numbers in it."""

import base64
import json
import re
import shutil
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htapmosaic import InputError
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.resources import data_folder
from htapmosaic.reporting import page, page_sheets
from htapmosaic.reporting.blocks import Blocks
from htapmosaic.reporting.citations import dois_of, known_dois
from htapmosaic.reporting.packing import packed_flux, packed_steps
from htapmosaic.reporting.page import report
from tests.support.mosaics import RADIUS_M, World, run


@pytest.fixture
def copy(mosaic, tmp_path):
    return shutil.copytree(mosaic, tmp_path / "copy")


def data_in(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


def numbers_in(text, size=1):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(size, -1)
    return 256 ** np.arange(size) @ planes


def steps_in(text):
    steps = numbers_in(text, 4)
    return np.cumsum(np.where(steps % 2, -(steps + 1), steps) // 2)


def unpacked(flux):
    steps = numbers_in(flux["bytes"])
    size = 10.0 ** (flux["lowest"] + (steps % 128 - 1) * flux["step"])
    return np.where(steps == 0, 0, np.where(steps > 128, -size, size))


def test_the_command_writes_into_the_folder_and_again_the_same(copy):
    result = run("report", copy)
    assert result.exit_code == 0 and f"Wrote {copy / 'report.html'}" in result.output
    first = (copy / "report.html").read_text("utf-8")
    assert "<b>1.240 kt</b>" in first and "agree with the ledger" in first
    assert "STAND-IN" not in first and str(copy.parent) not in first
    assert report(copy).read_text("utf-8") == first
    assert run("check", copy).exit_code == 0


def test_another_file_is_overwritten_only_when_it_is_named(copy):
    theirs = copy / "report.html"
    theirs.write_text("<h1>Mine</h1>")
    result = run("report", copy)
    assert result.exit_code == 2 and "no report of htapmosaic" in result.output
    assert theirs.read_text() == "<h1>Mine</h1>"
    assert run("report", copy, "-o", theirs).exit_code == 0
    assert "Emission mosaic" in theirs.read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "words"),
    [("manifest.json", "End the name in .html"), ("details", "a folder"), ("a/b.html", "no such")],
)
def test_unfit_outputs(copy, name, words):
    with pytest.raises(InputError, match=words):
        report(copy, copy / name)


def test_a_folder_that_is_no_mosaic(mosaic, tmp_path):
    for arguments in ([tmp_path], [mosaic, "--against", tmp_path, "-o", tmp_path / "a.html"]):
        result = run("report", *arguments)
        assert result.exit_code == 2 and "not a mosaic folder" in result.output
    assert not list(tmp_path.iterdir())


def test_a_failure_leaves_the_earlier_report(copy, monkeypatch):
    before, names = report(copy).read_bytes(), sorted(copy.iterdir())
    monkeypatch.setattr(page, "_SCRIPTS", ("absent",))
    with pytest.raises(FileNotFoundError):
        report(copy)
    assert (copy / "report.html").read_bytes() == before and sorted(copy.iterdir()) == names


def test_a_mosaic_that_fails_its_check_says_so_first(copy):
    (copy / "NOx_ENERGY_2010.nc").unlink()
    result = run("report", copy)
    assert result.exit_code == 0 and "fails its check" in result.output
    text = (copy / "report.html").read_text("utf-8")
    assert text.index("This mosaic fails its check") < text.index("<h1>")
    assert re.search(r'<li class="fault">[^<]*NOx_ENERGY_2010.nc[^<]*missing', text)
    assert "The mosaic passed" not in text and str(copy.parent) not in text


@pytest.mark.parametrize(
    ("name", "found", "put"),
    [
        ("ledger.csv", b",local,", b",stranger,"),
        ("ledger.csv", b"200000.0", b"inf"),
        ("details/NOx_ENERGY_2010.parquet", b"PAR1", b"????"),
        ("details/NOx_ENERGY_2010.json", b"months", b"mouths"),
    ],
)
def test_accounts_that_cannot_be_drawn(copy, name, found, put):
    (copy / name).write_bytes((copy / name).read_bytes().replace(found, put))
    result = run("report", copy)
    assert result.exit_code == 2 and "Build the mosaic again" in result.output
    assert not (copy / "report.html").exists()


def test_stand_ins_doubts_and_warnings_are_shown(tmp_path):
    world = World(tmp_path, {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 4, 2)})
    world.add_field("empty", np.zeros((2, 4)), substance="PM10", countries=["BBB"])
    world.add_field("coarse", np.ones((2, 4)), substance="PM10")
    world.add_field("fine", np.full((2, 4), 2), substance="PM2.5", stand_in=True)
    warnings = world.build().warnings
    text = report(world.output).read_text("utf-8").replace("&#39;", "'").replace("&#34;", '"')
    assert "<b>STAND-IN DATA.</b> The figures from fine are made up." in text
    assert warnings and all(warning in text for warning in warnings)
    assert re.search(r"<h4>Particles</h4>.*exceeds PM10.*<h4>Slips", text, re.DOTALL)


def test_a_tight_budget_coarsens_the_maps_and_keeps_mass_and_place(tmp_path, monkeypatch):
    tonnes = np.random.default_rng(1).lognormal(0, 1, (61, 100))
    tonnes[60, 99] = 1e6
    world = World(tmp_path, {"AAA": (0, 0, 50, 70)}, bounds=(0, 0, 100, 61))
    world.add_field("world", tonnes)
    world.build()
    monkeypatch.setattr(page_sheets, "_MAP_BYTES", 6000)
    (sheet,) = data_in(report(world.output))["sheets"]
    size, layer = sheet["block"], sheet["layers"][0]
    assert size > 1
    lon, lat = np.r_[0:100:size, 100], np.r_[0:61:size, 61]
    areas_m2 = RADIUS_M**2 * np.outer(np.diff(np.sin(np.radians(lat))), np.radians(np.diff(lon)))
    shown_t = unpacked(layer["flux"]).reshape(areas_m2.shape) * areas_m2 * 365 * 86_400 / 1000
    expected_t = np.add.reduceat(np.add.reduceat(tonnes, lat[:-1], 0), lon[:-1], 1)
    np.testing.assert_allclose(shown_t, expected_t, rtol=0.12)
    parts = {"places": [["SEA", 1]], "sources": [[0, 1]]}
    assert layer["peaks"][0] == {"lon": 99.5, "lat": 60.5, "kg": 1e9} | parts
    largest_t = np.sort(tonnes, axis=None)[::-1][:10]
    assert [peak["kg"] / 1000 for peak in layer["peaks"]] == pytest.approx(largest_t)


def test_the_default_boundaries_give_regions_and_coasts_across_180(tmp_path):
    world = World(tmp_path, None, bounds=(100, -50, 250, 60), resolution=10)
    world.add_field("world", np.ones((11, 15)))
    world.build()
    data = data_in(report(world.output))
    assert {"East Asia", "USA and Canada", "Oceans"} < set(data["regions"])
    rings = data["atlas"]["rings"]
    coast = np.c_[steps_in(rings["across"]), steps_in(rings["up"])] * rings["step"] + (100, -50)
    honolulu, open_pacific = (360 - 157.9, 21.3), (360 - 140, 35)
    assert (
        np.hypot(*(coast - honolulu).T).min() < 0.2 < 5 < np.hypot(*(coast - open_pacific).T).min()
    )
    assert all(place["population"] is None for place in data["places"]), "a part of them"


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 10))
def test_blocks_conserve_mass_and_hold_their_cells(rows, columns, size):
    grid = LatLonGrid.regular((170, 40, 170 + 2 * columns, 40 + 2 * rows), 2)
    blocks, cells = Blocks(grid, size), np.arange(grid.size)
    assert (blocks.holding(cells) == blocks.grid.cells_at(*grid.centres(cells))).all()
    np.testing.assert_allclose(blocks.summed(cells, grid.areas_m2().ravel()), blocks.areas_m2)


@given(st.lists(st.floats(-15, -8.2), min_size=1), st.sampled_from([-1, 1]))
def test_packing_keeps_signs_and_zeros_and_sizes_within_8_percent(decades, sign):
    flux = np.r_[0, sign * 10 ** np.array(decades)]
    packed = packed_flux(np.arange(1, len(flux)), flux[1:], len(flux), -16)
    np.testing.assert_allclose(unpacked(packed), flux, rtol=0.08)


@given(st.lists(st.integers(-(2**29), 2**29)))
def test_packed_steps_give_their_numbers_back(numbers):
    assert steps_in(packed_steps(np.array(numbers, int))).tolist() == numbers


def test_every_doi_belongs_to_a_shipped_citation_and_has_its_volume_and_page():
    files = [*data_folder("sources").glob("*.toml"), *data_folder("profiles").rglob("*.csv")]
    shipped = "\n".join(path.read_text("utf-8")[:1000] for path in files)
    assert set(dois_of(shipped)) == set(known_dois().values())
    for words, doi in known_dois().items():
        if doi.startswith("10.5194/"):
            assert re.findall(r"\d+", words) == doi.split("-")[1:3]
    assert dois_of("Atmos. Chem. Phys. 17, 9351") == [], "another page"


def test_germanys_power_plants_in_the_real_emep_file(samples, tmp_path):
    """The sum of the file's rows for DE is 208,916.053 t."""
    world = World(tmp_path, None, bounds=(0, 44, 20, 58), resolution=0.5, year=2019)
    world.add_source("europe", "emep", str(samples / "emep" / "NOx_A_PublicPower_*.txt"))
    world.build()
    data = data_in(report(world.output))
    kept, codes = data["sheets"][0]["tables"]["kept"], [place["code"] for place in data["places"]]
    assert kept["kg"][kept["place"].index(codes.index("DEU"))] == pytest.approx(208_916_053)


def test_a_scenario_whose_table_has_the_name_of_a_sources_scale(tmp_path):
    """The ledger cannot tell their changes apart, so the page must say that it shows both."""
    world = World(tmp_path, {"AAA": (0, 0, 4, 2)})
    table = world.write_table("cut.csv", "country,sector,substance,factor", [("*", "*", "*", 0.5)])
    world.add_field("world", np.ones((2, 4)), scale=table)
    world.build()
    run("scenario", world.output, "--changes", tmp_path / table, "-o", tmp_path / "cut")
    assert "of world has the same name" in report(tmp_path / "cut").read_text("utf-8")
