"""The compiled loops, and the ways beside them for machines without a compiler."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htapmosaic.core import kernels
from htapmosaic.core.products import Products
from htapmosaic.core.tiles import Tiling
from htapmosaic.months.canvas import Canvas
from htapmosaic.read.netcdf.patches import nonzero_patches
from tests.support.mosaics import World


@given(st.sampled_from([0, 1, 50, 70_000]), st.integers(0, 2**32))
def test_products_are_those_of_the_dense_matrix(either_way, count, seed):
    rng = np.random.default_rng(seed)
    slots, which, weights = rng.integers(0, 7, count), rng.integers(0, 5, count), rng.random(count)
    matrix, table = np.zeros((7, 5)), rng.random(5)
    np.add.at(matrix, (slots, which), weights)
    assert Products(slots, weights, which).sums(table, 7) == pytest.approx(matrix @ table, 1e-12)


def test_an_index_beyond_its_array_is_an_error(either_way):
    for slot, which in ((3, 0), (0, 3)):
        products = Products(np.array([slot]), np.ones(1), np.array([which]))
        with pytest.raises(IndexError):
            products.sums(np.ones(3), 3)
        with pytest.raises(IndexError):
            products.set_in(np.zeros(3, np.float32), np.ones(3))
    with pytest.raises(IndexError):
        Canvas(Tiling((2, 3))).claim(np.array([0, 6]))


@given(
    st.sampled_from(["<f4", ">f4", "<i4", "<f8", ">i2"]),
    st.booleans(),
    st.sampled_from([0, 0.02, 1]),
    st.integers(0, 2**32),
)
def test_a_block_of_a_chunk_gives_its_values_that_are_not_zero(
    either_way, dtype, shuffled, part, seed
):
    rng = np.random.default_rng(seed)
    chunk = (rng.integers(1, 2**15, (6, 70)) * (rng.random((6, 70)) < part)).astype(dtype)
    planes = chunk.view("u1").reshape(6, 70, -1).transpose(2, 0, 1).copy()
    block = np.s_[rng.integers(3) :, rng.integers(20) : rng.integers(20, 71)]
    expected, found = np.zeros((9, 100)), np.zeros(900)
    height, width = chunk[block].shape
    expected[2 : 2 + height, 5 : 5 + width] = chunk[block]
    planes = (planes if shuffled else chunk[None])[:, *block]
    for values, at in nonzero_patches(planes, chunk.dtype, 205, 100):
        assert values.all()
        found[at] = values
    assert np.array_equal(found, expected.ravel())


def test_a_mosaic_is_the_same_bit_for_bit_without_a_compiler(compiled, tmp_path, monkeypatch):
    def built(name):
        (tmp_path / name).mkdir()
        countries = {"AAA": (0, 0, 20.03, 20), "BBB": (20.03, 0, 40, 20)}
        world = World(tmp_path / name, countries, (0, 0, 40, 20), 0.1)
        rng = np.random.default_rng(0)
        world.add_points("plants", [(5, 5, "AAA", "ENERGY", "NOx", 3)] * 2, add=True)
        world.add_field("monthly", rng.random((12, 80, 160)), countries=["AAA"])
        world.add_field("annual", rng.random((200, 400)))
        world.add_field("more", rng.random((200, 400)), add=True)
        world.build(jobs=1)
        with h5py.File(world.output / "NOx_ENERGY_2010.nc") as file:
            return file["emi_nox"][:].tobytes(), (world.output / "ledger.csv").read_bytes()

    with_kernels = built("kernels")
    monkeypatch.setattr(kernels, "are_compiled", lambda: False)
    assert built("numpy") == with_kernels
