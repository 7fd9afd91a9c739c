"""The tiles of one field, into which lists of cells are painted again for each month."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from htapmosaic.core import kernels
from htapmosaic.core.arrays import Floats, Ints, blocks, distinct
from htapmosaic.core.products import Products
from htapmosaic.core.tiles import TiledField, Tiling, spans_of


class Canvas:
    """Float32 tiles. The first entry of any list that names a cell has a claim on it."""

    def __init__(self, tiling: Tiling) -> None:
        self._tiling = tiling
        self.nowhere = math.prod(tiling.shape)
        """A position beyond the tiles, for values that are not wanted."""
        self.flux = np.zeros(self.nowhere + 1, np.float32)
        self._is_claimed = np.zeros(self.nowhere + 1, bool)
        self._spans: Ints | None = None

    def claim(self, cells: Ints) -> tuple[Ints, Ints]:
        """The cells' positions in the tiles, and the entries that come too late for a claim."""
        self._spans, positions = None, np.empty(len(cells), np.int32)
        if not kernels.are_compiled():
            return positions, self._claim_in_blocks(cells, positions)
        (of_row, of_column), late = self._tiling.offsets, np.empty(len(cells), np.int32)
        count = kernels.run(
            "claim_cells",
            *(np.ascontiguousarray(cells, np.int64), len(cells)),
            *(of_row, len(of_row), of_column, len(of_column)),
            *(self._is_claimed, positions, late),
        )
        return positions, late[:count]

    def _claim_in_blocks(self, cells: Ints, positions: Ints) -> Ints:
        is_late = np.empty(len(cells), bool)
        for block in blocks(len(cells)):
            positions[block] = own = self._tiling.positions(cells[block])
            # The flux is yet to be painted, so it can hold the number of each cell's first entry.
            numbers = np.arange(len(own), dtype=np.float32)
            self.flux[own[::-1]] = numbers[::-1]
            is_late[block] = self._is_claimed.take(own) | (self.flux.take(own) != numbers)
            self._is_claimed[own] = True
        return np.flatnonzero(is_late)

    def move_in(self, sums: Floats, positions: Ints) -> None:
        """Add float64 sums to the flux at these distinct positions, and clear them."""
        if kernels.are_compiled():
            kernels.run("add_rounded", self.flux, len(self.flux), positions, sums, len(positions))
            return
        sums += self.flux.take(positions)
        self.flux[positions], sums[:] = sums.astype(np.float32), 0

    def release(self, positions: Ints) -> None:
        self._spans = None
        self._is_claimed[positions] = False
        self.flux[positions] = 0

    def field(self) -> TiledField:
        if self._spans is None:
            self._spans = spans_of(self._is_claimed[:-1])
        return TiledField(self._tiling, self.flux[:-1].reshape(self._tiling.shape), self._spans)


class CellLists:
    """Lists of cells that are painted together.

    An entry with a claim overwrites its cell, so nothing has to be cleared between months. The
    others are added afterwards: thousands can share a cell, and so are first summed in float64.
    """

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._claiming: list[Products] = []
        self._late: list[Products] = []
        self._shared: Ints | None = None
        """The positions that late entries add to. Once it is known, their slots count in it."""
        self._sums = np.zeros(0)

    def add(self, cells: Ints, weights: Floats, which: Ints) -> None:
        """An entry's flux is its weight times the value `which` of the list's table."""
        assert self._shared is None
        positions, late = self._canvas.claim(cells)
        self._late.append(Products(positions.take(late), weights.take(late), which.take(late)))
        positions[late] = self._canvas.nowhere
        self._claiming.append(Products(positions, weights, which))

    def paint(self, tables: Sequence[Floats], scale: float = 1.0) -> None:
        """With a table for each list, and a factor on them all."""
        if self._shared is None:
            self._shared = self._number_shared_cells()
            self._sums = np.zeros(len(self._shared))
        for claiming, late, table in zip(self._claiming, self._late, tables, strict=True):
            claiming.set_in(self._canvas.flux, table, scale)
            late.add_to(self._sums, table, scale)
        self._canvas.move_in(self._sums, self._shared)

    def wipe(self) -> None:
        for claiming in self._claiming:
            self._canvas.release(claiming.slots)

    def _number_shared_cells(self) -> Ints:
        positions = [np.zeros(0, np.int32), *(late.slots for late in self._late)]
        shared, slots = distinct(np.concatenate(positions))
        ends = np.cumsum(list(map(len, positions))).tolist()
        for late, first, stop in zip(self._late, ends, ends[1:], strict=False):
            late.slots[:] = slots[first:stop]
        return shared.astype(np.int32)
