"""Finds the cells of a regular global grid from the positions in a list."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, blocks
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid


def cells_on_lattice(
    lon: Floats,
    lat: Floats,
    steps_deg: tuple[float, float],
    at_corners: bool,
    file: str,
    place_of: Callable[[int], str | None],
) -> tuple[LatLonGrid, Ints]:
    """Listed cells of a global grid, from their centres or their south-west corners."""
    grid = LatLonGrid.regular((-180, -90, 180, 90), *steps_deg)
    offset = 0.0 if at_corners else 0.5
    cells, fits = np.empty(len(lon), np.int32), np.empty(len(lon), bool)
    height, width = grid.shape
    for block in blocks(len(lon)):
        columns = (lon[block] + 180) / steps_deg[0] - offset
        rows = (lat[block] + 90) / steps_deg[1] - offset
        column, row = np.rint(columns), np.rint(rows)
        is_whole = (np.abs(columns - column) < 0.1) & (np.abs(rows - row) < 0.1)
        fits[block] = is_whole & (row >= 0) & (row < height) & (np.abs(lon[block]) <= 360)
        if fits[block].all():
            cells[block] = row * width + (column - width * np.floor(column / width))
    if not fits.all():
        first = int(np.flatnonzero(~fits)[0])
        raise InputError(
            f"longitude {lon[first]:g}, latitude {lat[first]:g} is not the "
            f"{'south-west corner' if at_corners else 'centre'} of a cell of "
            f"{steps_deg[0]:g}° by {steps_deg[1]:g}°",
            "Check that the file is of this inventory, and that no program rounded its numbers.",
            file,
            place_of(first),
        )
    return grid, cells
