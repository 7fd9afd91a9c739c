"""Reads records that share a geometry and adds them up there, a period at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from htapmosaic.core.arrays import distinct, sums_by
from htapmosaic.core.grids import Geometry, Points, Shapes
from htapmosaic.core.layers import Masses
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.read.records import Record

_LARGEST_SUMMED_GRID = 30_000_000


def summed_periods(
    records: Sequence[Record], load: Callable[[Record], Iterator[Masses]]
) -> Iterator[Masses | None]:
    """The year of annual records, or twelve months. None for a month that none of them has."""
    geometry = records[0].layer().geometry
    streams = list(map(load, records))

    def parts(month: int | None) -> Iterator[Masses]:
        for record, stream in zip(records, streams, strict=True):
            if month is None or month in record.months:
                masses = next(stream)
                if month is None or month == record.months[-1]:
                    next(stream, None)  # lets the reader finish and free its buffers
                yield masses

    for month in ALL_MONTHS if records[0].months else [None]:
        count = sum(month is None or month in record.months for record in records)
        yield _sum(parts(month), geometry) if count > 1 else next(parts(month), None)


def summed(parts: Sequence[Masses]) -> Masses:
    """The sum of unlabelled lists of masses."""
    if all(np.array_equal(parts[0].index, part.index) for part in parts[1:]):
        return Masses(parts[0].index, sum((part.kg for part in parts[1:]), parts[0].kg))
    return merged(_joined(parts))


def _sum(parts: Iterable[Masses], geometry: Geometry) -> Masses:
    """Unlabelled mass on a grid gets one entry for each cell."""
    if isinstance(geometry, Points | Shapes) or geometry.size > _LARGEST_SUMMED_GRID:
        return _joined(list(parts))
    waiting: list[Masses] = []
    for part in parts:
        waiting.append(part)
        if part.label is None and sum(len(w.kg) for w in waiting[1:]) > geometry.size:
            waiting = [merged(_joined(waiting))]  # to bound the memory
    joined = _joined(waiting)
    return merged(joined) if joined.label is None else joined


def _joined(parts: Sequence[Masses]) -> Masses:
    index, kg, label = zip(*((part.index, part.kg, part.label) for part in parts), strict=True)
    labels = None if label[0] is None else np.concatenate(label)
    return Masses(np.concatenate(index), np.concatenate(kg), labels)


def merged(masses: Masses) -> Masses:
    """With one entry for each cell."""
    cells, slots = distinct(masses.index)
    return Masses(cells, sums_by(slots, masses.kg, len(cells)))
