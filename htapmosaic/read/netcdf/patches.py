"""Pieces of a stored field that are small enough to stay in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from htapmosaic.core.arrays import Ints

_PATCH_VALUES = 2**16


@dataclass(frozen=True, eq=False)
class Patch:
    corner: tuple[int, int]
    """Its first row and column in the field."""
    shape: tuple[int, int]
    values: np.ndarray
    """As stored, row by row. They may be read-only."""
    at: Ints | None = None
    """If zeros are left out: the position of each value in the patch."""

    def positions(self, chosen: Ints, field_width: int) -> Ints:
        """Where these of its values are in the field, counted row by row."""
        at = chosen if self.at is None else self.at.take(chosen)
        positions = at // self.shape[1]
        positions *= field_width - self.shape[1]
        positions += at
        positions += self.corner[0] * field_width + self.corner[1]
        return positions


def row_spans(shape: tuple[int, ...]) -> Iterator[slice]:
    """Cuts the last two dimensions into patches."""
    step = max(_PATCH_VALUES // shape[-1], 1)
    return (slice(row, row + step) for row in range(0, shape[-2], step))


def patches_of(field: np.ndarray) -> Iterator[Patch]:
    for rows in row_spans(field.shape):
        values = field[rows]
        yield Patch((rows.start, 0), (len(values), field.shape[1]), values.reshape(-1))
