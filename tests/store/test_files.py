"""The mosaic folder, as other programs see it."""

import hashlib
import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import htapmosaic
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.chunks import chunk_index
from htapmosaic.store.chunks import define_field, new_netcdf, open_for_chunks
from htapmosaic.store.deflating import deflate_field
from htapmosaic.store.mosaic import Mosaic
from tests.support.mosaics import World, file_kg
from tests.support.tools import run_tool


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    world = World(
        tmp_path_factory.mktemp("files"), {"AAA": (0, 0, 40, 20)}, (0, 0, 40, 20), 0.1, year=2008
    )
    world.add_field(
        "pm", np.random.default_rng(0).random((12, 4, 8)), substance="PM2.5", sector="INDUSTRY"
    )
    world.add_points("plant", [(39.95, 19.95, "AAA", "ENERGY", "NOx", 366)])
    world.build()
    return world


def test_the_layout_of_a_file(world):
    path = world.output / "PM2.5_INDUSTRY_2008.nc"
    with xr.open_dataset(path) as dataset:
        flux = dataset.emi_pm25
        assert (flux.dims, flux.shape, flux.dtype) == (
            ("time", "lat", "lon"),
            (12, 200, 400),
            "float32",
        )
        assert flux.units == "kg m-2 s-1"
        assert dataset.lat.values[:2].tolist() == [0.05, 0.15]
        assert dataset.lon_bnds.values[-1].tolist() == [39.9, 40.0]
        starts = np.arange("2008-01", "2009-02", dtype="datetime64[M]")
        assert (dataset.time.values == starts[:-1]).all()
        assert (dataset.time_bnds.values[:, 1] == starts[1:]).all()
    with h5py.File(path) as file:
        assert file["emi_pm25"].compression == "gzip"


@pytest.mark.parametrize("name", ["PM2.5_INDUSTRY_2008.nc", "NOx_ENERGY_2008.nc"])
def test_files_pass_the_cf_checker(world, name):
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run(
        [checker, "--test", "cf:1.8", "-c", "strict", world.output / name],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout


def test_cdo_and_ncdump_read_them(world):
    path = world.output / "NOx_ENERGY_2008.nc"
    assert "float emi_nox(time, lat, lon)" in run_tool("ncdump", "-h", path)
    kg_per_s = run_tool(
        "cdo", "-s", "outputf,%.8e", "-fldsum", "-mul", path, "-gridarea", path
    ).split()
    assert list(map(float, kg_per_s)) == approx([1000 / 86_400] * 12, rel=1e-5)


def test_the_manifest_has_the_checksums_of_inputs_and_outputs(world):
    manifest = json.loads((world.output / "manifest.json").read_text())
    assert manifest["format_version"] == 2
    inputs = {row["path"]: row["sha256"] for row in manifest["inputs"]}
    assert inputs["pm.nc"] == hashlib.sha256((world.folder / "pm.nc").read_bytes()).hexdigest()
    assert [source["countries"] for source in manifest["recipe"]["sources"]] == [["AAA", "SEA"]] * 2
    assert "regions.geojson" in manifest["boundaries"]
    header = (world.output / "ledger.csv").read_text().splitlines()[0]
    assert header == "year,substance,sector,country,source,fate,reason,mass_kg,category,region"


def test_open_mosaic_is_lazy_and_integrates_to_the_mass(world, monkeypatch):
    reads = []
    original = Mosaic.flux
    monkeypatch.setattr(Mosaic, "flux", lambda *a: reads.append(a) or original(*a))
    dataset = htapmosaic.open_mosaic(world.output)
    one = dataset.emi_pm25.sel(sector="INDUSTRY", time="2008-03-01").isel(
        lat=[7, 190], lon=slice(None, None, -3)
    )
    assert not reads
    kg = (one * one.cell_area * one.month_length).values
    assert len(reads) == 1
    assert kg == approx(
        file_kg(world.output / "PM2.5_INDUSTRY_2008.nc")[2][[7, 190], ::-3], rel=1e-6
    )
    nox = pickle.loads(pickle.dumps(dataset)).emi_nox
    assert (nox * nox.cell_area * nox.month_length).sum(["time", "lat", "lon"]).values == approx(
        [366_000, 0]
    )


def test_a_folder_that_is_no_mosaic_or_of_a_later_format(tmp_path):
    with pytest.raises(htapmosaic.InputError, match="not a mosaic folder"):
        htapmosaic.open_mosaic(tmp_path)
    (tmp_path / "manifest.json").write_text('{"format_version": 99}')
    with pytest.raises(htapmosaic.InputError, match="Upgrade"):
        htapmosaic.open_mosaic(tmp_path)


@given(
    st.integers(1, 400), st.integers(1, 800), st.floats(0, 1), st.integers(0, 2**32), st.booleans()
)
def test_chunks_read_back_bit_for_bit(tmp_path_factory, rows, columns, empty_part, seed, shuffle):
    field = np.random.default_rng(seed).lognormal(-25, 5, (rows, columns)).astype("f4")
    field[:, : int(columns * empty_part)] = 0
    path = tmp_path_factory.mktemp("chunks") / "field.nc"
    with new_netcdf(path) as dataset:
        dataset.createDimension("y", rows)
        dataset.createDimension("x", columns)
        define_field(dataset, "field", ("y", "x"), shuffle)
    with open_for_chunks(path) as store:
        store.write("field", deflate_field(field, shuffle))
    with netCDF4.Dataset(path) as dataset:
        assert dataset["field"][:].data.tobytes() == field.tobytes()


def test_threads_write_and_index_files_side_by_side(tmp_path):
    """HDF5 is not thread-safe, and a write lets other threads run in the middle of its work."""
    fields = np.random.default_rng(0).random((16, 200, 400), np.float32)
    chunks = list(map(deflate_field, fields))

    def write_and_read(number):
        with new_netcdf(path := tmp_path / f"{number}.nc") as dataset:
            for name, length in zip(("time", "lat", "lon"), fields.shape, strict=True):
                dataset.createDimension(name, length)
            define_field(dataset, "flux", ("time", "lat", "lon"))
        with open_for_chunks(path) as store:
            for step, own in enumerate(chunks):
                store.write("flux", own, (step,))
        index = chunk_index(InputFile(path), "flux", fields.shape)
        return np.array_equal(index.read(tuple(map(range, fields.shape))), fields)

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(write_and_read, range(48)))
