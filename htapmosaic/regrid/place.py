"""Puts a layer's mass into the cells of the target grid, and says how much misses it."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from htapmosaic.core.arrays import sums_by
from htapmosaic.core.grids import Geometry, LatLonGrid, Points, Shapes
from htapmosaic.core.layers import Masses
from htapmosaic.core.memo import Memo
from htapmosaic.regrid.placed import (
    Placed,
    entries_in_rows,
    missing_weight,
    moved,
    part_of,
    parts,
)
from htapmosaic.regrid.separable import Route, separable_between
from htapmosaic.regrid.weights import polygon_weights, shape_weights

_shape_weights: Memo[csr_array] = Memo(budget=1)


def place(geometry: Geometry, masses: Masses, target: LatLonGrid) -> Placed:
    if isinstance(geometry, LatLonGrid):
        return separable_between(geometry, target).place(masses)
    if isinstance(geometry, Points):
        return moved(
            masses, target.cells_at(geometry.lon[masses.index], geometry.lat[masses.index])
        )
    if isinstance(geometry, Shapes):
        weights = _shape_weights.get(
            (geometry, target.key), lambda: shape_weights(geometry, target)
        )
    else:
        weights = polygon_weights(geometry, target)
    origin, cells, weight = entries_in_rows(weights, masses.index)
    missing = missing_weight(sums_by(origin, weight, len(masses.index)))
    return Placed(parts(masses, origin, cells, weight), part_of(masses, missing))


class Placer:
    """As `place`, for a layer's months. Those with mass in the same cells share their weights."""

    def __init__(self, geometry: Geometry, target: LatLonGrid) -> None:
        self._geometry, self._target = geometry, target
        self._last: Route | None = None

    def place(self, masses: Masses) -> Placed:
        if not isinstance(self._geometry, LatLonGrid) or masses.label is not None:
            return place(self._geometry, masses, self._target)
        if self._last is None or not np.array_equal(self._last.index, masses.index):
            self._last = separable_between(self._geometry, self._target).route(masses.index)
        if (route := self._last) is None:
            return place(self._geometry, masses, self._target)
        return Placed(
            Masses(route.cells, route.weights @ masses.kg), part_of(masses, route.missing)
        )
