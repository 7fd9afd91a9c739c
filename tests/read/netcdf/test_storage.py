from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from htapmosaic.core.errors import InputError
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.chunks import ChunkIndex, chunk_index
from tests.support.layers import layers_of, total_kg
from tests.support.netcdf_files import axes, monthly_kg, write_netcdf

SHAPE = (12, 20, 30)
VALUES = np.random.default_rng(1).integers(0, 100, SHAPE).astype("f4")


def monthly_file(folder, **storage):
    field = {"e": ("time lat lon", VALUES, {"units": "kg"})}
    months = {"time": ("time", np.arange(1, 13, dtype="i2"), {})}
    variables = {**axes(np.arange(30.0), np.arange(20.0)), **months, **field}
    return write_netcdf(folder / "months.nc", variables, **storage)


def read(path):
    return layers_of("netcdf", path, variable="e", substance="CO")[0]


@given(
    dtype=st.sampled_from(["<f4", "<f8", ">f4", "<i2", ">i4", "u1"]),
    shuffle=st.booleans(),
    chunks=st.tuples(st.integers(1, 12), st.integers(4, 20), st.integers(4, 30)),
    first=st.integers(0, 11),
)
def test_inflated_chunks_equal_the_library_bit_for_bit(tmp_path, dtype, shuffle, chunks, first):
    path = tmp_path / "chunks.nc"
    noise = np.random.default_rng(first).bytes(VALUES.size * np.dtype(dtype).itemsize)
    values = np.frombuffer(noise, dtype).reshape(SHAPE).copy()
    values[:, :12] = 0
    with netCDF4.Dataset(path, "w") as dataset:
        for name, size in zip("tyx", SHAPE, strict=True):
            dataset.createDimension(name, size)
        endian = {">": "big"}.get(dtype[0], "native")
        storage = {"zlib": True, "shuffle": shuffle, "chunksizes": chunks, "endian": endian}
        dataset.createVariable("e", dtype, tuple("tyx"), **storage)[:9] = values[:9]
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_maskandscale(False)
        expected = dataset["e"][first:]
    found = chunk_index(InputFile(path), "e", SHAPE).read((range(first, 12), range(20), range(30)))
    assert found.tobytes() == expected.astype(found.dtype).tobytes()


@pytest.mark.parametrize("background", [0, np.nan])
def test_chunks_that_are_nearly_empty(tmp_path, background):
    values = np.full((2, 150, 250), background, "f4")
    values[[0, 1, 1], [0, 149, 70], [3, 249, 100]] = 1e-45, 2, 3.3
    variables = {"e": ("t y x", values, {"units": "kg"})}
    path = write_netcdf(tmp_path / "sparse.nc", variables, zlib=True, chunksizes=(2, 100, 100))
    found = chunk_index(InputFile(path), "e", values.shape).read(tuple(map(range, values.shape)))
    assert found.tobytes() == values.tobytes()


@pytest.mark.parametrize(
    "storage",
    [
        {"format": "NETCDF3_CLASSIC", "unlimited": ["time"]},
        {},
        {"zlib": True, "chunksizes": (5, 7, 30), "unlimited": ["time"]},
        {"zlib": True, "fletcher32": True},
    ],
)
def test_every_storage_gives_the_same_mass_in_any_thread(tmp_path, storage):
    layer = read(monthly_file(tmp_path, **storage))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(monthly_kg, [layer] * 4))
    assert results == [VALUES.sum(axis=(1, 2)).tolist()] * 4


ENCODINGS = {
    "plain": ("f4", 0, {}),
    "NaN": ("f8", np.nan, {}),
    "fill": ("f4", -999, {"_FillValue": -999}),
    "scaled": ("i2", -1, {"_FillValue": -1, "scale_factor": 0.5}),
    "offset": ("i2", -200, {"scale_factor": 0.5, "add_offset": 100.0}),
}


@settings(max_examples=80)
@given(
    encoding=st.sampled_from(list(ENCODINGS)),
    emitting_part=st.sampled_from([0.001, 0.02, 1]),
    chunks=st.tuples(st.integers(1, 12), st.integers(20, 60), st.integers(20, 60)),
    shuffle=st.booleans(),
    changes=st.sets(st.sampled_from(["north first", "from 0°", "repeat", "transposed"])),
    seed=st.integers(0, 2**32),
)
def test_every_value_reaches_its_cell_however_it_is_stored(
    either_way, tmp_path, monkeypatch, encoding, emitting_part, chunks, shuffle, changes, seed
):
    monkeypatch.setattr("htapmosaic.read.netcdf.patches._PATCH_VALUES", 500)
    rng, (dtype, nothing, attributes) = np.random.default_rng(seed), ENCODINGS[encoding]
    kg = rng.integers(1, 200, (12, 60, 120)) * (rng.random((12, 60, 120)) < emitting_part)
    lon, lat = np.arange(-178.5, 180, 3), np.arange(-88.5, 90, 3)
    packed = (kg - attributes.get("add_offset", 0)) / attributes.get("scale_factor", 1)
    rows = np.arange(60)[:: -1 if "north first" in changes else 1]
    columns = np.arange(120 + ("repeat" in changes)) + 60 * ("from 0°" in changes)
    stored = np.where(kg > 0, packed, nothing).astype(dtype)[:, rows][..., columns % 120]
    dimensions = "time lat lon"
    if "transposed" in changes:
        dimensions, stored = "time lon lat", stored.swapaxes(1, 2)
    variables = {
        **axes(lon[0] + 3 * columns, lat[rows]),
        "time": ("time", np.arange(1, 13, dtype="i2"), {}),
        "e": (dimensions, stored, {"units": "kg", **attributes}),
    }
    storage = {"zlib": True, "shuffle": shuffle, "chunksizes": chunks}
    layer = read(write_netcdf(tmp_path / "stored.nc", variables, **storage))
    found = np.zeros(kg.shape)
    for month, masses in enumerate(layer.load(2010)):
        x, y = layer.geometry.centres(masses.index)
        cells = ((y + 90) // 3).astype(int), ((x + 180) % 360 // 3).astype(int)
        np.add.at(found[month], cells, masses.kg)
    assert np.array_equal(found, kg)


def test_chunks_are_inflated_late_and_once(tmp_path, monkeypatch):
    inflated, inflate = [], ChunkIndex._inflated
    monkeypatch.setattr(
        ChunkIndex, "_inflated", lambda self, block: inflated.append(block) or inflate(self, block)
    )
    months = read(monthly_file(tmp_path, zlib=True, chunksizes=(4, 10, 30))).load(2010)
    next(months)
    assert len(inflated) == 2
    assert len(list(months)) == 11
    assert len(inflated) == 6


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_truncated_files(tmp_path, format, unlimited):
    path = monthly_file(tmp_path, format=format, unlimited=unlimited)
    assert total_kg(read(path)) == VALUES.sum()
    whole = path.read_bytes()
    for length in (len(whole) - 1, len(whole) // 2, 60, 0):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"months\.nc: the file is damaged, cut short"):
            read(path)


def test_a_damaged_chunk(tmp_path):
    path = monthly_file(tmp_path, zlib=True)
    begin, size = chunk_index(InputFile(path), "e", SHAPE).extents[0, 0, 0]
    content = bytearray(path.read_bytes())
    content[begin + size // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"damaged.*a block of values"):
        total_kg(read(path))
