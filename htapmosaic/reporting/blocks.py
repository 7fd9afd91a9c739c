"""A grid's cells joined into blocks."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, sums_by
from htapmosaic.core.grids import LatLonGrid

_MOST_BLOCKS = 1800 * 900


class Blocks:
    """Squares of `size` cells a side from the south-west corner. The last may be smaller."""

    def __init__(self, fine: LatLonGrid, size: int) -> None:
        self.fine, self.size = fine, size
        lon, lat = (np.r_[edges[:-1:size], edges[-1]] for edges in (fine.lon_edges, fine.lat_edges))
        self.grid = LatLonGrid(lon, lat)

    @classmethod
    def finest(cls, fine: LatLonGrid) -> Blocks:
        return cls(fine, math.ceil(math.sqrt(fine.size / _MOST_BLOCKS)))

    def holding(self, cells: Ints) -> Ints:
        return self._of_cell.take(cells)

    def summed(self, cells: Ints, kg: Floats) -> Floats:
        return sums_by(self.holding(cells), kg, self.grid.size)

    @cached_property
    def areas_m2(self) -> Floats:
        return self.grid.areas_m2().ravel()

    @cached_property
    def _of_cell(self) -> Ints:
        rows, columns = (np.arange(count, dtype=np.int32) // self.size for count in self.fine.shape)
        return np.add.outer(rows * self.grid.shape[1], columns).ravel()
