"""The cells on which countries are told apart, and how they lie in those of the target grid."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from htapmosaic.core.arrays import Bools, Ints
from htapmosaic.core.grids import EARTH_RADIUS_M, Geometry, LatLonGrid, Points, Shapes, midpoints
from htapmosaic.core.memo import Memo
from htapmosaic.countries.boundaries import Boundaries
from htapmosaic.countries.nearest import OFFSHORE_REACH_M
from htapmosaic.countries.shares import SHARE_STEP_DEG, country_shares
from htapmosaic.regrid.geometry import areas_m2, centres
from htapmosaic.regrid.overlaps import OFF_GRID, on_same_lattice

MIXED = -1
"""Stands for the country or terrain of a target cell that has several."""

_scales: Memo[Scales] = Memo(budget=2)


def scales_of(boundaries: Boundaries, target: LatLonGrid) -> Scales:
    return _scales.get((boundaries.key, target.key), lambda: Scales(boundaries, target))


class Scales:
    """Countries are told apart at 0.1°, or on the target's cells if those are finer.

    `common` has the edges of both grids, so each of its cells lies in just one cell of either.
    """

    def __init__(self, boundaries: Boundaries, target: LatLonGrid) -> None:
        self._boundaries = boundaries
        self._target = self._share_grid = target
        if cell_size_deg2(target) > SHARE_STEP_DEG**2 * (1 - 1e-6):
            self._share_grid = LatLonGrid.around(target.bounds, SHARE_STEP_DEG)
        self.shares = country_shares(boundaries, self._share_grid)
        lon = joined_edges(target.lon_edges, self._share_grid.lon_edges)
        self.common = LatLonGrid(lon, joined_edges(target.lat_edges, self._share_grid.lat_edges))

    def is_finer(self, geometry: Geometry) -> bool:
        """Whether a layer knows its places better than the cells of `shares` do."""
        if isinstance(geometry, Points | Shapes):
            return True
        is_small = cell_size_deg2(geometry) < cell_size_deg2(self._share_grid) * (1 + 1e-6)
        return is_small and not on_same_lattice(geometry, self._share_grid)

    def target_cells(self, common_cells: Ints) -> Ints:
        return self._cells_in(self._target, common_cells)

    def share_cells(self, common_cells: Ints) -> Ints:
        return self._cells_in(self._share_grid, common_cells)

    @cached_property
    def sole_country(self) -> Ints:
        """For each target cell, its country or `MIXED`."""
        return self._sole(np.where(self.shares.is_border, MIXED, self.shares.owner))

    @cached_property
    def sole_country_around(self) -> Ints:
        """As `sole_country`, but for the cell and its surroundings."""
        return self._sole(np.where(self.shares.near_border, MIXED, self.shares.owner))

    @cached_property
    def near_regions(self) -> Bools:
        """The target cells that may hold a region's land or waters."""
        lon, lat = self._target.lon_edges, self._target.lat_edges
        near, reach = (
            np.zeros(self._target.shape, bool),
            np.degrees(OFFSHORE_REACH_M / EARTH_RADIUS_M),
        )
        for west, south, east, north in self._boundaries.region_bounds:
            rows = (lat[1:] > south - reach) & (lat[:-1] < north + reach)
            wide = reach / np.cos(np.radians(min(max(-south, north) + reach, 89)))
            to_west = (lon[1:] - (west - wide)) % 360
            near[np.ix_(rows, to_west < east - west + 2 * wide + np.diff(lon))] = True
        return near.ravel()

    @cached_property
    def sole_terrain(self) -> Ints:
        return self._sole(self.terrain)

    @cached_property
    def terrain(self) -> Ints:
        """For each cell of `shares`. It is that of 0.1°, so that no target changes it."""
        grid = self._share_grid
        around = LatLonGrid.around(grid.bounds, SHARE_STEP_DEG)
        terrain = country_shares(self._boundaries, around).terrain
        if around.key == grid.key:
            return terrain
        rows = np.searchsorted(around.lat_edges, grid.lat, side="right") - 1
        columns = np.searchsorted(around.lon_edges, grid.lon, side="right") - 1
        return terrain.reshape(around.shape)[np.ix_(rows, columns)].ravel()

    def _sole(self, values: Ints) -> Ints:
        """From a value for each cell of `shares`, each target cell's only value, or `MIXED`."""
        if self._share_grid.key == self._target.key:
            return values
        low = values.reshape(self._share_grid.shape)[np.ix_(*self._lying_in(self._share_grid))]
        high = low
        for axis, lying_in in enumerate(self._lying_in(self._target)):
            starts = np.flatnonzero(np.diff(lying_in, prepend=-1))
            low = np.minimum.reduceat(low, starts, axis)
            high = np.maximum.reduceat(high, starts, axis)
        return np.where(low == high, low, MIXED).ravel()

    def _lying_in(self, grid: LatLonGrid) -> tuple[Ints, Ints]:
        """The grid's row for each row of `common`, and its column for each column."""
        rows = np.searchsorted(grid.lat_edges, midpoints(self.common.lat_edges)) - 1
        return rows, np.searchsorted(grid.lon_edges, midpoints(self.common.lon_edges)) - 1

    def _cells_in(self, grid: LatLonGrid, common_cells: Ints) -> Ints:
        if grid.key == self.common.key:
            return common_cells
        rows, columns = self._lying_in(grid)
        row, column = self.common.rows_and_columns(common_cells)
        cells = rows.take(row) * grid.shape[1] + columns.take(column)
        return np.where(common_cells == OFF_GRID, OFF_GRID, cells)


def joined_edges(target: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The target's edges, and those of the others that lie clearly between two of them."""
    after = np.searchsorted(target, others).clip(1, len(target) - 1)
    is_new = (others > target[after - 1] + 1e-6) & (others < target[after] - 1e-6)
    return np.union1d(target, others[is_new])


def cell_size_deg2(grid: Geometry) -> float:
    """A typical cell's height times its width, in degrees."""
    if isinstance(grid, LatLonGrid):
        return float(np.median(np.diff(grid.lon_edges)) * np.median(np.diff(grid.lat_edges)))
    assert not isinstance(grid, Points | Shapes)
    middle = np.array([grid.shape[0] // 2 * grid.shape[1] + grid.shape[1] // 2])
    degree_m = np.radians(EARTH_RADIUS_M)
    squeeze = np.cos(np.radians(centres(grid, middle)[1][0]))
    return float(areas_m2(grid, middle)[0] / degree_m**2 / max(squeeze, 1e-6))
