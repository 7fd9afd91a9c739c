"""Moves mass between latitude-longitude grids, by rows and by columns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from htapmosaic.core.arrays import Floats, Ints, distinct, sums_by
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.layers import Masses
from htapmosaic.core.memo import Memo
from htapmosaic.regrid.placed import (
    Placed,
    entries_in_rows,
    missing_weight,
    moved,
    nothing_of,
    part_of,
    parts,
)
from htapmosaic.regrid.weights import separable_weights

# Below this part of its cells, a field is quicker to move entry by entry than as a matrix.
_DENSE_FROM = 0.01
_MOST_WEIGHTS_KEPT = 10_000_000

_separable: Memo[Separable] = Memo(budget=16)


@dataclass(frozen=True, eq=False)
class Route:
    """From one list of source cells to the target cells that they reach."""

    index: Ints
    cells: Ints
    weights: csc_array
    missing: Floats


def separable_between(source: LatLonGrid, target: LatLonGrid) -> Separable:
    return _separable.get((source.key, target.key), lambda: Separable(source, target))


class Separable:
    def __init__(self, source: LatLonGrid, target: LatLonGrid) -> None:
        self._source, self._target = source, target
        self._rows, self._columns = separable_weights(source, target)
        self._missing = [
            missing_weight(weights.sum(axis=1)) for weights in (self._rows, self._columns)
        ]
        self._is_same_lattice = all(
            (weights.data == 1).all() and len(np.unique(weights.indices)) == weights.nnz
            for weights in (self._rows, self._columns)
        )

    def place(self, masses: Masses) -> Placed:
        if self._source.key == self._target.key:
            return Placed(masses, nothing_of(masses))
        if self._is_same_lattice:
            return moved(masses, self._cell_of_cell.take(masses.index))
        is_dense = masses.label is None and len(masses.index) > _DENSE_FROM * self._source.size
        inside = self._as_matrix(masses) if is_dense else self._entry_by_entry(masses)
        return Placed(inside, part_of(masses, self._missing_part(masses.index)))

    def route(self, index: Ints) -> Route | None:
        """None where `place` is as quick, or the weights would take too much memory."""
        count = math.prod(len(targets) for targets, _ in self._tables)
        if self._is_same_lattice or not 0 < count * len(index) <= _MOST_WEIGHTS_KEPT:
            return None
        (rows, row_weights), (columns, column_weights) = (
            (targets.take(at, axis=1), weights.take(at, axis=1))
            for (targets, weights), at in zip(
                self._tables, self._source.rows_and_columns(index), strict=True
            )
        )
        targets = ((rows * self._target.shape[1])[:, None] + columns).reshape(count, -1).T
        weights = (row_weights[:, None] * column_weights).reshape(count, -1).T
        is_inside = (rows[0] >= 0) & (columns[0] >= 0)
        if not is_inside.all():
            targets, weights = targets[is_inside], weights[is_inside]
        cells, slots = distinct(targets.ravel(), self._target.size)
        starts = np.append(0, np.cumsum(is_inside * count)).astype(np.int32)
        entries = (weights.ravel(), slots.astype(np.int32, copy=False), starts)
        matrix = csc_array(entries, (len(cells), len(index)))
        return Route(index, cells, matrix, self._missing_part(index))

    @cached_property
    def _tables(self) -> list[tuple[Ints, Floats]]:
        return [_padded(weights) for weights in (self._rows, self._columns)]

    def _missing_part(self, index: Ints) -> Floats:
        """Of each of these cells. Empty if the target holds the whole source."""
        if not any(missing.any() for missing in self._missing):
            return np.zeros(0)
        rows, columns = self._source.rows_and_columns(index)
        return 1 - (1 - self._missing[0][rows]) * (1 - self._missing[1][columns])

    @cached_property
    def _cell_of_cell(self) -> Ints:
        row, column = (
            (weights @ (np.arange(weights.shape[1]) + 1.0) - 1).astype(np.int32)
            for weights in (self._rows, self._columns)
        )
        cells = row[:, None] * np.int32(self._target.shape[1]) + column
        cells[row < 0, :] = cells[:, column < 0] = -1
        return cells.ravel()

    @cached_property
    def _window(self) -> tuple[csr_array, csr_array, Ints]:
        """Both matrices for just the target rows and columns that get mass, and those cells."""
        rows, columns = np.unique(self._rows.indices), np.unique(self._columns.indices)
        cells = (rows[:, None] * self._target.shape[1] + columns).astype(np.int32).ravel()
        return self._rows[:, rows].T.tocsr(), self._columns[:, columns].T.tocsr(), cells

    def _as_matrix(self, masses: Masses) -> Masses:
        rows, columns, cells = self._window
        height, width = self._source.shape
        if rows.shape[0] < height:
            field = sums_by(masses.index, masses.kg, height * width).reshape(height, width)
            kg = (columns @ (rows @ field).T).T.ravel()
        else:
            # Columns first, while there are few rows. Filling the field transposed saves a copy.
            row, column = self._source.rows_and_columns(masses.index)
            field = sums_by(column * height + row, masses.kg, height * width).reshape(width, height)
            kg = (rows @ (columns @ field).T).ravel()
        emitting = np.flatnonzero(kg != 0)
        return Masses(cells.take(emitting), kg.take(emitting))

    def _entry_by_entry(self, masses: Masses) -> Masses:
        rows, columns = self._source.rows_and_columns(masses.index)
        origin, row, row_weight = entries_in_rows(self._rows, rows)
        again, column, column_weight = entries_in_rows(self._columns, columns[origin])
        cells = row[again] * self._target.shape[1] + column
        return parts(masses, origin[again], cells, row_weight[again] * column_weight)


def _padded(weights: csr_array) -> tuple[Ints, Floats]:
    """The targets and weights of each source, as the columns of two tables.

    A short column repeats its last target with a weight of 0. An empty one has the target -1.
    """
    first, counts = weights.indptr[:-1], np.diff(weights.indptr)
    rank = np.arange(counts.max())[:, None]
    entry = np.where(counts > 0, first + np.minimum(rank, counts - 1), -1)
    targets = np.append(weights.indices, -1).astype(np.intp)[entry]
    return targets, np.append(weights.data, 0)[entry] * (rank < counts)
