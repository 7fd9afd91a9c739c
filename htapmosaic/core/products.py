"""Weights times the entries of a table, put into the slots of an array: a sparse matrix at work."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from htapmosaic.core import kernels
from htapmosaic.core.arrays import Floats, Ints, blocks


class Products:
    """Entry n is `weights[n] * table[which[n]] * scale`, and goes to `slots[n]`."""

    def __init__(self, slots: Ints, weights: Floats, which: Ints) -> None:
        assert len(slots) == len(weights) == len(which)
        self.slots = np.ascontiguousarray(slots, np.int32)
        self.weights = np.ascontiguousarray(weights, np.float64)
        self.which = np.ascontiguousarray(which, np.int32)

    def sums(self, table: Floats, count: int) -> Floats:
        """The sum in each of `count` slots."""
        self.add_to(sums := np.zeros(count), table)
        return sums

    def add_to(self, target: Floats, table: Floats, scale: float = 1.0) -> None:
        """`target` is float64."""
        if kernels.are_compiled():
            self._run("add_products", target, table, scale)
            return
        for slots, products in self._in_blocks(table, scale):
            np.add.at(target, slots, products)

    def set_in(self, target: Floats, table: Floats, scale: float = 1.0) -> None:
        """`target` is float32."""
        if kernels.are_compiled():
            self._run("set_products", target, table, scale)
            return
        for slots, products in self._in_blocks(table, scale):
            target[slots] = products.astype(np.float32)

    def _run(self, kernel: str, target: Floats, table: Floats, scale: float) -> None:
        entries = (self.slots, self.weights, self.which, len(self.slots))
        table = np.ascontiguousarray(table, np.float64)
        kernels.run(kernel, target, len(target), *entries, table, len(table), scale)

    def _in_blocks(self, table: Floats, scale: float) -> Iterator[tuple[Ints, Floats]]:
        for block in blocks(len(self.slots)):
            products = self.weights[block] * table.take(self.which[block])
            yield self.slots[block].astype(np.intp), products if scale == 1 else products * scale
