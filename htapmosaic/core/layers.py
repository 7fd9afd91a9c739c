"""The layer: what every adapter produces, and all that the rest knows of an inventory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.grids import Geometry, Points


class Terrain(IntEnum):
    """What a place is like, which tells river ships from those at sea. It is judged at 0.1°."""

    INLAND = 0
    COAST = 1
    OFFSHORE = 2
    OPEN_SEA = 3


ANYWHERE = tuple(Terrain)

Heights = tuple[float, float]
"""A bottom and a top, in metres above the ground."""


@dataclass(frozen=True, eq=False)
class Masses:
    """Kilograms at places in one period, as a list. Places without mass may be left out."""

    index: Ints
    """The cell, point or shape of the layer's geometry. It may repeat: the entries add up."""
    kg: Floats
    """Float64, finite and not negative."""
    label: Ints | None = None
    """Each entry's country: its position in `Layer.labels` or, once located, among the codes."""
    points: Points | None = None
    """Once located, `index` is the target's cell. Points then keep their own places here."""

    def has_places_of(self, other: Masses) -> bool:
        same_labels = np.array_equal(self.label, other.label)  # type: ignore[arg-type]
        return np.array_equal(self.index, other.index) and same_labels

    def taken(self, chosen: Ints | Bools) -> Masses:
        label = None if self.label is None else self.label[chosen]
        points = self.points and self.points.taken(chosen)
        return Masses(self.index[chosen], self.kg[chosen], label, points)


class Cutout(NamedTuple):
    """The cells of a grid that lie in both a wanted row and a wanted column."""

    rows: Bools
    columns: Bools

    def holds(self, cells: Ints) -> Bools:
        row = cells // len(self.columns)
        return self.rows.take(row) & self.columns.take(cells - row * len(self.columns))


@dataclass(frozen=True, eq=False)
class Layer:
    """One substance, native sector and year."""

    substance: str
    """Our name for it, from `substance_name`."""
    sector: str
    """The native code. Empty if the file holds all sectors merged, or does not say."""
    year: int | None
    """None if the file does not say. It then serves any year."""
    geometry: Geometry
    load: Callable[[int], Iterator[Masses]]
    """Yields one `Masses` for the year, or one for each of `months`, reading as late as it can.

    The argument is the data year, whose length turns rates into mass. It may be called many
    times, from any thread.
    """
    months: tuple[int, ...] = ()
    """Empty for annual mass, else ascending from 1 to 12. Other files may hold the rest."""
    hours: tuple[int, int] | None = None
    """For a layer that holds only part of its one month: the hours [start, stop) of the month."""
    labels: tuple[str, ...] | None = None
    """The native country codes that have a record here, be it zero. None if unlabelled."""
    part: str = ""
    """Tells apart layers that add up (area and point rows; NO and NO2).

    Layers that agree in substance, sector, year, month and part are the same data twice,
    unless they are in one file.
    """
    heights_m: Heights | None = None
    """For one level of a layered file. Its mass is released evenly between the two."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What the user should know but need not act on, such as which of two readings was taken."""
    resident_bytes: int = 0
    """The memory that the layer holds on to, for those that were parsed in advance."""
    load_cutout: Callable[[int, Cutout], Iterator[Masses]] | None = None
    """As `load`, for a format in which it saves time to leave out some of the other cells."""
