"""Each cell of a grid shared out among countries, by their parts of its land."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints, all_positions_in, sums_by
from htapmosaic.core.cache import cached_arrays
from htapmosaic.core.digests import digest
from htapmosaic.core.grids import GLOBE, Bounds, Grid, LatLonGrid, PolygonGrid
from htapmosaic.core.layers import Terrain
from htapmosaic.core.memo import Memo
from htapmosaic.countries.boundaries import Boundaries
from htapmosaic.countries.exact import countries_at, land_parts
from htapmosaic.countries.nearest import nearest_of_all
from htapmosaic.regrid.coverage import polygon_overlaps
from htapmosaic.regrid.cutting import cell_polygons
from htapmosaic.regrid.geometry import centres
from htapmosaic.regrid.segments import polygon_segments

SHARE_STEP_DEG = 0.1
"""No coarser cell is shared out whole."""
WORLD = LatLonGrid.regular(GLOBE, SHARE_STEP_DEG)
DEGREES = LatLonGrid.regular(GLOBE, 1)

# Each band cuts all outlines again, so `WORLD` is one.
_CELLS_PER_BAND = 6_500_000
_PART_STEP_DEG, _LARGEST_PART = 5, 1 / 16
# Neighbours' outlines may leave slivers between them, which are no water.
_ALL_LAND = 0.999
_in_memory: Memo[Shares] = Memo(budget=8_000_000, size=lambda shares: shares.grid.size)


@dataclass(frozen=True, eq=False)
class Shares:
    """One owner for each cell, and a short list of the cells that have several countries."""

    key: str
    grid: Grid
    codes: tuple[str, ...]
    owner: Ints
    """For each cell, the position in `codes` of the country with the largest share."""
    terrain: Ints
    """For each cell: inland, coast or, if it has no land, offshore."""
    border_cell: Ints
    """Ascending, with one entry for each country of each cell that has several."""
    border_country: Ints
    border_share: Floats

    ARRAYS = ("owner", "terrain", "border_cell", "border_country", "border_share")

    @cached_property
    def has_land(self) -> Bools:
        return self.terrain != Terrain.OFFSHORE

    @cached_property
    def is_border(self) -> Bools:
        mask = np.zeros(self.grid.size, bool)
        mask[self.border_cell] = True
        return mask

    @cached_property
    def near_border(self) -> Bools:
        """The cells in which a point, or a pixel no larger than they, may have another owner."""
        owner = np.where(self.is_border, -1, self.owner).reshape(self.grid.shape)
        around = np.pad(owner, 1, constant_values=-1)
        near = owner < 0
        for row, column in np.ndindex(3, 3):
            near |= around[row : row + len(owner), column : column + owner.shape[1]] != owner
        return near.ravel()

    def border_entries(self, cells: Ints) -> tuple[Ints, Ints]:
        """For these border cells: pairs of a position in `cells` and one in the border lists."""
        return all_positions_in(self.border_cell, cells)

    def of_countries(self, chosen: Bools) -> Floats:
        """For each cell, the share of the countries that are chosen among `codes`."""
        shared = sums_by(
            self.border_cell, self.border_share * chosen[self.border_country], self.grid.size
        )
        return np.where(self.is_border, shared, chosen[self.owner])

    def of_cell(self, cell: int) -> dict[str, float]:
        _, entries = self.border_entries(np.array([cell]))
        found = {self.codes[self.border_country[i]]: float(self.border_share[i]) for i in entries}
        return found or {self.codes[self.owner[cell]]: 1.0}


def country_shares(boundaries: Boundaries, grid: Grid) -> Shares:
    """The shares of a latitude-longitude grid, or of a projected one finer than 0.1°. Cached."""
    key = digest(boundaries.key, grid.key)

    def compute() -> dict[str, np.ndarray]:
        if isinstance(grid, LatLonGrid):
            return _of_lat_lon(boundaries, grid)
        return _of_pixels(boundaries, grid)

    return _in_memory.get(
        key, lambda: Shares(key, grid, boundaries.codes, **cached_arrays("shares", key, compute))
    )


def world_around(bounds: Bounds) -> LatLonGrid:
    """A part of `WORLD` that holds the box with a margin, or all of it unless the box is small.

    Its cells have the shares that they have in `WORLD`, and are quicker to work out.
    """
    corners = np.add(bounds, [-1, -1, 1, 1]) / _PART_STEP_DEG
    west, south = np.maximum(np.floor(corners[:2]) * _PART_STEP_DEG, GLOBE[:2])
    east, north = np.minimum(np.ceil(corners[2:]) * _PART_STEP_DEG, GLOBE[2:])
    if not (west < east and (east - west) * (north - south) <= _LARGEST_PART * 360 * 180):
        return WORLD
    return LatLonGrid.regular((west, south, east, north), SHARE_STEP_DEG)


def bounds_of_points(lon: Floats, lat: Floats) -> Bounds:
    """Between -180 and 180."""
    lon = (lon + 180) % 360 - 180
    return lon.min(initial=180), lat.min(initial=90), lon.max(initial=-180), lat.max(initial=-90)


def _of_lat_lon(boundaries: Boundaries, grid: LatLonGrid) -> dict[str, np.ndarray]:
    """In bands of rows, to bound the memory."""
    segments, nearest = polygon_segments(boundaries.polygons()), nearest_of_all(boundaries)
    bands = []
    for first, band in grid.bands(_CELLS_PER_BAND):
        land = polygon_overlaps(segments, band)
        owner = np.full(band.size, -1, np.int16)
        cell, *border = _set_owners(owner, land.cell, land.owner, land.of_cell)
        terrain = np.where(owner < 0, Terrain.OFFSHORE, Terrain.COAST).astype(np.int8)
        terrain[sums_by(land.cell, land.of_cell, band.size) > _ALL_LAND] = Terrain.INLAND
        at_sea = np.flatnonzero(owner < 0)
        owner[at_sea] = nearest.owners_of_water_cells(band, at_sea)
        bands.append((owner, terrain, cell + first, *border))
    return dict(zip(Shares.ARRAYS, map(np.concatenate, zip(*bands, strict=True)), strict=True))


def _of_pixels(boundaries: Boundaries, grid: PolygonGrid) -> dict[str, np.ndarray]:
    """Only the pixels near a border need to be cut by the countries' outlines."""
    import shapely

    lon, lat = centres(grid, np.arange(grid.size))
    around = world_around(bounds_of_points(lon, lat))
    world, in_world = country_shares(boundaries, around), around.cells_at(lon, lat)
    owner, near = world.owner[in_world], np.flatnonzero(world.near_border[in_world])
    owner[near] = countries_at(boundaries, lon[near], lat[near])
    pixel, country, land = land_parts(boundaries, cell_polygons(grid, near))
    area = shapely.area(land)
    border = _set_owners(owner, near[pixel][area > 0], country[area > 0], area[area > 0])
    return dict(zip(Shares.ARRAYS, (owner, world.terrain[in_world], *border), strict=True))


def _set_owners(owner: Ints, cell: Ints, country: Ints, land: Floats) -> tuple[Ints, Ints, Floats]:
    """Give each cell to the country with most `land` in it. Returns the lists of border cells."""
    owner[cell] = country
    order = np.flatnonzero(np.bincount(cell, minlength=len(owner))[cell] > 1)
    share = land[order] / sums_by(cell[order], land[order], len(owner))[cell[order]]
    ascending = np.lexsort((share.round(9), cell[order]))
    cell, country, share = cell[order][ascending], country[order][ascending], share[ascending]
    largest = np.diff(cell, append=-1) != 0
    owner[cell[largest]] = country[largest]
    return cell, country.astype(np.int16), share
