"""Inflates a NetCDF-4 variable's chunks with isal, outside the library and its lock."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

import numpy as np
from isal import igzip_lib

from htapmosaic.core.arrays import Ints
from htapmosaic.core.layers import Cutout
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.dataset import damaged
from htapmosaic.read.netcdf.patches import Patch, row_spans

Box = tuple[range, ...]

_DEFLATE, _SHUFFLE = 1, 2
_SPARSE_RATIO = 15
_InflateError: Any = igzip_lib.IsalError  # its type stub does not say that it is an exception


@dataclass(frozen=True, eq=False)
class ChunkIndex:
    file: InputFile
    dtype: np.dtype
    chunk_shape: tuple[int, ...]
    shuffled: bool
    fill: Any
    """The value of chunks that were never written."""
    extents: dict[tuple[int, ...], tuple[int, int]]
    """By a chunk's first element: where its bytes begin in the file, and how many they are."""
    cutout: Cutout | None = None
    """If set, the chunks beyond it count as zeros."""

    def read(self, box: Box) -> np.ndarray:
        """The stored values of a box."""
        values = np.zeros([len(span) for span in box], self._native)
        for leading, patch in self.patches(box):
            (row, column), (height, width) = patch.corner, patch.shape
            target = values[leading][row : row + height, column : column + width]
            if patch.at is None:
                target[...] = patch.values.reshape(patch.shape)
            else:
                target[np.divmod(patch.at, width)] = patch.values
        return values

    def patches(self, box: Box) -> Iterator[tuple[tuple[int, ...], Patch]]:
        """All of a box but some of its zeros, in patches of the last two dimensions.

        Each comes with its index on the others. Indices and corners count from the box's start.
        """
        for origin, content, is_sparse in self._chunks(box):
            in_box, in_chunk = self._overlap(box, origin)
            content = content[:, *in_chunk]
            row, column = (span.start for span in in_box[-2:])
            for depth in np.ndindex(content.shape[1:-2]):
                leading = tuple(span.start + at for span, at in zip(in_box, depth, strict=False))
                for rows in row_spans(content.shape):
                    planes = content[:, *depth, rows]
                    values, at = self._values(planes.reshape(len(planes), -1), is_sparse)
                    yield leading, Patch((row + rows.start, column), planes.shape[1:], values, at)

    def deflated(self, stream: IO[bytes], origin: tuple[int, ...]) -> bytes:
        """The stored bytes of one chunk, from the open file."""
        begin, size = self.extents[origin]
        stream.seek(begin)
        return stream.read(size)

    def values(self, deflated: bytes) -> np.ndarray:
        """All of one chunk, flat."""
        planes = self._inflated(deflated).reshape(self.dtype.itemsize if self.shuffled else 1, -1)
        return self._values(planes, is_sparse=False)[0]

    @property
    def _native(self) -> np.dtype:
        return self.dtype.newbyteorder("=")

    def _chunks(self, box: Box) -> Iterator[tuple[tuple[int, ...], np.ndarray, bool]]:
        """The origin and content of those that are not all zeros, and whether most is alike.

        Shuffling stores all first bytes, then all second ones. The content has a first dimension
        for these planes, of length 1 if it holds whole values.
        """
        starts: list[Sequence[int]] = [
            range(span.start - span.start % size, span.stop, size)
            for span, size in zip(box, self.chunk_shape, strict=True)
        ]
        for axis, is_wanted in enumerate(self.cutout or (), -2):
            size = self.chunk_shape[axis]
            starts[axis] = [at for at in starts[axis] if is_wanted[at : at + size].any()]
        empty_chunks: set[bytes] = set()  # most of the globe is sea, and its chunks are alike
        with self.file.local_path().open("rb", buffering=0) as stream:
            for origin in itertools.product(*starts):
                if origin not in self.extents:
                    fill = np.array(self.fill, self.dtype)
                    yield origin, np.broadcast_to(fill, (1, *self.chunk_shape)), False
                    continue
                deflated = self.deflated(stream, origin)
                is_sparse = len(deflated) * _SPARSE_RATIO < self._chunk_bytes
                if is_sparse and deflated in empty_chunks:
                    continue
                content = self._inflated(deflated)
                if is_sparse and not content.max():
                    empty_chunks.add(deflated)
                    continue
                content = content if self.shuffled else content.view(self.dtype)
                yield origin, content.reshape(-1, *self.chunk_shape), is_sparse

    def _overlap(
        self, box: Box, origin: tuple[int, ...]
    ) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        in_box, in_chunk = [], []
        for span, start, size in zip(box, origin, self.chunk_shape, strict=True):
            first, stop = max(span.start, start), min(span.stop, start + size)
            in_box.append(slice(first - span.start, stop - span.start))
            in_chunk.append(slice(first - start, stop - start))
        return tuple(in_box), tuple(in_chunk)

    @cached_property
    def _chunk_bytes(self) -> int:
        return math.prod(self.chunk_shape) * self.dtype.itemsize

    def _inflated(self, deflated: bytes) -> np.ndarray:
        inflater = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_ZLIB)
        try:
            content = inflater.decompress(deflated, self._chunk_bytes + 1)
        except _InflateError as error:
            raise damaged(self.file, "a block of values cannot be inflated") from error
        if len(content) != self._chunk_bytes or not inflater.eof:
            raise damaged(self.file, "a block of values has the wrong length")
        return np.frombuffer(content, np.uint8)

    def _values(self, planes: np.ndarray, is_sparse: bool) -> tuple[np.ndarray, Ints | None]:
        """All of them, or those that are not zero and their positions."""
        at = None
        if len(planes) > 1:
            if is_sparse:
                filled = np.flatnonzero(np.bitwise_or.reduce(planes) != 0)
                if 2 * len(filled) < planes.shape[1]:  # else it is full of a fill value
                    planes, at = planes.take(filled, axis=1), filled
            planes = _unshuffled(planes)
        return planes.view(self.dtype).reshape(-1).astype(self._native, copy=False), at


def _unshuffled(planes: np.ndarray) -> np.ndarray:
    """By widening and shifting, which are vectorised, unlike a strided copy."""
    words = planes[-1].astype(f"<u{len(planes)}")
    for plane in planes[-2::-1]:
        words <<= 8
        words |= plane
    return words


def chunk_index(file: InputFile, name: str, shape: tuple[int, ...]) -> ChunkIndex | None:
    """None unless the variable is simply deflated: the library reads all others."""
    # h5py's low level, which takes half the time. A build may ask thousands of times.
    from h5py import h5d, h5f

    chunks: list[Any] = []
    path = os.fsencode(file.local_path())
    try:
        # The two packages may share one HDF5 library, and so must share the lock.
        with (
            NETCDF_LOCK,
            closing(h5f.open(path, h5f.ACC_RDONLY)) as content,
            closing(h5d.open(content, name.encode())) as data,
        ):
            settings = data.get_create_plist()
            filters = [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]
            if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
                return None
            if data.shape != shape or len(shape) < 2 or content.get_create_plist().get_userblock():
                return None
            data.chunk_iter(chunks.append)
            chunk_shape, fill = settings.get_chunk(), np.zeros(1, data.dtype)
            settings.get_fill_value(fill)
    except (OSError, RuntimeError, KeyError, ValueError, AttributeError):
        return None
    if any(chunk.filter_mask for chunk in chunks):
        return None
    extents = {chunk.chunk_offset: (chunk.byte_offset, chunk.size) for chunk in chunks}
    return ChunkIndex(file, fill.dtype, chunk_shape, _SHUFFLE in filters, fill[0], extents)
