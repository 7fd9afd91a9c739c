"""The fast way into a NetCDF-4 file: chunks deflated by ISA-L and stored as they are.

The result is ordinary deflated NetCDF-4, which every reader knows.
"""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
from isal import igzip_lib, isal_zlib

from htapmosaic.core.arrays import Bools
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.core.tiles import TiledField, Tiling

_SAMPLED_ROWS = 500
_SHUFFLED_BELOW = 0.92
_ROWS_TRIED_FOR_NOISE = 8
# Bytes that deflate to more than this part of their length are not worth the time.
_NOISE_FROM = 0.85
_MOST_BYTES_IN_A_BLOCK = 2**16 - 1
_ZLIB_HEADER = b"\x78\x01"
_ROOM_FOR_HEADER_BYTES = 2**19

Chunks = list[tuple[tuple[int, ...], bytes]]


@contextmanager
def new_netcdf(
    path: Path, format: Literal["NETCDF4", "NETCDF4_CLASSIC"] = "NETCDF4_CLASSIC"
) -> Iterator[Any]:
    """A netCDF4 dataset in which to define dimensions, coordinates and attributes.

    The classic format flushes after each definition, which is too slow for thousands of variables.
    """
    import netCDF4

    # HDF5 does not recover from a full disk, so find that out before it does.
    path.write_bytes(bytes(_ROOM_FOR_HEADER_BYTES))
    with NETCDF_LOCK, netCDF4.Dataset(path, "w", format=format) as dataset:
        yield dataset


def define_field(
    dataset: Any, name: str, dimensions: Sequence[str], shuffle: bool = True, **options: Any
) -> Any:
    """A float32 variable, with rows and columns last, for `open_for_chunks` to fill."""
    tiling = Tiling(tuple(len(dataset.dimensions[dimension]) for dimension in dimensions[-2:]))
    chunks = [*[1] * (len(dimensions) - 2), *tiling.tile_shape]
    return dataset.createVariable(
        name,
        "<f4",
        dimensions,
        zlib=True,
        complevel=1,
        shuffle=shuffle,
        chunksizes=chunks,
        **options,
    )


def shuffling_pays(field: TiledField) -> bool:
    """Tried on some rows. It does for smooth fields, and only costs time for the others."""
    height = field.tiling.tile_shape[0]
    rows = np.flatnonzero(field.filled.repeat(height))
    if not rows.size:
        return False
    sample = field.tiles[np.divmod(rows[:: max(len(rows) // _SAMPLED_ROWS, 1)], height)]
    plain, shuffled = (sum(len(c) for _, c in deflate_field(sample, s)) for s in (False, True))
    return shuffled < _SHUFFLED_BELOW * plain


def deflate_field(field: np.ndarray, shuffle: bool = True) -> Chunks:
    """Every chunk of a 2-D field, with `shuffle` as its variable has it."""
    values, tiling = np.asarray(field, "<f4"), Tiling(field.shape)
    height, width = tiling.tile_shape
    words, columns = values.view("<u4"), range(0, field.shape[1], width)
    bands = [np.bitwise_or.reduce(words[y : y + height]) for y in range(0, len(words), height)]
    filled = np.bitwise_or.reduceat(bands, columns, axis=1).ravel() != 0
    tiles = (values[y : y + height, x : x + width] for y, x in tiling.corners)
    return _deflated(tiling, tiles, filled, shuffle)


def deflate_tiles(field: TiledField, shuffle: bool) -> Chunks:
    return _deflated(field.tiling, field.tiles, field.filled, shuffle)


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
    parts: list[bytes | memoryview] = [_ZLIB_HEADER]
    for first in range(0, len(content), _MOST_BYTES_IN_A_BLOCK):
        block = content[first : first + _MOST_BYTES_IN_A_BLOCK]
        is_last = first + len(block) == len(content)
        parts += [struct.pack("<BHH", is_last, len(block), len(block) ^ 0xFFFF), block]
    return b"".join([*parts, struct.pack(">I", isal_zlib.adler32(content))])


class ChunkStore:
    def __init__(self, file: Any, stream: _PatientFile) -> None:
        self._dataset, self._stream = cache(lambda name: file[name].id), stream

    def write(self, variable: str, chunks: Chunks, leading_index: tuple[int, ...] = ()) -> None:
        """`leading_index` places the field along the dimensions before its rows."""
        with _alone_in_hdf5():
            dataset = self._dataset(variable)
            for corner, content in chunks:
                dataset.write_direct_chunk((*leading_index, *corner), content)
        self._stream.raise_if_failed()


@contextmanager
def open_for_chunks(path: Path) -> Iterator[ChunkStore]:
    import h5py

    with _PatientFile(path, "r+") as stream:
        with _alone_in_hdf5():
            file = h5py.File(stream, "r+")
        try:
            yield ChunkStore(file, stream)
        finally:
            with _alone_in_hdf5():
                file.close()
        stream.raise_if_failed()


@contextmanager
def _alone_in_hdf5() -> Iterator[None]:
    """Keeps other threads out of HDF5, which is not thread-safe, while it writes to our stream.

    Our lock holds off netCDF4, which may share the library. That of h5py holds off its objects as
    they are freed, and older releases do not take it to write a chunk.
    """
    from h5py._objects import phil

    with NETCDF_LOCK, phil:
        yield


class _PatientFile(io.FileIO):
    """Holds back write errors, which would crash HDF5, until we can raise them ourselves."""

    _failure: OSError | None = None

    def write(self, content: Any, /) -> int:
        rest = memoryview(content).cast("B")
        length = len(rest)
        try:
            while rest and self._failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return length

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

    def raise_if_failed(self) -> None:
        if self._failure is not None:
            raise OSError(self._failure.errno, self._failure.strerror, str(self.name))
