"""The manual's adapter and writer, from a file and from an installed package."""

import json
import sys

import numpy as np
import pytest
from pytest import approx

import htapmosaic
from htapmosaic import CheckError, InputError
from tests.support.mosaics import World, run
from tests.test_manual import runnable

GUIDE = {title: text for _, title, text in runnable("docs/extending.md")}


@pytest.fixture
def world(tmp_path):
    world = World(tmp_path, {"AAA": (0, 0, 4, 2)})
    for name in ("plants_json.py", "plain_text.py"):
        (tmp_path / name).write_text(GUIDE[name])
    plants = {"year": 2010, "unit": "kt/yr", "plants": [[2.5, 1.5, 3], [0.5, 0.5, 1]]}
    (tmp_path / "plants.json").write_text(json.dumps(plants))
    world.add_source("plants", None, "plants.json", adapter="plants_json.py")
    return world


@pytest.mark.parametrize("is_installed", [False, True])
def test_the_guides_plug_ins_work(world, monkeypatch, is_installed):
    writer = world.folder / "plain_text.py"
    if is_installed:
        (about := world.folder / "agency-1.0.dist-info").mkdir()
        (about / "METADATA").write_text("Metadata-Version: 2.1\nName: agency\nVersion: 1.0\n")
        groups = (
            "[htapmosaic.adapters]\nagency = plants_json\n[htapmosaic.writers]\ntext = plain_text"
        )
        (about / "entry_points.txt").write_text(groups)
        monkeypatch.syspath_prepend(world.folder)
        for name in ("plants_json", "plain_text"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        world.sources[0]["adapter"], writer = "agency", "text"
    world.build()
    assert world.annual_t()[1, 2] == approx(3000)
    out, options = world.folder / "out", ["--period", "year", "--quantity", "mass"]
    done = run("export", world.output, "--format", writer, *options, "-o", out)
    assert done.exit_code == 0, done.output
    assert np.loadtxt(out / "NOx_ENERGY_2010.txt") == approx(
        np.array([[1e6, 0, 0, 0], [0, 0, 3e6, 0]])
    )


def test_an_edit_of_the_adapter_is_rebuilt_and_recorded(world):
    world.build()
    assert not world.build().built
    (world.folder / "plants_json.py").write_text(GUIDE["plants_json.py"].replace("NOx", "SO2"))
    assert list(world.build().built) == ["SO2_ENERGY_2010.nc"]
    manifest = json.loads((world.output / "manifest.json").read_text())
    assert [own["path"] for own in manifest["inputs"]] == ["plants.json", "plants_json.py"]


def test_an_adapter_gives_a_grid_by_month(world):
    (world.folder / "plants_json.py").write_text(
        "import numpy as np\nfrom htapmosaic.plugins import grid\n"
        "def read(file):\n    values = np.arange(24).reshape(12, 1, 2)\n"
        "    yield grid(file, values, lon_edges=[0, 1, 2], lat_edges=[0, 1], substance='nox',\n"
        "               unit='t/month', sector='power')\n"
    )
    world.build()
    assert world.monthly_t()[:, 0, :2] == approx(np.arange(24).reshape(12, 2), rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("def read(", "def reed(", "has no function `read`"),
        ("def read(", "def (", r"plants_json.py, line \d+: it cannot be run"),
        ("import json", "import jsonn", "No module named 'jsonn'"),
        ("lon=lon", "lon=lon[:1]", "do not fit"),
        ("file, values", "file, -values", "negative"),
        ('content["unit"]', "None", "no unit is stated"),
    ],
)
def test_a_faulty_adapter_gets_a_clear_error(world, old, new, cause):
    assert old in GUIDE["plants_json.py"]
    (world.folder / "plants_json.py").write_text(GUIDE["plants_json.py"].replace(old, new))
    with pytest.raises(InputError, match=cause):
        world.build()


def test_a_writer_that_loses_mass_fails_the_balance_and_leaves_nothing(world):
    world.build()
    (world.folder / "plain_text.py").write_text(GUIDE["plain_text.py"].replace("%.7e", "%.1e"))
    with pytest.raises(CheckError):
        htapmosaic.export(world.output, world.folder / "plain_text.py", world.folder / "out")
    assert not (world.folder / "out").exists()
