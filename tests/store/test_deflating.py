"""Our deflated chunks, as zlib reads them."""

import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from htapmosaic.core.tiles import TiledField, spans_of
from htapmosaic.store.deflating import MonthsDeflater, deflate_field
from htapmosaic.store.word_deflater import WordDeflater

SHAPE = (360, 720)


def size(chunks):
    return sum(len(content) for _, content in chunks)


def random_field(rng, shape):
    """Any bits at all, in runs along and across the rows, between gaps of any length."""
    count = shape[0] * shape[1]
    words = rng.integers(0, 2**32, count, np.uint32) >> rng.choice([0, 24, 31]).astype(np.uint32)
    words *= rng.random(count) < rng.choice([0, 0.001, 0.5, 1])
    lengths = rng.integers(1, rng.choice([2, 5, 70, 3000]), min(count, 20_000))
    words = np.resize(words[: len(lengths)].repeat(lengths), shape) if rng.integers(2) else words
    rows = np.arange(shape[0]) // rng.choice([1, 3])
    return words.reshape(shape)[rows].view(np.float32)


@settings(max_examples=120)
@given(
    st.sampled_from([(1, 1), (9, 1), (1, 9), (4, 2), (30, 65), (180, 360), (200, 400)]),
    st.integers(0, 2**32),
)
def test_any_values_come_back_bit_for_bit_whatever_the_code_was_made_for(compiled, shape, seed):
    rng = np.random.default_rng(seed)
    deflater = WordDeflater(TiledField.of(random_field(rng, shape)).tiles[0])
    field = TiledField.of(random_field(rng, shape))
    # Spans may hold zeros too, and run on into the next tile.
    is_in = rng.random(field.tiles.size) < rng.random() - 0.5
    is_in |= field.tiles.view("u4").ravel() != 0
    field = TiledField(field.tiling, field.tiles, spans_of(is_in | (seed % 7 == 0)))
    streams = deflater.deflate(field)
    assert [bool(stream) for stream in streams] == field.filled.tolist()
    for tile, stream in zip(field.tiles, streams, strict=True):
        assert (zlib.decompress(stream) if stream else bytes(tile.nbytes)) == tile.tobytes()


def test_the_rarest_bytes_fit_into_the_buffer(compiled):
    deflater = WordDeflater(np.full((180, 360), 1e-12, np.float32))
    for step in (1, 2):
        values = np.zeros(SHAPE, np.uint32)
        values[:, ::step] = np.random.default_rng(0).integers(1, 2**32, values[:, ::step].shape)
        field = TiledField.of(values.view(np.float32))
        streams = deflater.deflate(field)
        assert list(map(zlib.decompress, streams)) == [tile.tobytes() for tile in field.tiles]
        assert sum(map(len, streams)) + 8 <= len(streams[0].obj)


def test_spans_out_of_order_are_refused(compiled):
    field = TiledField.of(np.ones((4, 4), np.float32))
    with pytest.raises(IndexError):
        WordDeflater(field.tiles[0]).deflate(
            TiledField(field.tiling, field.tiles, np.array([[8, 12], [0, 4]]))
        )


def fields_of_all_kinds():
    rng = np.random.default_rng(0)
    noise = rng.lognormal(-25, 2, SHAPE)
    return {
        "noise": noise,
        "sparse": noise * (rng.random(SHAPE) < 0.03),
        "smooth": 1e-12 * np.exp(rng.normal(0, 0.01, SHAPE).cumsum(axis=1)),
        "from a coarse grid": noise[:72, :144].repeat(5, axis=0).repeat(5, axis=1),
        "a few classes": rng.choice(noise[0, :8], SHAPE),
    }


@pytest.mark.parametrize("kind", fields_of_all_kinds())
def test_no_field_is_much_larger_than_zlib_makes_it(either_way, kind):
    field = TiledField.of(fields_of_all_kinds()[kind])
    deflater = MonthsDeflater(field)
    chunks = deflater.chunks(field)
    plain = [tile.tobytes() for tile in field.tiles]
    shuffled = [tile.view("u1").reshape(-1, 4).T.tobytes() for tile in field.tiles]
    assert [zlib.decompress(own) for _, own in chunks] == (shuffled if deflater.shuffle else plain)
    assert deflater.shuffle == (kind == "smooth")
    assert size(chunks) < 1.3 * sum(len(zlib.compress(own, 1)) for own in plain)


def test_noise_is_stored_as_it_is_and_an_even_field_is_deflated():
    noise = np.random.default_rng(0).lognormal(-25, 2, (180, 360)).astype("f4")
    ((_, chunk),) = deflate_field(noise, shuffle=False)
    assert zlib.decompress(chunk) == noise.tobytes()
    assert len(chunk) == 2 + 4 * 5 + noise.nbytes + 4  # the header, four blocks and the checksum
    ((_, chunk),) = deflate_field(np.full_like(noise, 1.2345e-12), shuffle=False)
    assert len(chunk) < noise.nbytes / 50
