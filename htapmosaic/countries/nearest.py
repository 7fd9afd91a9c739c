"""The nearest country to a position, from points along the countries' outlines."""

from __future__ import annotations

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.cache import cached_arrays
from htapmosaic.core.grids import EARTH_RADIUS_M, LatLonGrid, unit_vectors
from htapmosaic.core.memo import Memo
from htapmosaic.countries.boundaries import Boundaries

OFFSHORE_REACH_M = 370_000.0
"""Water this near to a country belongs to it."""

# Outlines are sampled about this finely, so distances are right to some 3 km.
_SPACING_DEG = 0.03
_CELLS_ACROSS_A_BLOCK = 10

_of_all: Memo[NearestCountry] = Memo(budget=0)


def nearest_of_all(boundaries: Boundaries) -> NearestCountry:
    """The last one is remembered, since it is slow to set up."""
    return _of_all.get(boundaries.key, lambda: NearestCountry(boundaries))


class NearestCountry:
    def __init__(self, boundaries: Boundaries, among: Bools | None = None) -> None:
        from scipy.spatial import KDTree

        self._sea = boundaries.sea
        points = cached_arrays("outlines", boundaries.key, lambda: _outline_points(boundaries))
        chosen = slice(None) if among is None else among[points["country"]]
        self._country = np.append(points["country"][chosen], -1).astype(np.int16)
        vectors = unit_vectors(points["lon"][chosen], points["lat"][chosen])
        self._tree = KDTree(vectors, leafsize=32, balanced_tree=False, compact_nodes=False)

    def find(self, lon: Floats, lat: Floats, within_m: float = np.inf) -> tuple[Ints, Floats]:
        """The country and its distance in metres; -1 and infinity if none is that near."""
        chord = 2 * np.sin(within_m / EARTH_RADIUS_M / 2) if np.isfinite(within_m) else np.inf
        chords, point = self._tree.query(
            unit_vectors(lon, lat), distance_upper_bound=chord, workers=-1 if len(lon) > 1e4 else 1
        )
        angle = 2 * np.arcsin(np.minimum(chords / 2, 1))
        return self._country[point], np.where(np.isfinite(chords), angle * EARTH_RADIUS_M, np.inf)

    def owners_of_water(self, lon: Floats, lat: Floats) -> Ints:
        """The nearest country within `OFFSHORE_REACH_M`, or else the open sea."""
        countries, _ = self.find(lon, lat, OFFSHORE_REACH_M)
        return np.where(countries < 0, self._sea, countries)

    def owners_of_water_cells(self, grid: LatLonGrid, cells: Ints) -> Ints:
        """As `owners_of_water` at the cells' centres. The open sea is found block by block."""
        size, (row, column) = _CELLS_ACROSS_A_BLOCK, grid.rows_and_columns(cells)
        lon, lat = np.meshgrid(grid.lon[::size], grid.lat[::size])
        step_deg = np.hypot(np.diff(grid.lon_edges).max(), np.diff(grid.lat_edges).max())
        reach_m = OFFSHORE_REACH_M + size * np.radians(step_deg) * EARTH_RADIUS_M
        countries, _ = self.find(lon.ravel(), lat.ravel(), min(reach_m, np.pi * EARTH_RADIUS_M))
        near = np.flatnonzero((countries >= 0).reshape(lon.shape)[row // size, column // size])
        owners = np.full(len(cells), self._sea, np.int16)
        owners[near] = self.owners_of_water(*grid.centres(cells[near]))
        return owners


def _outline_points(boundaries: Boundaries) -> dict[str, np.ndarray]:
    import shapely

    outlines = shapely.segmentize(shapely.boundary(boundaries.polygons()), _SPACING_DEG)
    vertices, country = shapely.get_coordinates(outlines, return_index=True)
    column, row = np.floor((vertices + np.array([360, 90])) / _SPACING_DEG).astype(np.int64).T
    _, first = np.unique((country << 40) + (row << 20) + column, return_index=True)
    lon, lat = vertices[first].T
    return {"lon": lon, "lat": lat, "country": country[first].astype(np.int16)}
