"""From the mosaic's cells and points to the model's cells, conservatively."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import call

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, hstack

from htapmosaic.core.arrays import Floats, Ints, blocks, sums_by
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import CurvilinearGrid, Grid, LatLonGrid, Points
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.exporting.time_zones import CellZones, zones_at
from htapmosaic.regrid.geometry import areas_m2
from htapmosaic.regrid.overlaps import OFF_GRID, entries_in_rows, overlaps
from htapmosaic.regrid.weights import polygon_weights, separable_weights


@dataclass(frozen=True, eq=False)
class Rates:
    """Kilograms a second in a model's places, which are its cells and then any stacks."""

    matrix: csr_array
    """By place and mixture. A mixture is mass whose kinds have the same shares everywhere."""
    shares: csr_array
    """By mixture and kind."""

    @classmethod
    def joined(cls, parts: Sequence[Rates]) -> Rates:
        """The sum of parts that each have mixtures and kinds of their own, which follow in turn."""
        if len(parts) == 1:
            return parts[0]
        matrices, shares = [own.matrix for own in parts], [own.shares for own in parts]
        return cls(csr_array(hstack(matrices, "csr")), csr_array(block_diag(shares, "csr")))

    def in_places(self, factors: Floats) -> Floats:
        """The sum over the kinds, each times its factor, or its row of factors."""
        return self.matrix @ (self.shares @ factors)

    @cached_property
    def by_kind(self) -> Floats:
        return sums_by(self.matrix.indices, self.matrix.data, self.matrix.shape[1]) @ self.shares


class RateSums:
    """Sums the entries of kept mass by place and mixture. Only their masses change by month."""

    def __init__(
        self, entry: Ints, place: Ints, weight: Floats, mixture: Ints, shape: tuple[int, int]
    ) -> None:
        """The arrays have an element for each part of an entry. `shape` is places by mixtures."""
        order = np.argsort(place.astype(np.int64) * shape[1] + mixture, kind="stable")
        place, mixture = place.take(order), mixture.take(order)
        is_first = np.ones(len(order), bool)
        is_first[1:] = (place[1:] != place[:-1]) | (mixture[1:] != mixture[:-1])
        starts = np.flatnonzero(is_first)
        self._sums = (
            weight.take(order),
            entry.take(order).astype(np.int32),
            np.append(starts, len(order)).astype(np.int32),
        )
        ends = np.cumsum(np.bincount(place[starts] + 1, minlength=shape[0] + 1), dtype=np.int32)
        self._layout, self._shape = (mixture[starts].astype(np.int32), ends), shape

    def __len__(self) -> int:
        """How many rates a month has."""
        return len(self._layout[0])

    def matrix(self, kg: Floats, seconds: float) -> csr_array:
        sums = csr_array(self._sums, (len(self._layout[0]), len(kg))) @ kg
        return csr_array((sums / seconds, *self._layout), self._shape)


class Regridder:
    def __init__(self, mosaic_grid: LatLonGrid, grid: Grid) -> None:
        self.grid, self._mosaic_grid = grid, mosaic_grid
        cell_areas_m2 = partial(areas_m2, grid, np.arange(grid.size))
        if isinstance(grid, LatLonGrid):
            self.areas_m2 = cell_areas_m2()
            rows, columns = (own.sum(axis=1) for own in separable_weights(mosaic_grid, grid))
            inside = np.outer(rows, columns).ravel()
        else:
            steps = (cell_areas_m2, partial(polygon_weights, grid, mosaic_grid))
            self.areas_m2, of_model_cells = threaded_map(call, steps)
            weights = (diags_array(self.areas_m2) @ of_model_cells).T.tocoo()
            weights.data /= areas_m2(mosaic_grid, weights.row)
            self._weights = csr_array(weights)
            inside = self._weights.sum(axis=1)
        if not inside.any():
            west, south, east, north = mosaic_grid.bounds
            raise InputError(
                f"the domain lies outside the mosaic, which spans longitudes {west:g} to {east:g} "
                f"and latitudes {south:g} to {north:g}",
                "Build the mosaic with bounds that hold the domain.",
            )
        self.inside = inside.astype(np.float32)
        """The part of each of the mosaic's cells that lies in the domain."""
        shared_m2 = (
            mosaic_grid.row_height_m @ inside.reshape(mosaic_grid.shape)
        ) @ mosaic_grid.column_width_m
        self.covered = float(shared_m2 / self.areas_m2.sum())
        """The part of the domain's area that lies inside the mosaic."""
        self.fineness = float(shared_m2 / inside.sum() / self.areas_m2.mean())
        """How many of the model's cells fit into one of the mosaic's."""
        self._zones = CellZones(grid if self.fineness > 1 else mosaic_grid)

    def overlaps(self, cells: Ints, points: Points | None) -> tuple[Ints, Ints, Floats]:
        """For each part of an entry that lies in a model's cell: the entry, the cell, the share.

        A point goes whole to the cell that it lies in.
        """
        if points is None:
            return self._cell_overlaps(cells)
        is_point = ~np.isnan(points.lon)
        spread, placed = np.flatnonzero(~is_point), np.flatnonzero(is_point)
        position, cell, weight = self._cell_overlaps(cells[spread])
        assert not isinstance(self.grid, CurvilinearGrid)
        own_cell = self.grid.cells_at(points.lon[placed], points.lat[placed])
        inside = own_cell != OFF_GRID
        return (
            np.concatenate([spread[position], placed[inside]]),
            np.concatenate([cell, own_cell[inside]]),
            np.concatenate([weight, np.ones(inside.sum())]),
        )

    def _cell_overlaps(self, cells: Ints) -> tuple[Ints, Ints, Floats]:
        if not isinstance(self.grid, LatLonGrid):
            return entries_in_rows(self._weights, cells)
        none = np.zeros(0, np.int32)
        parts: list[tuple[Ints, Ints, Floats]] = [(none, none, np.zeros(0))]
        # In blocks, since a layered input may have tens of millions of entries.
        for block in blocks(len(cells)):
            position, cell, weight = overlaps(self._mosaic_grid, cells[block], self.grid)
            inside = slice(None) if (cell != OFF_GRID).all() else cell != OFF_GRID
            parts.append((position[inside] + block.start, cell[inside], weight[inside]))
        position, cell, weight = map(np.concatenate, zip(*parts, strict=True))
        return position, cell, weight

    def zones_of(self, mosaic_cells: Ints, cells: Ints, points: Points | None) -> Ints:
        """Each part's time zone: a point's own, else that of the finer of its two cells."""
        zones = self._zones.of(cells if self.fineness > 1 else mosaic_cells)
        if points is not None:
            is_point = ~np.isnan(points.lon)
            zones[is_point] = zones_at(points.lon[is_point], points.lat[is_point])
        return zones
