"""What lies under all maps of the page: the countries' outlines, and the owners of each cell."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.cache import cached_json
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.grids import Bounds
from htapmosaic.countries.boundaries import Boundaries
from htapmosaic.reporting.outlines import Edge, cell_lines, default_boundaries, edge_kinds
from htapmosaic.reporting.packing import packed, packed_steps
from htapmosaic.reporting.page_places import has_own_regions
from htapmosaic.store.mosaic import Mosaic

# On a global grid a step is about 100 m, far less than the boundaries' own error.
_STEPS_ACROSS = 360_000


def atlas(mosaic: Mosaic, numbers: Mapping[str, int]) -> dict[str, Any]:
    """`rings` are the countries' polygons, if they are known. `lines` follow the cells' edges."""
    shares, grid = mosaic.shares, mosaic.grid
    rings, kinds = None, [Edge.COAST, Edge.BORDER, Edge.PROVINCE]
    if default := default_boundaries(mosaic):
        key = digest(default.key, grid.key, code_digest("reporting"))
        rings = cached_json("rings", key, lambda: _rings(default, grid.bounds))
        # A folder of format 1 counts the parts overseas with their countries.
        country = default.regions.country
        rings["places"] = [numbers[c if c in numbers else country(c)] for c in default.codes]
        kinds = [Edge.PROVINCE] * has_own_regions(mosaic)
    return {
        "rings": rings,
        "lines": _lines(mosaic, kinds) if kinds else None,
        "owners": packed(shares.owner, "u2"),
        "shared": {
            "cells": packed_steps(shares.border_cell),
            "places": packed(shares.border_country, "u2"),
            "percents": packed(np.rint(100 * shares.border_share), "u1"),
        },
    }


def _rings(boundaries: Boundaries, bounds: Bounds) -> dict[str, Any]:
    """They are not simplified, so that they can say in which country a place near a border is."""
    import shapely

    west, south, east, north = bounds
    margin = max(east - west, north - south) / 100
    found: list[tuple[Floats, np.ndarray, Ints, Ints]] = []
    for turn in (-360, 0, 360):
        box = (west - turn - margin, south - margin, east - turn + margin, north + margin)
        clipped = shapely.clip_by_rect(boundaries.polygons(), *box)
        parts, country = shapely.get_parts(clipped, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        sizes = shapely.get_num_coordinates(rings)
        found.append((points + np.array([turn, 0]), edge_kinds(points, ring), sizes, country[part]))
    points, kinds, sizes, countries = map(np.concatenate, zip(*found, strict=True))
    return _packed_lines(points, kinds, sizes, bounds) | {"countries": packed(countries, "u2")}


def _lines(mosaic: Mosaic, kinds: list[Edge]) -> dict[str, Any]:
    import shapely

    by_kind = cell_lines(mosaic, kinds)
    lines = shapely.simplify(np.concatenate(by_kind), 0, preserve_topology=False)
    sizes = shapely.get_num_coordinates(lines)
    of_line = np.repeat(kinds, [len(own) for own in by_kind])
    points = shapely.get_coordinates(lines)
    return _packed_lines(points, of_line.repeat(sizes), sizes, mosaic.grid.bounds)


def _packed_lines(points: Floats, kinds: np.ndarray, sizes: Ints, bounds: Bounds) -> dict[str, Any]:
    """Positions are whole steps from the grid's south-west corner."""
    west, south, east, north = bounds
    step = max(east - west, north - south) / _STEPS_ACROSS
    across, up = np.rint((points - (west, south)) / step).astype(int).T
    return {
        "step": step,
        "across": packed_steps(across),
        "up": packed_steps(up),
        "kinds": packed(kinds, "u1"),
        "sizes": packed(sizes, "u4"),
    }
