"""Several scenarios, strips and threads save time and memory, and change no result."""

import time
from collections import Counter
from dataclasses import astuple

import netCDF4
import numpy as np
import pytest
from pytest import approx

from htapmosaic import InputError, export
from htapmosaic.core.remarks import collected, warn
from htapmosaic.exporting import speciation
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.store.mosaic import Mosaic
from tests.support.model_domains import write_griddesc
from tests.support.mosaics import World, run

BOUNDS = (0, 0, 4, 2)
FORMATS = ("hemco", "cam", "emep", "cmaq", "netcdf")
COLUMNS = "scenario,country,sector,substance,factor"
# Coarse mass is PM10 less PM2.5, so the second changes the files of both.
CHANGES = [
    ("less_co", "DEU", "*", "CO", 0.5),
    ("less_fine", "*", "*", "PM2.5", 0.5),
    ("no_co", "*", "*", "CO", 0),
]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    world = World(
        tmp_path_factory.mktemp("shortcuts"), {"DEU": (0, 0, 2.5, 2), "USA": (2.5, 0, 4, 2)}
    )
    tonnes = np.arange(1.0, 9).reshape(2, 4)
    for number, (substance, factor) in enumerate({"CO": 1, "PM10": 3, "PM2.5": 2}.items()):
        world.add_field(f"field{number}", tonnes * factor, substance=substance)
    rows = [(0.5, 0.5, "DEU", "ENERGY", "SO2", 5, 300), (3.5, 1.5, "USA", "ENERGY", "SO2", 7, 40)]
    table = world.write_table("plants.csv", "lon,lat,country,sector,substance,value,height_m", rows)
    world.add_source("plants", "table", table, unit="t/yr", profile="flat")
    world.build()
    return world


@pytest.fixture
def exported(world, tmp_path):
    domain = write_griddesc(tmp_path / "GRIDDESC", BOUNDS, 2)
    usual = {
        "hemco": {"resolution": 10, "hourly": "flat"},
        "cam": {"grid": "f45"},
        "cmaq": {"domain": domain, "start": "2010-07-01", "hours": 1, "layer_tops": "50,500"},
    }

    def run(format, folder, changes=()):
        options = usual.get(format, {})
        if changes:
            options["changes"] = world.folder / world.write_table("cut.csv", COLUMNS, changes)
        return export(world.output, format, tmp_path / folder, **options)

    return run


def assert_alike(files, others):
    assert [path.name for path in files] == [path.name for path in others]
    for one, other in zip(files, others, strict=True):
        if one.suffix == ".nc":
            with netCDF4.Dataset(one) as file, netCDF4.Dataset(other) as due:
                assert file.variables.keys() == due.variables.keys()
                for name in file.variables:
                    np.testing.assert_allclose(file[name][:].data, due[name][:].data, rtol=2e-7)


@pytest.mark.parametrize("format", FORMATS)
def test_scenarios_share_only_what_they_leave_unchanged(exported, format, monkeypatch):
    kept, read = Mosaic.kept, Counter()

    def counted(self, output, cells):
        read[output.substance] += 1
        return kept(self, output, cells)

    monkeypatch.setattr(Mosaic, "kept", counted)
    together = exported(format, "together", CHANGES)
    # CMAQ's stacks are listed for each scenario, beside the one reading of their mass.
    assert (read["CO"], read["SO2"]) == (3, 4 if format == "cmaq" else 1)
    alone = exported(format, "alone", CHANGES[1:2])
    assert_alike([path for path in together.files if path.parent.name == "less_fine"], alone.files)
    assert [one for one in together.balance if one.scenario == "less_fine"] == alone.balance


def test_only_changed_files_name_their_scenario(exported):
    named = []
    for path in exported("netcdf", "out", CHANGES).files:
        if path.suffix == ".nc":
            with netCDF4.Dataset(path) as file:
                if "Changed by" in file.history:
                    assert path.parent.name in file.history
                    named.append((path.parent.name, file.substance))
    assert named == [("less_co", "CO"), ("less_fine", "PM2.5"), ("no_co", "CO")]


def test_the_command_prints_one_table_for_all_scenarios(world, tmp_path):
    table = world.folder / world.write_table("cut.csv", COLUMNS, CHANGES)
    done = run("export", world.output, "--format", "netcdf", "--changes", table, "-o", tmp_path)
    rows = [" ".join(row.replace(".00 t", " t").split()) for row in done.output.splitlines()]
    assert done.output.count("Mass inside") == 1
    assert {"SO2 all 12 t 12 t", "CO less_fine 36 t 36 t", "CO no_co 0 0"} <= {*rows}
    assert {"PM2.5 less_fine 36 t 36 t", "PM2.5 the others 72 t 72 t"} <= {*rows}
    assert str(tmp_path / "less_co" / "balance_netcdf.csv") in "".join(done.output.split())


@pytest.mark.parametrize("format", FORMATS)
def test_an_output_in_strips_gives_the_same_files(exported, format, monkeypatch):
    whole = exported(format, "whole")
    monkeypatch.setattr(speciation, "_MOST_ROWS_AT_ONCE", 1)
    monkeypatch.setattr(speciation, "_FEWEST_CELLS_IN_A_STRIP", 2)
    in_strips = exported(format, "strips")
    assert_alike(whole.files, in_strips.files)
    for one, other in zip(whole.balance, in_strips.balance, strict=True):
        assert astuple(one)[:3] == astuple(other)[:3]
        assert (one.mass_kg or 0) == approx(other.mass_kg or 0, rel=1e-6)


def test_threads_keep_the_order_of_results_warnings_and_errors():
    def work(number):
        time.sleep(0.03 * (number % 2 == 0))
        warn(str(number))
        if number == 4:
            raise InputError("no fifth", "Give four.")
        return number

    with collected() as remarks:
        results = threaded_map(work, range(9))
        assert [next(results) for _ in range(4)] == [0, 1, 2, 3]
        with pytest.raises(InputError, match="no fifth"):
            next(results)
    assert [text for text in remarks.warnings if text != "4"] == ["0", "1", "2", "3"]
