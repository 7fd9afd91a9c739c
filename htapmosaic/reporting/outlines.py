"""Coastlines and borders, from the default boundaries or from the mosaic's own cells."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from htapmosaic.audit.coverage import countries_edition
from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.cache import cached_arrays
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.grids import Bounds
from htapmosaic.countries.boundaries import Boundaries, load_boundaries
from htapmosaic.store.mosaic import Mosaic

_SMALLEST_ISLAND_IN_TOLERANCES = 8
_CUT_DEGREES = 1e-3


class Edge(IntEnum):
    UNSEEN = 0
    COAST = 1
    BORDER = 2
    PROVINCE = 3


class Outlines(NamedTuple):
    """Each line is an array of (longitude, latitude)."""

    coasts: list[Floats]
    borders: list[Floats]


def outlines(mosaic: Mosaic, bounds: Bounds, tolerance_degrees: float) -> Outlines:
    """The lines within `bounds`. A user's polygons are not in the folder, so cells stand in."""
    if default := default_boundaries(mosaic):
        lines = _polygon_lines(default)
    else:
        own = cell_lines(mosaic, (Edge.COAST, Edge.BORDER, Edge.PROVINCE))
        lines = [own[0], np.concatenate(own[1:])]
    return Outlines(*(_in_view(kind, bounds, tolerance_degrees) for kind in lines))


def default_boundaries(mosaic: Mosaic) -> Boundaries | None:
    """None unless the mosaic's countries are these."""
    edition = countries_edition(mosaic)
    default = load_boundaries(None) if edition.startswith("Natural Earth") else None
    return default if default is not None and default.edition == edition else None


def _polygon_lines(boundaries: Boundaries) -> list[np.ndarray]:
    import shapely

    def compute() -> dict[str, np.ndarray]:
        arrays = {}
        for kind, segments in zip(Outlines._fields, _polygon_edges(boundaries), strict=True):
            arrays[kind], arrays[f"{kind}_line"] = shapely.get_coordinates(
                _joined(segments), return_index=True
            )
        return arrays

    stored = cached_arrays("outlines", digest(boundaries.key, code_digest("reporting")), compute)
    return [shapely.linestrings(stored[k], indices=stored[f"{k}_line"]) for k in Outlines._fields]


def _polygon_edges(boundaries: Boundaries) -> tuple[Floats, Floats]:
    import shapely

    rings = shapely.get_rings(shapely.get_parts(boundaries.polygons()))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges, kinds = np.stack([points[:-1], points[1:]], axis=1), edge_kinds(points, ring)[1:]
    return edges[kinds == Edge.COAST], edges[kinds == Edge.BORDER]


def edge_kinds(points: Floats, ring: Ints) -> np.ndarray:
    """For each vertex of the countries' rings, the `Edge` that leads to it.

    One that two countries share is a border, and is seen once. Cuts at 180° and the poles are not.
    """
    on_cut = np.abs(np.abs(points) - (180, 90)) < _CUT_DEGREES
    ends = 1 + np.flatnonzero((ring[:-1] == ring[1:]) & ~(on_cut[:-1] & on_cut[1:]).any(axis=1))
    middles = (points[ends - 1] + points[ends]).round(7).view(complex).ravel()
    _, first, count = np.unique(middles, return_index=True, return_counts=True)
    kinds = np.full(len(points), Edge.UNSEEN, np.uint8)
    kinds[ends[first]] = np.where(count == 1, Edge.COAST, Edge.BORDER)
    return kinds


def cell_lines(mosaic: Mosaic, wanted: Sequence[Edge]) -> list[np.ndarray]:
    """For each kind, the shapely lines between the cells that have different owners."""
    shares, grid = mosaic.shares, mosaic.grid
    owner = np.where(shares.has_land, shares.owner, -1).reshape(grid.shape)
    country = np.array([mosaic.regions.country(code) for code in shares.codes])
    edges, kinds = [], []
    for north, east in ((0, 1), (1, 0)):
        here = owner[: grid.shape[0] - north, : grid.shape[1] - east]
        beyond = owner[north:, east:]
        rows, columns = np.nonzero(here != beyond)
        start = np.c_[grid.lon_edges[columns + east], grid.lat_edges[rows + north]]
        end = np.c_[grid.lon_edges[columns + 1], grid.lat_edges[rows + 1]]
        edges.append(np.stack([start, end], axis=1))
        one, other = here[rows, columns], beyond[rows, columns]
        inland = np.where(country[one] == country[other], Edge.PROVINCE, Edge.BORDER)
        kinds.append(np.where(np.minimum(one, other) < 0, Edge.COAST, inland))
    segments, kind = np.concatenate(edges), np.concatenate(kinds)
    return [_joined(segments[kind == own]) for own in wanted]


def _joined(segments: Floats) -> np.ndarray:
    """Segments of (count, 2 ends, 2 coordinates) as long lines."""
    import shapely

    if not len(segments):
        return np.empty(0, object)
    # Joining consecutive segments first leaves GEOS few pieces to merge.
    starts_run = np.r_[True, (segments[1:, 0] != segments[:-1, 1]).any(axis=1)]
    is_vertex = np.c_[starts_run, np.ones_like(starts_run)]
    run = np.repeat(np.cumsum(starts_run) - 1, is_vertex.sum(axis=1))
    runs = shapely.linestrings(segments[is_vertex], indices=run)
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(runs)))


def _in_view(lines: np.ndarray, bounds: Bounds, tolerance: float) -> list[Floats]:
    import shapely

    is_speck = shapely.length(lines) < _SMALLEST_ISLAND_IN_TOLERANCES * tolerance
    lines = lines[~(is_speck & shapely.is_closed(lines))]
    west, south, east, north = bounds
    found = []
    for turn in (-360, 0, 360):
        inside = shapely.get_parts(
            shapely.clip_by_rect(lines, west - turn, south, east - turn, north)
        )
        simple = shapely.simplify(inside, tolerance, preserve_topology=False)
        found += [shapely.get_coordinates(line) + np.array([turn, 0]) for line in simple]
    return [line for line in found if len(line) > 1]
