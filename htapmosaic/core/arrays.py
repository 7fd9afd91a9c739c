"""Array type names, and the index arithmetic that several steps share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# So many entries stay in the processor's cache through several steps, which halves their cost.
# Positions within a block fit in 16 bits.
_BLOCK_LENGTH = 2**15
# Below this part of its span, sorting an index is quicker than marking them.
_MARKED_FROM = 0.02


def blocks(length: int) -> Iterator[slice]:
    return (slice(first, first + _BLOCK_LENGTH) for first in range(0, length, _BLOCK_LENGTH))


def distinct(index: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse: the values, ascending, and each entry's place among them."""
    low, high = (int(index.min()), int(index.max())) if len(index) else (0, 0)
    if len(index) < _MARKED_FROM * (high - low + 1):
        return np.unique(index, return_inverse=True)
    index, occurs = index - low, np.zeros(high - low + 1, bool)
    occurs[index] = True
    values = np.flatnonzero(occurs)
    position = np.empty(len(occurs), np.int32)
    position[values] = np.arange(len(values), dtype=np.int32)
    return values + low, position.take(index)


def positions_in(ascending: np.ndarray, values: np.ndarray) -> Ints:
    """Where each value stands among distinct ascending ones, or -1 if it is not there."""
    if not len(ascending):
        return np.full(values.shape, -1)
    position = np.searchsorted(ascending, values).clip(max=len(ascending) - 1)
    return np.where(ascending[position] == values, position, -1)


def expand_ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Every member of the ranges start..start+count-1, as (number of its range, member)."""
    origin = np.repeat(np.arange(len(counts)), counts)
    first_of_range = np.cumsum(counts) - counts
    return origin, np.arange(len(origin)) + (starts - first_of_range)[origin]


def all_positions_in(ascending: Ints, values: Ints) -> tuple[Ints, Ints]:
    """Every place where a value stands among ascending ones, as (number of the value, place)."""
    first, stop = (np.searchsorted(ascending, values, side) for side in ("left", "right"))
    return expand_ranges(first, stop - first)


class Runs:
    """Indices into a table that repeat in long runs, as countries do along a grid's rows."""

    def __init__(self, *indices: Ints | Bools, shape: tuple[int, ...]) -> None:
        """One index for each axis of the table, whose `shape` is given. Tables are passed flat."""
        self._length, self._size = len(indices[0]), math.prod(shape)
        changes = reduce(np.logical_or, (index[1:] != index[:-1] for index in indices))
        self._starts = np.append(0, np.flatnonzero(changes) + 1)[: self._length]
        self._counts = np.diff(self._starts, append=self._length)
        self.values = np.ravel_multi_index([index[self._starts] for index in indices], shape)

    def compact(self) -> Ints:
        """Returns the flat indices that occur. From now on, tables have entries only for these."""
        occurring, self.values = distinct(self.values)
        self._size = len(occurring)
        return occurring

    def look_up(self, table: np.ndarray) -> np.ndarray:
        """As `table[index]`."""
        return table.take(self.values).repeat(self._counts)

    def where(self, wanted: Bools) -> Bools | slice:
        """As `wanted[index]`. NumPy picks long runs by a mask far faster than by positions."""
        is_wanted = wanted.take(self.values)
        return slice(None) if is_wanted.all() else is_wanted.repeat(self._counts)

    def sums(self, values: Floats) -> Floats:
        """The table of the sums of the values at each index."""
        return sums_by(self.values, np.add.reduceat(values, self._starts), self._size)


def sums_by(index: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values at each index from 0 to count-1."""
    return np.bincount(index, values, count).astype(np.float64, copy=False)


def ratio(part: Floats, whole: Floats) -> Floats:
    """Zero where the whole is."""
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0)
