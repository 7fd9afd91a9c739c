"""A field cut into the tiles that become the chunks of a NetCDF file."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htapmosaic.core.arrays import Bools, Ints

# A quarter of a megabyte, which stays in the processor's cache from shuffling to deflating.
_TILE_SHAPE = (180, 360)


@dataclass(frozen=True)
class Tiling:
    """Tiles are numbered row by row. Those of the last row and column may jut out."""

    field_shape: tuple[int, ...]

    @cached_property
    def tile_shape(self) -> tuple[int, ...]:
        return tuple(map(min, self.field_shape, _TILE_SHAPE))

    @cached_property
    def corners(self) -> list[tuple[int, ...]]:
        """Each tile's first row and column."""
        return list(itertools.product(*map(range, (0, 0), self.field_shape, self.tile_shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        """Of an array that holds all tiles, one after the other."""
        return len(self.corners), *self.tile_shape

    def positions(self, cells: Ints) -> Ints:
        """Where the field's cells are in such an array. Both count row by row."""
        of_row, of_column = self.offsets
        rows = cells // self.field_shape[1]
        positions = of_column.take(cells - rows * self.field_shape[1])
        positions += of_row.take(rows)
        return positions

    @cached_property
    def offsets(self) -> tuple[Ints, Ints]:
        """For each row and each column. A cell's position is the sum of its two."""
        height, width = self.tile_shape
        band, row = np.divmod(np.arange(self.field_shape[0]), height)
        tile, column = np.divmod(np.arange(self.field_shape[1]), width)
        return (band * (tile[-1] + 1) * height + row) * width, tile * height * width + column


@dataclass(frozen=True, eq=False)
class TiledField:
    tiling: Tiling
    tiles: np.ndarray
    """Float32, in the tiling's shape."""
    spans: Ints
    """Ascending rows of a first position and a stop. All values beyond these are zero."""

    @classmethod
    def of(cls, field: np.ndarray) -> TiledField:
        """From a 2-D array."""
        tiling = Tiling(field.shape)
        tiles, (height, width) = np.zeros(tiling.shape, np.float32), tiling.tile_shape
        for tile, (row, column) in zip(tiles, tiling.corners, strict=True):
            part = field[row : row + height, column : column + width]
            tile[: part.shape[0], : part.shape[1]] = part
        return cls(tiling, tiles, spans_of(tiles.view(np.uint32).ravel() != 0))

    @cached_property
    def filled(self) -> Bools:
        """For each tile, whether a span reaches it."""
        edges = np.arange(len(self.tiles) + 1) * self.tiles[0].size
        ended = np.searchsorted(self.spans[:, 1], edges[:-1], side="right")
        return np.searchsorted(self.spans[:, 0], edges[1:]) > ended


def spans_of(is_in: Bools) -> Ints:
    """The runs of true entries, as rows of the first position and the stop."""
    changes = np.flatnonzero(is_in[1:] != is_in[:-1]) + 1
    ends = np.r_[np.flatnonzero(is_in[:1]), changes, np.flatnonzero(is_in[-1:]) + len(is_in)]
    return ends.reshape(-1, 2)
