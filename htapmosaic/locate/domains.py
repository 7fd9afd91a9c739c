"""A source's domain, and the part of each cell that it covers."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.grids import GLOBE, Bounds, LatLonGrid
from htapmosaic.core.memo import Memo
from htapmosaic.regrid.coverage import polygon_overlaps
from htapmosaic.regrid.outlines import Area, Outline, only_areas
from htapmosaic.regrid.segments import polygon_segments

SLIVER = 1e-9
"""So small a part of a cell is rounding noise."""

_polygons: Memo[Any] = Memo(budget=16_384)
_covers: Memo[Floats | None] = Memo(budget=2)


@dataclass(frozen=True)
class Domain:
    """What the source states, within its grids' extent. With neither it is the globe."""

    stated: Bounds | Area | None
    extents: tuple[Outline, ...] = ()

    def polygon(self) -> Any:
        """As a shapely shape between -180 and 180."""
        import shapely

        def draw() -> Any:
            stated = self.stated or GLOBE
            shape = (stated if isinstance(stated, Area) else Outline.of_box(stated)).polygon()
            if self.extents:
                shape = shape & shapely.union_all([extent.polygon() for extent in self.extents])
            return only_areas(shape)

        return _polygons.get(self, draw)

    def on_three_turns(self) -> Any:
        """Its polygon with a copy on either side, for shapes that run on past 180°."""
        import shapely
        from shapely.affinity import translate

        def draw() -> Any:
            return shapely.union_all([translate(self.polygon(), 360 * n) for n in (-1, 0, 1)])

        # Threads cannot share a prepared shape, so each call gets its own.
        turns = copy.copy(_polygons.get((self, "on three turns"), draw))
        shapely.prepare(turns)
        return turns

    @cached_property
    def bounds(self) -> Bounds:
        """Those of the polygon. They are NaN if it is empty."""
        return self.polygon().bounds

    def may_meet(self, other: Domain) -> bool:
        """Whether their bounds touch or overlap, be it only at 180°."""
        (west, south, east, north), own = self.bounds, other.bounds
        if not (own[1] <= north and own[3] >= south):
            return False
        return (own[0] <= east and own[2] >= west) or 360 in (east - own[0], own[2] - west)


def cover(domains: frozenset[Domain], grid: LatLonGrid) -> Floats | None:
    """For each cell, the part that lies in any of the domains. None if all of every cell does."""

    def compute() -> Floats | None:
        import shapely

        shape = only_areas(shapely.union_all([domain.polygon() for domain in domains]))
        if (covered := cells_under(shape, grid)) is None:
            return None
        fraction = np.zeros(grid.size)
        fraction[covered[0]] = covered[1]
        return fraction

    return _covers.get((domains, grid.key), compute)


def cells_under(shape: Any, grid: LatLonGrid) -> tuple[Ints, Floats] | None:
    """The cells that a polygon meets, and its part of each. None if it covers the whole grid."""
    if shape.covers(Domain(grid.bounds).polygon()):
        return None
    overlaps = polygon_overlaps(polygon_segments(np.array([shape])), grid)
    return overlaps.cell, np.where(overlaps.of_cell > 1 - SLIVER, 1, overlaps.of_cell)
