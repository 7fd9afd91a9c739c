"""Pieces of a stored field that are small enough to stay in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htapmosaic.core import kernels
from htapmosaic.core.arrays import Ints

_PATCH_VALUES = 2**16


class Patch(NamedTuple):
    values: np.ndarray
    """As stored. They may be read-only."""
    at: Ints | int
    """Each one's position in the field, counted row by row. If none is left out, the first's."""

    def positions(self, chosen: Ints) -> Ints:
        """Those of some of its values."""
        return chosen + self.at if isinstance(self.at, int) else self.at.take(chosen)


def patches_of(field: np.ndarray) -> Iterator[Patch]:
    """With all of its values."""
    for rows in _row_spans(field.shape):
        yield Patch(field[rows].reshape(-1), rows.start * field.shape[1])


def nonzero_patches(
    planes: np.ndarray, dtype: np.dtype, first: int, field_width: int
) -> Iterator[Patch]:
    """A block of a field without its zeros. `first` is the position of its corner.

    `planes` has the block's rows and columns for each byte of shuffled values, or once for whole
    values. `dtype` is that of the values.
    """
    is_quick = kernels.are_compiled() and dtype.itemsize == 4 and planes.strides[2]
    for rows in _row_spans(planes.shape):
        find = _nonzero_words if is_quick else _nonzero_values
        values, at = find(planes[:, rows], first + rows.start * field_width, field_width)
        if len(at):
            yield Patch(values.view(dtype).astype(dtype.newbyteorder("="), copy=False), at)


def unshuffled(planes: np.ndarray) -> np.ndarray:
    """Whole values, by widening and shifting. These are vectorised, unlike a strided copy."""
    if len(planes) == 1:
        return planes[0]
    words = planes[-1].astype(f"<u{len(planes)}")
    for plane in planes[-2::-1]:
        words <<= 8
        words |= plane
    return words


def _row_spans(shape: tuple[int, ...]) -> Iterator[slice]:
    step = max(_PATCH_VALUES // shape[-1], 1)
    return (slice(row, row + step) for row in range(0, shape[-2], step))


def _nonzero_values(planes: np.ndarray, first: int, field_width: int) -> tuple[np.ndarray, Ints]:
    width, planes = planes.shape[2], planes.reshape(len(planes), -1)
    at = np.flatnonzero((np.bitwise_or.reduce(planes) if len(planes) > 1 else planes[0]) != 0)
    if 2 * len(at) < planes.shape[1]:
        values = unshuffled(planes.take(at, axis=1))
    else:
        values = unshuffled(planes).take(at)
    return values, at // width * (field_width - width) + at + first


def _nonzero_words(planes: np.ndarray, first: int, field_width: int) -> tuple[np.ndarray, Ints]:
    count, height, width = planes.shape
    at, words = np.empty(height * width, np.int64), np.empty(height * width, np.uint32)
    steps = (planes.strides[0] * (count > 1), planes.strides[1])
    block = (planes.ctypes.data, *steps, height, width, first, field_width)
    found = kernels.run("nonzero_words", *block, at, words)
    return words[:found].copy(), at[:found].copy()
