"""The grid of the files. HEMCO regrids a file rightly only if it covers the globe."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.grids import GLOBE, LatLonGrid, round_degrees
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.domains.lat_lon import steps_of
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.netcdf_files import add_grid, add_time
from htapmosaic.regrid.weights import separable_weights
from htapmosaic.store.chunks import new_netcdf

# GEOS-Chem's finest grid has 0.125°, and HEMCO holds each field whole while it regrids it.
_FINEST_DEFAULT_DEG = 0.05
_ON_EDGE_DEG = 1e-6


class Globe:
    """`part` is the piece of `grid` that is exported. Its outer cells may be cut short."""

    def __init__(self, job: Job) -> None:
        asked = job.options.resolution or steps_of(job.mosaic.grid)
        steps = asked if job.options.resolution else np.maximum(asked, _FINEST_DEFAULT_DEG)
        columns, rows = max(round(360 / steps[0]), 2), max(round(180 / steps[-1]), 2)
        limits.TARGET_CELLS.check(columns * rows)
        width, height = 360 / columns, 180 / rows
        if not np.allclose((width, height), (asked[0], asked[-1]), rtol=1e-6):
            warn(
                f"HEMCO needs whole cells over the globe, so they are {width:g}° by {height:g}°. "
                "--resolution takes other steps."
            )
        self.grid = LatLonGrid.regular(GLOBE, width, height)
        west, south, east, north = job.options.bounds or job.mosaic.grid.bounds
        if east - west > 360 - _ON_EDGE_DEG:
            west, east = GLOBE[::2]
        self.part = LatLonGrid(_cut(west, east, width, -180), _cut(south, north, height, -90))
        self.is_whole = self.part.bounds == GLOBE
        self._row_of = ((self.part.lat + 90) // height).astype(int)
        self._column_of = ((self.part.lon + 180) % 360 // width).astype(int)

    def cells(self, of_part: Ints) -> Ints:
        rows, columns = self.part.rows_and_columns(of_part)
        return self._row_of[rows] * self.grid.shape[1] + self._column_of[columns]

    def covered(self, grid: LatLonGrid, fraction: Floats) -> Floats:
        """From a fraction of each of another grid's cells to ours, within the exported piece."""
        areas_m2 = fraction.reshape(grid.shape) * grid.areas_m2()
        for source, target in ((grid, self.part), (self.part, self.grid)):
            rows, columns = separable_weights(source, target)
            areas_m2 = rows.T @ areas_m2 @ columns
        return np.round(areas_m2 / self.grid.areas_m2(), 6).clip(0, 1)


def _cut(low: float, high: float, step: float, origin: float) -> Floats:
    """The two ends, and the edges of the global lattice between them."""
    first = np.ceil((low + _ON_EDGE_DEG - origin) / step)
    last = np.floor((high - _ON_EDGE_DEG - origin) / step)
    return round_degrees(np.r_[low, origin + np.arange(first, last + 1) * step, high])


@contextmanager
def new_coards(
    path: Path, job: Job, title: str, grid: LatLonGrid, year: int, hours: Floats | None = None
) -> Iterator[Any]:
    """HEMCO takes the latest record that is not in the future, so `hours` start their periods."""
    with new_netcdf(path) as dataset:
        dataset.setncatts(
            {
                "Title": title,
                "Conventions": "COARDS",
                "History": job.origin(),
                "References": job.references(),
            }
        )
        add_time(dataset, year, np.zeros(1) if hours is None else hours)
        add_grid(dataset, grid)
        yield dataset
