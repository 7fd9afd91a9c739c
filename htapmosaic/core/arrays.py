"""Array type names, and the index arithmetic that several steps share."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# So many entries stay in the processor's cache through several steps, which halves their cost.
# Positions within a block fit in 16 bits.
_BLOCK_LENGTH = 2**15
# Below this part of the possible values, sorting an index is quicker than marking them.
_MARKED_FROM = 0.005


def blocks(length: int) -> Iterator[slice]:
    return (slice(first, first + _BLOCK_LENGTH) for first in range(0, length, _BLOCK_LENGTH))


def distinct(index: Ints, count: int) -> tuple[Ints, Ints]:
    """The values in an index from 0 to count-1, ascending, and each entry's position among them."""
    if len(index) < _MARKED_FROM * count:
        return np.unique(index, return_inverse=True)
    occurs = np.zeros(count, bool)
    occurs[index] = True
    values = np.flatnonzero(occurs)
    position = np.empty(count, np.int32)
    position[values] = np.arange(len(values), dtype=np.int32)
    return values, position.take(index)


def expand_ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Every member of the ranges start..start+count-1, as (number of its range, member)."""
    origin = np.repeat(np.arange(len(counts)), counts)
    first_of_range = np.cumsum(counts) - counts
    return origin, np.arange(len(origin)) + (starts - first_of_range)[origin]


class Runs:
    """An index that repeats in long runs, as countries do along a grid's rows."""

    def __init__(self, index: Ints) -> None:
        self._starts = np.append(0, np.flatnonzero(index[1:] != index[:-1]) + 1)[: len(index)]
        self.values = index[self._starts].astype(np.intp)
        self._length = len(index)

    def look_up(self, table: np.ndarray) -> np.ndarray:
        """As `table[index]`."""
        return table.take(self.values).repeat(self._counts)

    @cached_property
    def _counts(self) -> Ints:
        return np.diff(self._starts, append=self._length)

    def sums(self, values: Floats, count: int) -> Floats:
        return sums_by(self.values, np.add.reduceat(values, self._starts), count)


def sums_by(index: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values at each index from 0 to count-1."""
    return np.bincount(index, values, count).astype(np.float64, copy=False)
