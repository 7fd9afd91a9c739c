"""From the fields of a variable to a layer's mass, one month at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from htapmosaic.core.arrays import sums_by
from htapmosaic.core.errors import InputError
from htapmosaic.core.layers import Cutout, Masses
from htapmosaic.read.mass import Conversion, check_cells
from htapmosaic.read.netcdf.fields import Position, StoredVariable
from htapmosaic.read.netcdf.patches import Patch
from htapmosaic.read.netcdf.placement import Placement
from htapmosaic.read.netcdf.timeline import Steps
from htapmosaic.read.shared.levels import Cells, read_together

_Part = tuple[int | None, int | None]
"""A month and a level."""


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
    level_axis: int | None = None
    """Set if it is one level of several."""

    def level(self, axis: int, level: int) -> Selection:
        indices = tuple([level] if n == axis else own for n, own in enumerate(self.indices))
        return replace(self, indices=indices, level_axis=axis)

    def load(self, year: int, cutout: Cutout | None = None) -> Iterator[Masses]:
        """Chunks beyond the `cutout` may be left out."""
        if (axis := self.level_axis) is not None:
            (level,) = self.indices[axis]
            if len(levels := self.variable.in_same_chunk(axis, level)) > 1:
                for month in self.steps:
                    yield self._masses(self._together(month, levels)[month, level], year, month)
                return
        sums = self._sums([(month, None) for month in self.steps], cutout)
        for month in self.steps:
            yield self._masses(next(sums)[1], year, month)

    def _together(self, month: int | None, levels: range) -> Mapping[_Part, Cells]:
        """These levels of the month, and of the other months that start in the same chunk."""
        months = [month]
        if self.time_axis is not None:
            chunk = self.variable.in_same_chunk(self.time_axis, self.steps[month][0])
            months = [other for other, steps in self.steps.items() if steps[0] in chunk]
        parts = list(itertools.product(months, levels))
        key = (self.variable, self._positions(*parts[0])[0])
        return read_together.get(key, lambda: dict(self._sums(parts)))

    def _sums(
        self, parts: Sequence[_Part], cutout: Cutout | None = None
    ) -> Iterator[tuple[_Part, Cells]]:
        positions = {part: self._positions(*part) for part in parts}
        part_of = {at: part for part, group in positions.items() for at in group}
        unread = {part: len(group) for part, group in positions.items()}
        sums: dict[_Part, Cells] = {}
        due = list(positions)
        in_file = cutout and self.placement.in_file(cutout, self.variable.plane_shape)
        for position, plane in self.variable.planes(list(part_of), in_file):
            part = part_of[position]
            sums[part] = self._added(sums.get(part), self._cells(plane, part[0]))
            del plane
            unread[part] -= 1
            while due and not unread[due[0]]:
                yield due[0], sums.pop(due.pop(0))

    def _positions(self, month: int | None, level: int | None) -> list[Position]:
        indices = [
            self.steps[month] if axis == self.time_axis else at
            for axis, at in enumerate(self.indices)
        ]
        if level is not None and self.level_axis is not None:
            indices[self.level_axis] = [level]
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
