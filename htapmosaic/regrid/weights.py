"""Conservative weights, as sparse matrices of (source, target): the part of each that goes where.

A row sums to 1, less whatever lies outside the target.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, all_positions_in, expand_ranges, sums_by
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
    from scipy.sparse import csr_array

    shapes = zip(source.shape, target.shape, strict=True)
    rows, columns = (
        csr_array((own.weight, (own.source, own.target)), shape)
        for own, shape in zip(axis_weights(source, target), shapes, strict=True)
    )
    return rows, columns


class WeightList(NamedTuple):
    """The entries of such a matrix, by ascending source. Most builds so need not load SciPy."""

    source: Ints
    target: Ints
    weight: Floats

    def of_sources(self, sources: Ints) -> tuple[Ints, Ints, Floats]:
        """These sources' entries, as (position in `sources`, target, weight)."""
        position, entry = all_positions_in(self.source, sources)
        return position, self.target[entry], self.weight[entry]


def axis_weights(source: LatLonGrid, target: LatLonGrid) -> tuple[WeightList, WeightList]:
    """Those of the rows and those of the columns."""
    sines = [np.sin(np.radians(grid.lat_edges)) for grid in (source, target)]
    first_turn = int(np.floor((target.lon_edges[0] - source.lon_edges[-1]) / 360))
    last_turn = int(np.ceil((target.lon_edges[-1] - source.lon_edges[0]) / 360))
    columns = [
        _interval_weights(round_degrees(source.lon_edges + 360 * turn), target.lon_edges)
        for turn in range(first_turn, last_turn + 1)
    ]
    return _joined([_interval_weights(*sines)]), _joined(columns)


def _interval_weights(source_edges: Floats, target_edges: Floats) -> WeightList:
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
    return WeightList(source[real], target[real], weight)


def _joined(lists: Sequence[WeightList]) -> WeightList:
    """In order, and with one entry for each pair."""
    source, target, weight = map(np.concatenate, zip(*lists, strict=True))
    count = int(target.max(initial=0)) + 1
    pairs, pair = np.unique(source.astype(np.int64) * count + target, return_inverse=True)
    (source, target), weight = np.divmod(pairs, count), sums_by(pair, weight, len(pairs))
    return WeightList(source, target, weight / _if_whole(sums_by(source, weight, 0))[source])


def polygon_weights(source: PolygonGrid, target: LatLonGrid) -> csr_array:
    """From projected, curvilinear or mesh cells, intersected as polygons. Cached by both grids."""
    from scipy.sparse import csr_array

    def load() -> csr_array:
        stored = cached_arrays("weights", key, lambda: _polygon_entries(source, target))
        entries = (stored["weight"], stored["target"], stored["first"])
        matrix = csr_array(entries, (source.size, target.size))
        matrix.data /= np.repeat(_if_whole(matrix.sum(axis=1)), np.diff(matrix.indptr))
        return matrix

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


def shape_weights(source: Shapes, target: LatLonGrid) -> WeightList:
    """Polygons by area, lines by length and multi-points in equal parts."""
    import shapely

    shapes = source.geometries
    dimension = dimensions(shapes)
    polygons, lines, points = (np.flatnonzero(dimension == number) for number in (2, 1, 0))
    by_area = polygon_overlaps(polygon_segments(shapes[polygons]), target)
    by_length = line_overlaps(line_segments(shapes[lines]), target)
    vertices, owner = shapely.get_coordinates(shapes[points], return_index=True)
    cell = target.cells_at(vertices[:, 0], vertices[:, 1])
    inside = cell >= 0
    share = 1 / np.bincount(owner)[owner][inside]
    return _joined(
        [
            WeightList(polygons[by_area.owner], by_area.cell, by_area.of_owner),
            WeightList(lines[by_length.owner], by_length.cell, by_length.of_owner),
            WeightList(points[owner[inside]], cell[inside], share),
        ]
    )


def _if_whole(sums: Floats) -> Floats:
    """Divisors that give a row's rounding noise back to it, so none is booked as off the grid."""
    return np.where(sums > 1 - 1e-6, sums, 1)
