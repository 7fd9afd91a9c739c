"""The outlines of grids, boxes and areas, as polygons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from htapmosaic.core.digests import digest
from htapmosaic.core.grids import Bounds, Grid, LatLonGrid, Mesh, round_degrees
from htapmosaic.core.memo import Memo
from htapmosaic.regrid.segments import pieces_per_side, ring_offsets, ring_vertices

_outlines: Memo[Outline] = Memo(budget=32)


@dataclass(frozen=True)
class Outline:
    key: str
    ring: Sequence[Sequence[float]] = field(compare=False)
    """Longitudes and latitudes. The longitudes run on past 180° where they must."""

    @classmethod
    def of_box(cls, bounds: Bounds) -> Outline:
        west, south, east, north = bounds
        ring = [[west, south], [east, south], [east, north], [west, north]]
        return cls(digest(ring), ring)

    @classmethod
    def of_grid(cls, grid: Grid) -> Outline:
        if isinstance(grid, LatLonGrid):
            return cls.of_box(grid.bounds)
        assert not isinstance(grid, Mesh), "no input lies on a mesh"

        def trace() -> Outline:
            across, up = ring_offsets(grid.shape[1], grid.shape[0], pieces_per_side(grid))
            lon, lat = ring_vertices(grid, across[None], up[None])
            return cls(grid.key, np.column_stack([lon[0], lat[0]]).tolist())

        return _outlines.get(grid.key, trace)

    def polygon(self) -> Any:
        """As a shapely shape between -180 and 180."""
        import shapely

        ring, globe = np.array(self.ring), shapely.box(-180, -90, 180, 90)
        turns = [round_degrees(ring + np.array([360 * turn, 0])) for turn in range(-2, 3)]
        turns = [copy for copy in turns if copy[:, 0].min() < 180 and copy[:, 0].max() > -180]
        drawn = (shapely.make_valid(shapely.Polygon(copy), method="structure") for copy in turns)
        return only_areas(shapely.union_all([shapely.intersection(copy, globe) for copy in drawn]))


@dataclass(frozen=True)
class Area:
    """Polygons that a user has drawn, or the cells of a mask."""

    key: str
    name: str = field(compare=False)
    wkb_hex: str = field(compare=False, repr=False)

    def polygon(self) -> Any:
        """As a shapely shape between -180 and 180."""
        import shapely

        return shapely.from_wkb(self.wkb_hex)


def only_areas(shape: Any) -> Any:
    """Without the lines and points that intersecting or repairing polygons can leave."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shape))
    is_area = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(
        parts
    )
    return shapely.multipolygons(parts[is_area]) if is_area.any() else shapely.MultiPolygon()
