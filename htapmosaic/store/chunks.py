"""The fast way into a NetCDF-4 file: chunks deflated by ISA-L and stored as they are.

The result is ordinary deflated NetCDF-4, which every reader knows.
"""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip_lib

from htapmosaic.core.arrays import Bools, Ints
from htapmosaic.core.netcdf_lock import NETCDF_LOCK

# A quarter of a megabyte, which stays in the processor's cache from shuffling to deflating.
_CHUNK_SHAPE = (180, 360)
_SAMPLED_ROWS = 60
_ROOM_FOR_HEADER_BYTES = 2**19

Chunks = list[tuple[tuple[int, int], bytes]]


@contextmanager
def new_netcdf(path: Path) -> Iterator[Any]:
    """A netCDF4 dataset in which to define dimensions, coordinates and attributes."""
    import netCDF4

    # HDF5 does not recover from a full disk, so find that out before it does.
    path.write_bytes(bytes(_ROOM_FOR_HEADER_BYTES))
    with NETCDF_LOCK, netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as dataset:
        yield dataset


def define_field(
    dataset: Any, name: str, dimensions: Sequence[str], shuffle: bool = True, **options: Any
) -> Any:
    """A float32 variable, with rows and columns last, for `open_for_chunks` to fill."""
    sizes = [len(dataset.dimensions[dimension]) for dimension in dimensions[-2:]]
    chunks = [1] * (len(dimensions) - 2) + list(map(min, sizes, _CHUNK_SHAPE))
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


def shuffling_pays(field: np.ndarray) -> bool:
    """Tried on some rows. It does for dense fields, and costs time and room for sparse ones."""
    sample = field[:: max(len(field) // _SAMPLED_ROWS, 1)]
    plain, shuffled = (sum(len(c) for _, c in deflate_field(sample, s)) for s in (False, True))
    return shuffled < 0.97 * plain


def filled_chunks(values: Bools | Ints) -> Bools:
    """For each row and column of chunks, whether it holds anything but zeros."""
    height, width = _CHUNK_SHAPE
    rows, columns = range(0, values.shape[0], height), range(0, values.shape[1], width)
    bands = [np.bitwise_or.reduce(values[row : row + height]) for row in rows]
    return np.bitwise_or.reduceat(bands, columns, axis=1) != 0


def deflate_field(field: np.ndarray, shuffle: bool = True, filled: Bools | None = None) -> Chunks:
    """Every chunk of a 2-D field, with `shuffle` as its variable has it.

    `filled` is what `filled_chunks` would find, or more than that.
    """
    words = np.asarray(field, "<f4").view("<u4")
    height, width = map(min, words.shape, _CHUNK_SHAPE)
    deflater = _Deflater(height, width, shuffle)
    empty = deflater.deflate(words[:0, :0])  # most chunks are, and it is deflated only once
    corners = itertools.product(range(0, words.shape[0], height), range(0, words.shape[1], width))
    filled = filled_chunks(words) if filled is None else filled
    return [
        ((y, x), deflater.deflate(words[y : y + height, x : x + width]) if is_filled else empty)
        for (y, x), is_filled in zip(corners, filled.flat, strict=True)
    ]


class _Deflater:
    def __init__(self, height: int, width: int, shuffle: bool) -> None:
        self._shuffle = shuffle
        # Word n of a view that starts k bytes in has byte k of value n as its lowest, so
        # shuffling is four narrowing casts. These are vectorised, unlike a strided copy.
        size = 4 * height * width
        memory = np.zeros(size + 3, np.uint8)
        self._from_byte = [memory[byte : byte + size].view("<u4") for byte in range(4)]
        self._shuffled = np.empty((4, height * width), np.uint8)
        self.tile = self._from_byte[0].reshape(height, width)

    def deflate(self, words: np.ndarray) -> bytes:
        if words.shape != self.tile.shape:
            self.tile.fill(0)
        self.tile[: words.shape[0], : words.shape[1]] = words
        if self._shuffle:
            for plane, source in zip(self._shuffled, self._from_byte, strict=True):
                np.copyto(plane, source, casting="unsafe")
        content = (self._shuffled if self._shuffle else self.tile).data.cast("B")
        # The small buffer gives each byte plane its own Huffman codes: quicker, and smaller too.
        return igzip_lib.compress(content, 1, igzip_lib.COMP_ZLIB, igzip_lib.MEM_LEVEL_SMALL)


class ChunkStore:
    def __init__(self, file: Any, stream: _PatientFile) -> None:
        self._file, self._stream = file, stream

    def write(self, variable: str, chunks: Chunks, leading_index: tuple[int, ...] = ()) -> None:
        """`leading_index` places the field along the dimensions before its rows."""
        dataset = self._file[variable]
        for corner, content in chunks:
            dataset.id.write_direct_chunk((*leading_index, *corner), content)
        self._stream.raise_if_failed()


@contextmanager
def open_for_chunks(path: Path) -> Iterator[ChunkStore]:
    import h5py

    with _PatientFile(path, "r+") as stream:
        with h5py.File(stream, "r+") as file:
            yield ChunkStore(file, stream)
        stream.raise_if_failed()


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
