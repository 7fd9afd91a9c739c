"""First-order conservative regridding: which part of each source cell is in which target cell."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, expand_ranges, sums_by
from htapmosaic.core.grids import Geometry, LatLonGrid, Points, Shapes
from htapmosaic.core.layers import Masses
from htapmosaic.core.memo import Memo
from htapmosaic.regrid.weights import WeightList, axis_weights, polygon_weights, shape_weights

if TYPE_CHECKING:
    from scipy.sparse import csr_array

OFF_GRID = -1
"""Stands for the cell of what lies outside the target, as in `LatLonGrid.cells_at`."""

_separable: Memo[_Separable] = Memo(budget=16)
_shape_weights: Memo[WeightList] = Memo(budget=4)


def overlaps(geometry: Geometry, index: Ints, target: LatLonGrid) -> tuple[Ints, Ints, Floats]:
    """Lay the cells, points or shapes that `index` lists on the target grid.

    Returns three arrays with an element for each overlap: the position in `index`, the target's
    cell or `OFF_GRID`, and the part of the source's mass. The parts of each position add up to 1.
    """
    if (cells := whole_cells(geometry, index, target)) is not None:
        return np.arange(len(index)), cells, np.ones(len(index))
    if isinstance(geometry, LatLonGrid):
        return _between(geometry, target).overlaps(index)
    assert not isinstance(geometry, Points)
    if isinstance(geometry, Shapes):
        listed = _shape_weights.get((geometry, target.key), lambda: shape_weights(geometry, target))
        position, cells, weight = listed.of_sources(index)
    else:
        position, cells, weight = entries_in_rows(polygon_weights(geometry, target), index)
    return _with_rest(position, cells, weight, sums_by(position, weight, len(index)))


def whole_cells(geometry: Geometry, index: Ints, target: LatLonGrid) -> Ints | None:
    """The target's cell for each point, or for each cell of the same lattice. Else None."""
    if isinstance(geometry, Points):
        return target.cells_at(geometry.lon[index], geometry.lat[index])
    if not on_same_lattice(geometry, target):
        return None
    assert isinstance(geometry, LatLonGrid)
    return index if geometry.key == target.key else _between(geometry, target).same.take(index)


def on_same_lattice(geometry: Geometry, target: LatLonGrid) -> bool:
    return isinstance(geometry, LatLonGrid) and _between(geometry, target).is_same_lattice


def overlaps_per_cell(geometry: Geometry, target: LatLonGrid) -> int:
    """How many target cells one of the geometry's may reach, to judge the memory that it takes."""
    return _between(geometry, target).most if isinstance(geometry, LatLonGrid) else 1


def regrid(geometry: Geometry, masses: Masses, target: LatLonGrid) -> Masses:
    """The mass that lies on the target grid, by its cells. A cell may be listed several times."""
    position, cells, weight = overlaps(geometry, masses.index, target)
    if not (inside := cells != OFF_GRID).all():
        position, cells, weight = position[inside], cells[inside], weight[inside]
    label = None if masses.label is None else masses.label[position]
    return Masses(cells, masses.kg.take(position) * weight, label)


def entries_in_rows(matrix: csr_array, rows: Ints) -> tuple[Ints, Ints, Floats]:
    """The matrix's entries in these rows, as (position in `rows`, column, value)."""
    first = matrix.indptr[rows]
    position, entry = expand_ranges(first, matrix.indptr[rows + 1] - first)
    return position, matrix.indices[entry], matrix.data[entry]


def _with_rest(
    position: Ints, cells: Ints, weight: Floats, on_grid: Floats
) -> tuple[Ints, Ints, Floats]:
    """Add the parts that miss the target. `on_grid` is the sum of each position's weights."""
    if not (short := np.flatnonzero(on_grid < 1 - 1e-12)).size:
        return position, cells, weight
    off_grid = np.full(len(short), OFF_GRID, cells.dtype)
    return np.r_[position, short], np.r_[cells, off_grid], np.r_[weight, 1 - on_grid[short]]


def _between(source: LatLonGrid, target: LatLonGrid) -> _Separable:
    return _separable.get((source.key, target.key), lambda: _Separable(source, target))


class _Separable:
    """Between latitude-longitude grids, a cell's weight is its row's times its column's."""

    def __init__(self, source: LatLonGrid, target: LatLonGrid) -> None:
        self._source, self._width = source, target.shape[1]
        axes = axis_weights(source, target)
        self._tables = list(map(_as_table, axes, source.shape))
        self._on_grid = [weights.sum(axis=0) for _, weights in self._tables]
        self.most = math.prod(len(targets) for targets, _ in self._tables)
        """The greatest number of target cells that one source cell overlaps."""
        self.is_same_lattice = all(
            (axis.weight == 1).all() and np.bincount(axis.target).max(initial=0) <= 1
            for axis in axes
        )

    @cached_property
    def same(self) -> Ints:
        """The target's cell for each of the source's, where both are on one lattice."""
        row, column = (targets[0] for targets, _ in self._tables)
        cells = row[:, None] * np.int32(self._width) + column
        cells[row == OFF_GRID, :] = cells[:, column == OFF_GRID] = OFF_GRID
        return cells.ravel()

    def overlaps(self, index: Ints) -> tuple[Ints, Ints, Floats]:
        row, column = self._source.rows_and_columns(index)
        (rows, row_weights), (columns, column_weights) = (
            (targets.take(at, axis=1), weights.take(at, axis=1))
            for (targets, weights), at in zip(self._tables, (row, column), strict=True)
        )
        position = np.tile(np.arange(len(index), dtype=np.int32), self.most)
        cells = ((rows * np.int32(self._width))[:, None] + columns).ravel()
        weight = (row_weights[:, None] * column_weights).ravel()
        if not (real := weight > 0).all():
            position, cells, weight = position[real], cells[real], weight[real]
        return _with_rest(position, cells, weight, self._on_grid[0][row] * self._on_grid[1][column])


def _as_table(axis: WeightList, source_count: int) -> tuple[Ints, Floats]:
    """Each source's targets and weights as a column. Short columns end in weights of 0."""
    counts = np.bincount(axis.source, minlength=source_count)
    rank = np.arange(max(counts.max(), 1))[:, None]
    entry = np.where(rank < counts, np.cumsum(counts) - counts + rank, len(axis.source))
    targets = np.append(axis.target, OFF_GRID).astype(np.int32)
    return targets[entry], np.append(axis.weight, 0)[entry]
