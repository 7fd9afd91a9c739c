"""From the fields of a variable to a layer's mass, one month at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, sums_by
from htapmosaic.core.errors import InputError
from htapmosaic.core.layers import Masses
from htapmosaic.read.mass import Conversion, check_cells
from htapmosaic.read.netcdf.fields import Position, StoredVariable
from htapmosaic.read.netcdf.patches import Patch
from htapmosaic.read.netcdf.placement import Placement
from htapmosaic.read.netcdf.timeline import Steps

Cells = tuple[Ints, Floats]


@dataclass(frozen=True, eq=False)
class Selection:
    """One year of one variable and sector."""

    variable: StoredVariable
    placement: Placement
    conversion: Conversion
    factor: float
    indices: tuple[Sequence[int], ...]
    """On each dimension, those to add up. The time's are replaced by `steps`."""
    time_axis: int | None
    steps: Steps

    def load(self, year: int) -> Iterator[Masses]:
        positions = {month: self._positions(steps) for month, steps in self.steps.items()}
        month_of = {at: month for month, group in positions.items() for at in group}
        unread = {month: len(group) for month, group in positions.items()}
        sums: dict[int | None, Cells] = {}
        due = list(positions)
        for position, plane in self.variable.planes(list(month_of)):
            month = month_of[position]
            sums[month] = self._added(sums.get(month), self._cells(plane, month))
            del plane
            unread[month] -= 1
            while due and not unread[due[0]]:
                yield self._masses(sums.pop(due[0]), year, due.pop(0))

    def _positions(self, steps: list[int]) -> list[Position]:
        indices = [steps if axis == self.time_axis else at for axis, at in enumerate(self.indices)]
        return list(itertools.product(*indices))

    def _cells(self, plane: Iterable[Patch], month: int | None) -> Cells:
        file, shape = str(self.variable.file), self.variable.plane_shape
        place = f"variable {self.variable.name}" + (f", month {month}" if month else "")
        try:
            cells = self.placement.cells(*self.variable.encoding.entries(plane, shape), shape)
        except InputError as error:
            raise error.at(file, place) from error.__cause__
        check_cells(*cells, self.placement.grid, self.conversion.unit, file, place)
        return cells

    def _added(self, earlier: Cells | None, cells: Cells) -> Cells:
        if earlier is None:
            return cells
        index, values = (
            np.concatenate([earlier[0], cells[0]]),
            np.concatenate([earlier[1], cells[1]]),
        )
        if len(index) <= self.placement.grid.size:
            return index, values
        sums = sums_by(index, values, self.placement.grid.size)
        index = np.flatnonzero(sums)
        return index, sums[index]

    def _masses(self, cells: Cells, year: int, month: int | None) -> Masses:
        masses = self.conversion.masses(self.placement.grid, *cells, year, month)
        # Within a month, rates are averaged and plain amounts are added.
        factor = self.factor / (len(self.steps[month]) if self.conversion.unit.per else 1)
        if factor != 1:
            np.multiply(masses.kg, factor, out=masses.kg)
        return masses


def load_labelled(selections: Sequence[Selection], year: int) -> Iterator[Masses]:
    """One variable for each label."""
    # Each is read to its end in turn, so that only one dense field is held at a time.
    by_label = [list(selection.load(year)) for selection in selections]
    for pieces in zip(*by_label, strict=True):
        yield Masses(
            np.concatenate([piece.index for piece in pieces]),
            np.concatenate([piece.kg for piece in pieces]),
            np.repeat(np.arange(len(pieces)), [len(piece.index) for piece in pieces]),
        )
