"""Puts kept mass together into each month's field of flux."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, blocks
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.layers import Masses
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.tiles import TiledField, Tiling
from htapmosaic.months.canvas import Canvas, CellLists
from htapmosaic.regrid.geometry import areas_m2


class MonthlyFields:
    """Holds the year's annual mass as lists, and one month's field at a time."""

    def __init__(self, grid: LatLonGrid, year: int) -> None:
        self._grid = grid
        self._seconds = month_seconds(year)
        self._canvas = Canvas(Tiling(grid.shape))
        self._annual = CellLists(self._canvas)
        self._rates: list[Floats] = []
        """For each annual list, by month and country: the part of the year's mass in a second."""
        self._monthly = CellLists(self._canvas)
        self._monthly_cells: Sequence[Ints] = []
        self.annual_is_constant = True
        """Whether the annual mass gives the same flux in every month."""

    def add_annual(self, masses: Masses, shares: Floats) -> None:
        """`shares` has a row for each of the masses' countries, and a column for each month.

        All annual mass must be added before the first field is asked for.
        """
        assert masses.label is not None
        self._rates.append(rates := np.ascontiguousarray((shares / self._seconds).T))
        self.annual_is_constant &= np.allclose(rates, rates[0], 1e-12, 0)
        self._annual.add(masses.index, self._per_m2(masses.kg, masses.index), masses.label)

    def field(self, month: int, monthly: Sequence[Masses]) -> TiledField:
        """The month (from 1) in kg m-2 s-1, with this mass of that month added.

        Its tiles are reused by the next call, which is quickest if the arrays of cells are too.
        """
        cells = [part.index for part in monthly]
        if list(map(id, cells)) != list(map(id, self._monthly_cells)):
            self._move_monthly(cells)
        self._annual.paint([rates[month - 1] for rates in self._rates])
        self._monthly.paint([part.kg for part in monthly], 1 / self._seconds[month - 1])
        return self._canvas.field()

    def _move_monthly(self, lists_of_cells: Sequence[Ints]) -> None:
        self._monthly.wipe()
        self._monthly, self._monthly_cells = CellLists(self._canvas), lists_of_cells
        for cells in lists_of_cells:
            per_m2 = self._per_m2(np.broadcast_to(1.0, len(cells)), cells)
            self._monthly.add(cells, per_m2, np.arange(len(cells), dtype=np.int32))

    def _per_m2(self, kg: Floats, cells: Ints) -> Floats:
        found = np.empty(len(cells))
        for block in blocks(len(cells)):
            np.divide(kg[block], areas_m2(self._grid, cells[block]), out=found[block])
        return found
