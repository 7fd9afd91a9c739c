"""Reads a variable one 2-D field at a time, as it is stored."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.layers import Cutout
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.chunks import Box, ChunkIndex, chunk_index
from htapmosaic.read.netcdf.dataset import open_dataset
from htapmosaic.read.netcdf.encoding import Encoding, encoding_of
from htapmosaic.read.netcdf.patches import Patch, patches_of

Position = tuple[int, ...]
"""An index on each dimension of a variable. Those of the rows and columns are 0."""

_BOX_BYTES = 2**29


@dataclass(frozen=True, eq=False)
class StoredVariable:
    """All that is needed to read a variable once its file has been closed."""

    file: InputFile
    name: str
    shape: tuple[int, ...]
    item_bytes: int
    chunk_shape: tuple[int, ...] | None
    row_axis: int
    column_axis: int
    encoding: Encoding

    @property
    def plane_shape(self) -> tuple[int, int]:
        return self.shape[self.row_axis], self.shape[self.column_axis]

    def in_same_chunk(self, axis: int, position: int) -> range:
        depth = self.chunk_shape[axis] if self.chunk_shape else 1
        first = position - position % depth
        return range(first, min(first + depth, self.shape[axis]))

    def planes(
        self, positions: Sequence[Position], cutout: Cutout | None = None
    ) -> Iterator[tuple[Position, Iterable[Patch]]]:
        """The stored (rows, columns) at each position. Those in one chunk are read together.

        Chunks beyond the `cutout` may be left out.
        """
        index = chunk_index(self.file, self.name, self.shape) if self.chunk_shape else None
        last_axes = (len(self.shape) - 2, len(self.shape) - 1)
        # A chunk's patches leave zeros out, which an offset would turn into emissions.
        has_patches = self._grid_axes == last_axes and not self.encoding.offset
        for group in self._groups(positions):
            box = tuple(
                range(self.shape[axis]) if axis in self._grid_axes else range(min(at), max(at) + 1)
                for axis, at in enumerate(zip(*group, strict=True))
            )
            if index and has_patches:
                yield from _patches_by_position(replace(index, cutout=cutout), box, group)
            else:
                yield from self._cut(
                    index.read(box) if index else self.read_with_library(box), box, group
                )

    def _cut(
        self, values: np.ndarray, box: Box, group: Sequence[Position]
    ) -> Iterator[tuple[Position, Iterable[Patch]]]:
        for position in group:
            plane = values[
                tuple(
                    slice(None) if axis in self._grid_axes else at - box[axis].start
                    for axis, at in enumerate(position)
                )
            ]
            yield position, patches_of(plane if self.row_axis < self.column_axis else plane.T)

    def read_with_library(self, box: Box) -> np.ndarray:
        with open_dataset(self.file) as dataset:
            variable = dataset.variables[self.name]
            variable.set_auto_maskandscale(False)
            values = variable[tuple(slice(span.start, span.stop) for span in box)]
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    @property
    def _grid_axes(self) -> tuple[int, int]:
        return self.row_axis, self.column_axis

    def _groups(self, positions: Sequence[Position]) -> Iterator[list[Position]]:
        plane_bytes = math.prod(self.shape[axis] for axis in self._grid_axes) * self.item_bytes
        most = max(_BOX_BYTES // plane_bytes, 1)
        depths = self.chunk_shape or (1,) * len(self.shape)
        by_chunk: dict[Position, list[Position]] = {}
        for position in positions:
            chunk = tuple(at // depth for at, depth in zip(position, depths, strict=True))
            by_chunk.setdefault(chunk, []).append(position)
        for group in by_chunk.values():
            yield from (group[first : first + most] for first in range(0, len(group), most))


def _patches_by_position(
    index: ChunkIndex, box: Box, group: Sequence[Position]
) -> Iterator[tuple[Position, Iterable[Patch]]]:
    if len(group) == 1:  # then each patch can be used while it is still in the processor's cache
        yield group[0], (patch for _, patch in index.patches(box))
        return
    patches = defaultdict(list)
    for leading, patch in index.patches(box):
        patches[leading].append(patch)
    for position in group:
        leading = tuple(at - span.start for at, span in zip(position[:-2], box, strict=False))
        yield position, patches.pop(leading, [])


def stored_variable(
    file: InputFile, variable: Any, grid_dimensions: tuple[str, str]
) -> StoredVariable:
    chunking = variable.chunking()
    chunk_shape = tuple(chunking) if isinstance(chunking, list) else None
    limits.SOURCE_CELLS.check(math.prod(chunk_shape or ()))
    row_axis, column_axis = (variable.dimensions.index(name) for name in grid_dimensions)
    return StoredVariable(
        file,
        variable.name,
        variable.shape,
        variable.dtype.itemsize,
        chunk_shape,
        row_axis,
        column_axis,
        encoding_of(file, variable),
    )
