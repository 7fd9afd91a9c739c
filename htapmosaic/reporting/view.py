"""The cells of a grid that lie within a view."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Bounds, LatLonGrid, lattice

_ROUNDING_CELLS = 1e-6


class View:
    """Its longitudes are those of `bounds`, which may cross 180° or lie a turn from the grid's."""

    def __init__(self, grid: LatLonGrid, bounds: Sequence[float] | None) -> None:
        self.bounds = west, south, east, north = grid.bounds if bounds is None else _checked(bounds)
        left, bottom, right, top = grid.bounds
        turn = 360 * round(((west + east) - (left + right)) / 720)
        (rows, columns), wraps = grid.shape, math.isclose(right - left, 360)
        self._rows, lat_edges = _span(south, north, bottom, top, rows, False)
        self._columns, lon_edges = _span(west, east, left + turn, right + turn, columns, wraps)
        if not self._rows.size or not self._columns.size:
            raise InputError(
                f"the bounds {list(self.bounds)} lie outside the mosaic",
                f"Choose west, south, east and north within {list(grid.bounds)}.",
            )
        self.grid = LatLonGrid(lon_edges, lat_edges)

    def of(self, values: np.ndarray) -> np.ndarray:
        return values[np.ix_(self._rows, self._columns)]


def _span(
    low: float, high: float, start: float, end: float, count: int, wraps: bool
) -> tuple[np.ndarray, np.ndarray]:
    step = (end - start) / count
    first = math.floor((low - start) / step + _ROUNDING_CELLS)
    stop = math.ceil((high - start) / step - _ROUNDING_CELLS)
    if not wraps:
        first, stop = max(first, 0), min(stop, count)
    cells = np.arange(first, stop) % count
    return cells, lattice(start + first * step, start + stop * step, len(cells))


def _checked(bounds: Sequence[float]) -> Bounds:
    try:
        west, south, east, north = map(float, bounds)
    except (TypeError, ValueError):
        west = south = east = north = math.nan
    if east < west:
        east += 360
    if not (-360 <= west < east <= min(west + 360, 540) and -90 <= south < north <= 90):
        raise InputError(
            f"{bounds!r} are not the bounds of a box",
            "Give west, south, east and north in degrees, such as (-12, 35, 35, 62).",
        )
    return west, south, east, north
