"""The cells of EMEP's two grids, from the positions that its text files give."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, blocks
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid, ProjectedGrid
from htapmosaic.core.tables import Table
from htapmosaic.read.shared.lattice import cells_on_lattice

POLAR_OPTIONS = {
    "pole": "The pole's position [i, j] on the polar-stereographic grid. Default: [8, 110].",
    "cell_km": "That grid's cell size at 60° N. Default: 50.",
    "cells": "Its size [i, j]. Default: [132, 111], or [132, 159] if the file reaches past that.",
}
_STEP_DEG = 0.1
_MOST_STRAY_SHARE = 0.01
_FARTHEST_STRAY_DEG = 0.035
_FEWEST_COLUMNS_TO_JUDGE = 30


def lon_lat_cells(table: Table) -> tuple[LatLonGrid, Ints, tuple[str, ...]]:
    """With a warning for the few mistyped centres, such as 36.14, that some releases have."""
    lon, lat = table.numbers("lon"), table.numbers("lat")
    is_stray = np.empty(len(lon), bool)
    for block in blocks(len(lon)):
        distance_deg = np.maximum(*(np.abs(at[block] - _centres(at[block])) for at in (lon, lat)))
        is_stray[block] = (distance_deg > 1e-3) & (distance_deg < _FARTHEST_STRAY_DEG)
    stray = np.flatnonzero(is_stray)
    warnings = []
    if 0 < len(stray) <= _MOST_STRAY_SHARE * len(table):
        lon[stray], lat[stray] = _centres(lon[stray]), _centres(lat[stray])
        warnings.append(
            f"{table.file}: {len(stray)} rows, the first on {table.place(stray[0])}, are not at "
            "a cell's centre, and were put in the cell that they lie in"
        )
    steps_deg = (_STEP_DEG, _STEP_DEG)
    grid, cells = cells_on_lattice(lon, lat, steps_deg, False, table.file, table.place)
    # The centres of a 0.5° grid are centres of the 0.1° grid too.
    columns = np.flatnonzero(np.bincount(grid.rows_and_columns(cells)[1]))
    if len(columns) >= _FEWEST_COLUMNS_TO_JUDGE and np.gcd.reduce(np.diff(columns)) == 5:
        raise InputError("the cells are 0.5° apart, not 0.1°", "Use the files on the 0.1° grid.")
    return grid, cells, tuple(warnings)


def _centres(degrees: Floats) -> Floats:
    return (np.floor(degrees / _STEP_DEG) + 0.5) * _STEP_DEG


def polar_cells(table: Table, options: Mapping[str, Any]) -> tuple[ProjectedGrid, Ints]:
    """Indices count from 1, and whole numbers are the centres of cells."""
    i, j = table.numbers("i"), table.numbers("j")
    try:
        pole_i, pole_j = map(float, options.get("pole", (8, 110)))
        cell_m = 1000 * float(options.get("cell_km", 50))
        width, height = map(int, options.get("cells", (132, 159 if (j > 111).any() else 111)))
        if not (cell_m > 0 and 0 < width < 5000 and 0 < height < 5000):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            "the options `pole`, `cell_km` and `cells` do not describe a grid",
            "Write them as { pole = [8, 110], cell_km = 50, cells = [132, 159] }.",
        ) from None
    inside = (i % 1 == 0) & (j % 1 == 0) & (i >= 1) & (i <= width) & (j >= 1) & (j <= height)
    if not inside.all():
        row = int(np.argmin(inside))
        raise table.error(
            row,
            f"i = {i[row]:g}, j = {j[row]:g} is no cell of the grid of {width} by {height}",
            "If the file is on a model's own domain, set the options `pole` and `cells`.",
        )
    grid = ProjectedGrid(
        "+proj=stere +R=6370000 +lat_0=90 +lon_0=-32 +lat_ts=60 +units=m",
        (np.arange(width + 1) + 0.5 - pole_i) * cell_m,
        (np.arange(height + 1) + 0.5 - pole_j) * cell_m,
    )
    return grid, ((j - 1) * width + i - 1).astype(np.int32)
