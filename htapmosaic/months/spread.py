"""Puts kept mass together into each month's field of flux."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints, Runs, blocks, distinct, sums_by
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.layers import Masses
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.tiles import TiledField, Tiling
from htapmosaic.regrid.geometry import areas_m2


class MonthlyFields:
    """Holds the year's annual mass as lists, and one month's field at a time."""

    def __init__(self, grid: LatLonGrid, year: int) -> None:
        self._grid = grid
        self._seconds = month_seconds(year)
        self._canvas = _Canvas(Tiling(grid.shape))
        self._annual = _CellLists(self._canvas)
        self._annual_blocks: list[_AnnualBlock] = []
        self._monthly = _CellLists(self._canvas)
        self._monthly_cells: Sequence[Ints] = []
        self._monthly_per_m2: list[Floats] = []
        self.annual_is_constant = True
        """Whether the annual mass gives the same flux in every month."""

    def add_annual(self, masses: Masses, shares: Floats) -> None:
        """`shares` has a row for each of the masses' countries, and a column for each month.

        All annual mass must be added before the first field is asked for.
        """
        cells, countries, kg = masses.index, masses.label, masses.kg
        assert countries is not None
        rates = np.ascontiguousarray((shares / self._seconds).T)
        self.annual_is_constant &= np.allclose(rates, rates[0], 1e-12, 0)
        for block in blocks(len(cells)):
            self._annual.add_cells(cells[block])
            kg_m2 = kg[block] / areas_m2(self._grid, cells[block])
            runs = Runs(countries[block], shape=(len(shares),))
            self._annual_blocks.append(_AnnualBlock(kg_m2, runs, rates))

    def field(self, month: int, monthly: Sequence[Masses]) -> TiledField:
        """The month (from 1) in kg m-2 s-1, with this mass of that month added.

        Its tiles are reused by the next call, which is quickest if the arrays of cells are too.
        """
        cells = [part.index for part in monthly]
        if list(map(id, cells)) != list(map(id, self._monthly_cells)):
            self._move_monthly(cells)
        self._annual.paint(block.flux(month) for block in self._annual_blocks)
        self._monthly.paint(self._monthly_flux(month, [part.kg for part in monthly]))
        return self._canvas.field()

    def _move_monthly(self, cells: Sequence[Ints]) -> None:
        self._monthly.wipe()
        self._monthly, self._monthly_cells = _CellLists(self._canvas), cells
        self._monthly_per_m2 = []
        for some in (part[block] for part in cells for block in blocks(len(part))):
            self._monthly.add_cells(some)
            self._monthly_per_m2.append(1 / areas_m2(self._grid, some))

    def _monthly_flux(self, month: int, parts: Sequence[Floats]) -> Iterator[Floats]:
        masses = (part[block] for part in parts for block in blocks(len(part)))
        for kg, per_m2 in zip(masses, self._monthly_per_m2, strict=True):
            flux = kg * per_m2
            flux *= 1 / self._seconds[month - 1]
            yield flux


@dataclass(frozen=True, eq=False)
class _AnnualBlock:
    kg_m2: Floats
    countries: Runs
    rates: Floats
    """By month and country: the part of the year's mass in one second."""

    def flux(self, month: int) -> Floats:
        flux = self.countries.look_up(self.rates[month - 1])
        flux *= self.kg_m2
        return flux


class _Canvas:
    """Float32 tiles in which each cell in use is claimed by one entry of some list.

    Here, and in `_CellLists`, a cell goes by its position in the tiles.
    """

    def __init__(self, tiling: Tiling) -> None:
        self.tiling = tiling
        self.nowhere = math.prod(tiling.shape)
        """A cell beyond the tiles, for values that are not wanted."""
        self.flux = np.zeros(self.nowhere + 1, np.float32)
        self._claims = np.zeros(self.nowhere + 1, np.uint16)
        self._filled: Bools | None = None

    def claim(self, cells: Ints) -> Ints:
        """Takes a block of cells. Returns the positions of those that another entry has."""
        self._filled = None
        numbers = np.arange(1, len(cells) + 1, dtype=np.uint16)
        is_taken = self._claims.take(cells) != 0
        # The first entry wins, so that the rounding does not depend on where blocks end.
        self._claims[cells[::-1]] = numbers[::-1]
        return np.flatnonzero(is_taken | (self._claims.take(cells) != numbers))

    def release(self, cells: Ints) -> None:
        self._filled = None
        self._claims[cells] = 0
        self.flux[cells] = 0

    def field(self) -> TiledField:
        if self._filled is None:
            self._filled = self._claims[:-1].reshape(self.tiling.shape[0], -1).max(axis=1) > 0
        return TiledField(self.tiling, self.flux[:-1].reshape(self.tiling.shape), self._filled)


class _CellLists:
    """Lists of cells that are painted together, a block at a time.

    An entry with a claim overwrites its cell, so nothing has to be cleared between months. The
    others are added afterwards: thousands can share a cell, and so are first summed in float64.
    """

    def __init__(self, canvas: _Canvas) -> None:
        self._canvas = canvas
        self._blocks: list[tuple[Ints, Ints]] = []
        """The cells to overwrite, and the positions of the entries without a claim."""
        self._added_cells: list[Ints] = []
        self._added_to: tuple[Ints, Ints] | None = None

    def add_cells(self, cells: Ints) -> None:
        cells = self._canvas.tiling.positions(cells)
        added = self._canvas.claim(cells)
        self._added_cells.append(cells[added])
        cells[added] = self._canvas.nowhere
        self._blocks.append((cells, added))

    def paint(self, flux_of_blocks: Iterable[Floats]) -> None:
        field, added_flux = self._canvas.flux, []
        for (cells, added), flux in zip(self._blocks, flux_of_blocks, strict=True):
            field[cells] = flux.astype(np.float32)
            added_flux.append(flux.take(added))
        if not self._blocks:
            return
        if self._added_to is None:
            cells, slots = distinct(np.concatenate(self._added_cells))
            self._added_to, self._added_cells = (cells, slots.astype(np.intp)), []
        cells, slots = self._added_to
        field[cells] += sums_by(slots, np.concatenate(added_flux), len(cells))

    def wipe(self) -> None:
        for cells, _ in self._blocks:
            self._canvas.release(cells)
