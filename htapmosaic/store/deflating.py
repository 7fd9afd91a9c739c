"""Turns fields into the deflated chunks of a NetCDF-4 variable."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from isal import igzip_lib, isal_zlib

from htapmosaic.core import kernels
from htapmosaic.core.arrays import Bools
from htapmosaic.core.tiles import TiledField, Tiling
from htapmosaic.store.word_deflater import ZLIB_HEADER, WordDeflater

_SAMPLED_BANDS, _ROWS_IN_A_BAND = 45, 8
# Each way is taken if its chunks are below so many times the size of ISA-L's plain ones.
_SHUFFLED_BELOW, _BY_WORDS_BELOW = 0.92, 1.12
# For fewer cells, making a code takes longer than it saves.
_CELLS_WORTH_A_CODE = 2**17
_ROWS_TRIED_FOR_NOISE = 8
# Bytes that deflate to more than this part of their length are not worth the time.
_NOISE_FROM = 0.85
_MOST_BYTES_IN_A_BLOCK = 2**16 - 1

Chunks = list[tuple[tuple[int, ...], bytes | memoryview]]
"""Each with its first row and column."""


class MonthsDeflater:
    """Deflates a variable's fields in the way that does best on some rows of the first.

    Shuffling pays for smooth fields. Our own deflater is the quickest, and is taken unless ISA-L
    finds far more that repeats.
    """

    def __init__(self, first: TiledField, shuffle: bool | None = None) -> None:
        """`shuffle` is given if the variable has it settled."""
        self.shuffle, self._by_words = bool(shuffle), None
        is_large = first.filled.sum() * first.tiles[0].size >= _CELLS_WORTH_A_CODE
        may_be_by_words = is_large and kernels.are_compiled()
        if shuffle or (shuffle is False and not may_be_by_words):
            return  # there is nothing to choose
        sample = _some_rows(first)
        plain = _size(deflate_field(sample, shuffle=False))
        if shuffle is None:
            self.shuffle = _size(deflate_field(sample, shuffle=True)) < _SHUFFLED_BELOW * plain
        if may_be_by_words and not self.shuffle:
            self._by_words = WordDeflater(sample)
            if _size(self.chunks(TiledField.of(sample))) > _BY_WORDS_BELOW * plain:
                self._by_words = None

    def chunks(self, field: TiledField) -> Chunks:
        """One for each tile. Several threads may call this at once."""
        tiling = field.tiling
        if self._by_words is None:
            return _deflated(tiling, field.tiles, field.filled, self.shuffle)
        streams = zip(tiling.corners, self._by_words.deflate(field), strict=True)
        return [(corner, stream or _empty(tiling.tile_shape)) for corner, stream in streams]


def _some_rows(field: TiledField) -> np.ndarray:
    """Bands of rows from the filled tiles, since a row often repeats its neighbour."""
    height = field.tiling.tile_shape[0]
    rows = np.flatnonzero(field.filled.repeat(height))
    if len(rows) > _SAMPLED_BANDS * _ROWS_IN_A_BAND:
        firsts = np.linspace(0, len(rows) - _ROWS_IN_A_BAND, _SAMPLED_BANDS).astype(int)
        rows = rows[(firsts[:, None] + np.arange(_ROWS_IN_A_BAND)).ravel()]
    return field.tiles[np.divmod(rows, height)] if len(rows) else field.tiles[0]


def _size(chunks: Chunks) -> int:
    return sum(len(content) for _, content in chunks)


def deflate_field(field: np.ndarray, shuffle: bool = True) -> Chunks:
    """Every chunk of a 2-D field, with `shuffle` as its variable has it."""
    values, tiling = np.asarray(field, "<f4"), Tiling(field.shape)
    height, width = tiling.tile_shape
    words, columns = values.view("<u4"), range(0, field.shape[1], width)
    bands = [np.bitwise_or.reduce(words[y : y + height]) for y in range(0, len(words), height)]
    filled = np.bitwise_or.reduceat(bands, columns, axis=1).ravel() != 0
    tiles = (values[y : y + height, x : x + width] for y, x in tiling.corners)
    return _deflated(tiling, tiles, filled, shuffle)


def _deflated(tiling: Tiling, tiles: Iterable[np.ndarray], filled: Bools, shuffle: bool) -> Chunks:
    deflater = _Deflater(tiling.tile_shape, shuffle)
    return [
        (corner, deflater.deflate(tile) if is_filled else _empty(tiling.tile_shape))
        for corner, tile, is_filled in zip(tiling.corners, tiles, filled, strict=True)
    ]


@lru_cache(maxsize=8)
def _empty(shape: tuple[int, ...]) -> bytes:
    """A deflated chunk of zeros. It is cached, since most chunks have no emissions."""
    return _Deflater(shape, shuffle=False).deflate(np.zeros(shape, "<f4"))


class _Deflater:
    def __init__(self, shape: tuple[int, ...], shuffle: bool) -> None:
        self._shuffle = shuffle
        # Word n of a view that starts k bytes in has byte k of value n as its lowest, so
        # shuffling is four narrowing casts. These are vectorised, unlike a strided copy.
        size = 4 * math.prod(shape)
        memory = np.empty(size + 3, np.uint8)
        self._from_byte = [memory[byte : byte + size].view("<u4") for byte in range(4)]
        self._shuffled = np.empty((4, size // 4), np.uint8)
        self._tile = memory[:size].view("<f4").reshape(shape)

    def deflate(self, values: np.ndarray) -> bytes:
        """Values that do not fill a chunk are padded with zeros."""
        is_whole = values.shape == self._tile.shape
        if self._shuffle or not (is_whole and values.flags.c_contiguous):
            if not is_whole:
                self._tile.fill(0)
            self._tile[: values.shape[0], : values.shape[1]] = values
            values = self._tile
        if self._shuffle:
            for plane, source in zip(self._shuffled, self._from_byte, strict=True):
                np.copyto(plane, source, casting="unsafe")
            values = self._shuffled
        if _is_noise(values.reshape(-1, self._tile.shape[1])):
            return _stored(values.data.cast("B"))
        return _compressed(values)


def _compressed(values: np.ndarray) -> bytes:
    # The small buffer gives each byte plane its own Huffman codes: quicker, and smaller too.
    return igzip_lib.compress(
        values.data.cast("B"), 1, igzip_lib.COMP_ZLIB, igzip_lib.MEM_LEVEL_SMALL
    )


def _is_noise(rows: np.ndarray) -> bool:
    """Whether nearly every cell has a value of its own, by a trial on some rows."""
    sample = rows[:: max(len(rows) // _ROWS_TRIED_FOR_NOISE, 1)].copy()
    is_full = np.count_nonzero(sample.view(np.uint8)) > _NOISE_FROM * sample.nbytes
    return bool(is_full) and len(_compressed(sample)) > _NOISE_FROM * sample.nbytes


def _stored(content: memoryview) -> bytes:
    """A zlib stream of stored blocks (RFC 1951, 3.2.4)."""
    parts: list[bytes | memoryview] = [ZLIB_HEADER]
    for first in range(0, len(content), _MOST_BYTES_IN_A_BLOCK):
        block = content[first : first + _MOST_BYTES_IN_A_BLOCK]
        is_last = first + len(block) == len(content)
        parts += [struct.pack("<BHH", is_last, len(block), len(block) ^ 0xFFFF), block]
    return b"".join([*parts, struct.pack(">I", isal_zlib.adler32(content))])
