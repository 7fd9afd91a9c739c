"""Inflates a NetCDF-4 variable's chunks with libdeflate, outside the library and its lock."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any

import deflate
import numpy as np

from htapmosaic.core.layers import Cutout
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.dataset import damaged
from htapmosaic.read.netcdf.patches import Patch, nonzero_patches, unshuffled

Box = tuple[range, ...]

_DEFLATE, _SHUFFLE = 1, 2
# Only a chunk that deflates this well can be all zeros.
_SPARSE_RATIO = 60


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
        values = np.zeros([len(span) for span in box], self.dtype.newbyteorder("="))
        for in_box, planes in self._chunks(box):
            values[in_box] = unshuffled(planes).view(self.dtype)
        return values

    def patches(self, box: Box) -> Iterator[tuple[tuple[int, ...], Patch]]:
        """All of a box but its zeros, in patches of the last two dimensions.

        Each comes with its index on the others. Indices and positions count from the box's start.
        """
        width = len(box[-1])
        for in_box, planes in self._chunks(box):
            first = in_box[-2].start * width + in_box[-1].start
            for depth in np.ndindex(planes.shape[1:-2]):
                leading = tuple(span.start + at for span, at in zip(in_box, depth, strict=False))
                for patch in nonzero_patches(planes[:, *depth], self.dtype, first, width):
                    yield leading, patch

    def deflated(self, stream: IO[bytes], origin: tuple[int, ...]) -> bytes:
        """The stored bytes of one chunk, from the open file."""
        begin, size = self.extents[origin]
        stream.seek(begin)
        return stream.read(size)

    def values(self, deflated: bytes) -> np.ndarray:
        """All of one chunk, flat."""
        planes = self._inflated(deflated).reshape(self.dtype.itemsize if self.shuffled else 1, -1)
        return unshuffled(planes).view(self.dtype)

    def _chunks(self, box: Box) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
        """For those that are not all zeros: their part of the box, and its content.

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
        empty_chunks: list[bytes] = []  # most of the globe is sea, and its chunks are alike
        with self.file.local_path().open("rb", buffering=0) as stream:
            for origin in itertools.product(*starts):
                if origin not in self.extents:
                    content = np.broadcast_to(np.array(self.fill, self.dtype), self.chunk_shape)
                elif (deflated := self.deflated(stream, origin)) in empty_chunks:
                    continue
                else:
                    content = self._inflated(deflated)
                    if len(deflated) * _SPARSE_RATIO < len(content) and not content.max():
                        empty_chunks.append(deflated)
                        continue
                    content = content if self.shuffled else content.view(self.dtype)
                in_box, in_chunk = self._overlap(box, origin)
                yield in_box, content.reshape(-1, *self.chunk_shape)[:, *in_chunk]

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
        try:
            content = deflate.zlib_decompress(deflated, self._chunk_bytes)
        except deflate.DeflateError as error:
            raise damaged(self.file, "a block of values cannot be inflated") from error
        if len(content) != self._chunk_bytes:
            raise damaged(self.file, "a block of values has the wrong length")
        return np.frombuffer(content, np.uint8)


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
