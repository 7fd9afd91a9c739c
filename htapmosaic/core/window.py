"""Some of a grid's tiles, to which a rebuild or a scenario confines its work."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.layers import Cutout
from htapmosaic.core.tiles import Tiling

# Regridding takes so small an overlap for none.
_SLIVER_DEG = 1e-11


@dataclass(frozen=True, eq=False)
class Window:
    grid: LatLonGrid
    tiles: Bools
    """By row and column of tiles."""

    @classmethod
    def around(cls, lists_of_cells: Iterable[Ints], grid: LatLonGrid) -> Window:
        """The tiles that hold any of these cells."""
        is_listed = np.zeros(grid.shape, bool)
        for cells in lists_of_cells:
            is_listed.reshape(-1)[cells] = True
        rows, columns = _first_rows_and_columns(grid)
        bands = [band.any(axis=0) for band in np.split(is_listed, rows[1:])]
        return cls(grid, np.logical_or.reduceat(bands, columns, axis=1))

    def holds(self, cells: Ints) -> Bools:
        """For each of the grid's cells. -1, which is off the grid, lies in no window."""
        return self._cells.take(cells)

    def cutout(self, source: LatLonGrid) -> Cutout:
        """The rows and columns of another grid that may reach into the window."""
        first_rows, first_columns = _first_rows_and_columns(self.grid)
        lat = self.grid.lat_edges[np.append(first_rows, -1)]
        lon = self.grid.lon_edges[np.append(first_columns, -1)]
        rows, columns = np.nonzero(self.tiles)
        turns = [_meeting(source.lon_edges + 360 * turn, lon, columns) for turn in range(-2, 3)]
        return Cutout(_meeting(source.lat_edges, lat, rows), np.logical_or.reduce(turns))

    @cached_property
    def _cells(self) -> Bools:
        (height, width), tile = self.grid.shape, Tiling(self.grid.shape).tile_shape
        inside = np.zeros(self.grid.size + 1, bool)
        field = inside[:-1].reshape(height, width)
        for row, column in np.argwhere(self.tiles) * tile:
            field[row : row + tile[0], column : column + tile[1]] = True
        return inside


def _first_rows_and_columns(grid: LatLonGrid) -> tuple[Ints, Ints]:
    (height, width), tile = grid.shape, Tiling(grid.shape).tile_shape
    return np.arange(0, height, tile[0]), np.arange(0, width, tile[1])


def _meeting(edges: Floats, tile_edges: Floats, wanted: Ints) -> Bools:
    """Which of the intervals between `edges` overlap a wanted tile's."""
    wanted = np.unique(wanted)
    low, high = tile_edges[wanted], tile_edges[wanted + 1]
    meets = (edges[1:, None] > low + _SLIVER_DEG) & (edges[:-1, None] < high - _SLIVER_DEG)
    return np.logical_or.reduce(meets, axis=1)
