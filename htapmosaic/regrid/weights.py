"""Conservative weights, as sparse matrices of (source, target): the part of each that goes where.

A row sums to 1, less whatever lies outside the target.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, expand_ranges
from htapmosaic.core.cache import cached_arrays
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid, Mesh, PolygonGrid, Shapes, round_degrees
from htapmosaic.core.memo import Memo
from htapmosaic.regrid.coverage import line_overlaps, polygon_overlaps
from htapmosaic.regrid.cutting import dimensions
from htapmosaic.regrid.geometry import cell_outlines
from htapmosaic.regrid.segments import line_segments, polygon_segments

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SLIVER = 1e-7
# Corners in single precision overlap by less than this.
_COVERED_TWICE = 1.01
_polygon_weights: Memo[csr_array] = Memo(budget=2**27, size=lambda matrix: 12 * matrix.nnz)


def separable_weights(source: LatLonGrid, target: LatLonGrid) -> tuple[csr_array, csr_array]:
    """Between latitude-longitude grids: one matrix for the rows and one for the columns."""
    sines = [np.sin(np.radians(grid.lat_edges)) for grid in (source, target)]
    first_turn = int(np.floor((target.lon_edges[0] - source.lon_edges[-1]) / 360))
    last_turn = int(np.ceil((target.lon_edges[-1] - source.lon_edges[0]) / 360))
    columns = sum(
        _interval_weights(round_degrees(source.lon_edges + 360 * turn), target.lon_edges)
        for turn in range(first_turn, last_turn + 1)
    )
    return _made_whole(_interval_weights(*sines)), _made_whole(columns)


def _interval_weights(source_edges: Floats, target_edges: Floats) -> csr_array:
    from scipy.sparse import csr_array

    count = len(target_edges) - 1
    first = np.clip(np.searchsorted(target_edges, source_edges[:-1], side="right") - 1, 0, count)
    last = np.clip(np.searchsorted(target_edges, source_edges[1:], side="left"), 0, count)
    source, target = expand_ranges(first, np.maximum(last - first, 0))
    overlap = np.minimum(source_edges[source + 1], target_edges[target + 1]) - np.maximum(
        source_edges[source], target_edges[target]
    )
    real = overlap > _SLIVER * np.minimum(
        np.diff(source_edges)[source], np.diff(target_edges)[target]
    )
    weight = overlap[real] / np.diff(source_edges)[source[real]]
    return csr_array((weight, (source[real], target[real])), (len(source_edges) - 1, count))


def polygon_weights(source: PolygonGrid, target: LatLonGrid) -> csr_array:
    """From projected, curvilinear or mesh cells, intersected as polygons. Cached by both grids."""
    from scipy.sparse import csr_array

    def load() -> csr_array:
        stored = cached_arrays("weights", key, lambda: _polygon_entries(source, target))
        entries = (stored["weight"], stored["target"], stored["first"])
        return _made_whole(csr_array(entries, (source.size, target.size)))

    key = digest(source.key, target.key, code_digest("core", "regrid"))
    return _polygon_weights.get(key, load)


def _polygon_entries(source: PolygonGrid, target: LatLonGrid) -> dict[str, np.ndarray]:
    """Each batch is packed at once, since a global mesh has millions of overlaps."""
    from scipy.sparse import csr_array, vstack

    covered = np.zeros(target.size, np.float32) if isinstance(source, Mesh) else None
    batches = []
    for _, outlines in cell_outlines(source):
        found = polygon_overlaps(outlines, target)
        if covered is not None:
            np.add.at(covered, found.cell, found.of_cell.astype(np.float32))
            _refuse_double_cover(target, found.cell[covered[found.cell] > _COVERED_TWICE])
        entries = (found.of_owner, (found.owner.astype(np.int32), found.cell.astype(np.int32)))
        batches.append(csr_array(entries, (outlines.owner_count, target.size)))
    matrix = vstack(batches, format="csr")
    return {"first": matrix.indptr, "target": matrix.indices, "weight": matrix.data}


def _refuse_double_cover(target: LatLonGrid, cells: Ints) -> None:
    if len(cells):
        (lon,), (lat,) = target.centres(cells[:1])
        raise InputError(
            f"cells of the mesh overlap near longitude {lon:g}, latitude {lat:g}, so mass there "
            "would count twice",
            "Use an undamaged mesh file that lists each cell once, without a halo.",
        )


def shape_weights(source: Shapes, target: LatLonGrid) -> csr_array:
    """Polygons by area, lines by length and multi-points in equal parts."""
    import shapely
    from scipy.sparse import csr_array

    shapes = source.geometries
    dimension = dimensions(shapes)
    polygons, lines, points = (np.flatnonzero(dimension == number) for number in (2, 1, 0))
    by_area = polygon_overlaps(polygon_segments(shapes[polygons]), target)
    by_length = line_overlaps(line_segments(shapes[lines]), target)
    vertices, owner = shapely.get_coordinates(shapes[points], return_index=True)
    cell = target.cells_at(vertices[:, 0], vertices[:, 1])
    inside = cell >= 0
    weight = [by_area.of_owner, by_length.of_owner, 1 / np.bincount(owner)[owner][inside]]
    rows = [polygons[by_area.owner], lines[by_length.owner], points[owner[inside]]]
    cells = [by_area.cell, by_length.cell, cell[inside]]
    entries = (np.concatenate(weight), (np.concatenate(rows), np.concatenate(cells)))
    return _made_whole(csr_array(entries, (len(shapes), target.size)))


def _made_whole(weights: csr_array) -> csr_array:
    """Give the rounding noise of a row back to it, so that none is booked as outside the grid."""
    sums = weights.sum(axis=1)
    weights.data /= np.repeat(np.where(sums > 1 - 1e-6, sums, 1), np.diff(weights.indptr))
    return weights
