"""The zones into which the edges of several domains divide a layer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Bools, Floats, Ints, all_positions_in, sums_by
from htapmosaic.core.cache import cached_arrays
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.grids import (
    GLOBE,
    Bounds,
    Geometry,
    Grid,
    LatLonGrid,
    Points,
    Shapes,
    unit_vectors,
)
from htapmosaic.core.memo import Memo
from htapmosaic.core.shapes import as_arrays, from_arrays
from htapmosaic.locate.domains import SLIVER, Domain
from htapmosaic.regrid.coverage import polygon_overlaps
from htapmosaic.regrid.cutting import cell_polygons, dimensions, sizes
from htapmosaic.regrid.geometry import centres
from htapmosaic.regrid.outlines import Outline, only_areas
from htapmosaic.regrid.segments import polygon_segments

CUT = -1
"""Stands for the zone of a cell or shape that lies in several."""

_CELLS_PER_BAND = 8_000_000
_CELLS_WORTH_STORING = 200_000
_ARRAYS = ("of_place", "piece_of", "piece_zone", "piece_share")
_insides: Memo[tuple[Ints, Ints]] = Memo(budget=4_000_000, size=lambda found: len(found[0]) + 1000)
_zones: Memo[Zones] = Memo(budget=30_000_000, size=lambda zones: len(zones.of_place) + 10_000)


class Edges(NamedTuple):
    """The domains that divide a layer into zones, in their order.

    So that many domains do not make very many zones, none is looked at outside `within`, and none
    inside an earlier one that is `final`.
    """

    domains: tuple[Domain, ...] = ()
    within: Domain | None = None
    final: frozenset[Domain] = frozenset()


NO_EDGES = Edges()


def zones_of(geometry: Geometry, edges: Edges) -> Zones:
    if isinstance(geometry, Points | Shapes):
        return _Division(geometry, edges).zones()
    return _zones.get((geometry.key, edges), lambda: _zones_of_grid(geometry, edges))


def _zones_of_grid(grid: Grid, edges: Edges) -> Zones:
    """Those of a large grid are cached, since every process of every build needs them."""
    if grid.size < _CELLS_WORTH_STORING or edges == NO_EDGES:
        return _Division(grid, edges).zones()
    known = [domain for domain in (edges.within, *edges.domains) if domain]

    def compute() -> dict[str, np.ndarray]:
        zones = _Division(grid, edges).zones()
        is_in = np.array([[domain in zone for domain in known] for zone in zones.domains])
        arrays = {name: getattr(zones, name) for name in _ARRAYS}
        return arrays | as_arrays(zones.pieces.geometries) | {"is_in": is_in}

    is_final = [domain in edges.final for domain in edges.domains]
    code = code_digest("core", "regrid", "locate")
    stored = cached_arrays("zones", digest(grid.key, *edges[:2], is_final, code), compute)
    domains = [frozenset(compress(known, row)) for row in stored["is_in"]]
    return Zones(domains, pieces=Shapes(from_arrays(stored)), **{n: stored[n] for n in _ARRAYS})


class ZoneParts(NamedTuple):
    """Parts of places, each in one zone."""

    position: Ints
    """That of its place, among those that were asked for."""
    zone: Ints
    share: Floats
    pieces: Ints
    """For the last parts, which are of cut places: their positions in `Zones.pieces`."""


@dataclass(frozen=True, eq=False)
class Zones:
    """A zone is all that lies in the same domains. What an edge runs through is cut into pieces."""

    domains: list[frozenset[Domain]]
    """Those that each zone lies in."""
    of_place: Ints
    """The zone of each cell, point or shape. Empty if there is just one zone."""
    pieces: Shapes
    piece_of: Ints
    """For each piece, in ascending order: the cell or shape that it is of."""
    piece_zone: Ints
    piece_share: Floats

    def at(self, index: Ints) -> Ints:
        return self.of_place.take(index) if len(self.of_place) else np.zeros(len(index), np.int16)

    def parts(self, index: Ints) -> ZoneParts:
        """The whole places among these, and then the pieces of those that are cut."""
        zone = self.at(index)
        whole, cut = np.flatnonzero(zone != CUT), np.flatnonzero(zone == CUT)
        position, piece = all_positions_in(self.piece_of, index[cut])
        return ZoneParts(
            np.r_[whole, cut[position]],
            np.r_[zone[whole], self.piece_zone[piece]],
            np.r_[np.ones(len(whole)), self.piece_share[piece]],
            piece,
        )


class _Division:
    """Works out the fields of `Zones`, one domain after the other."""

    def __init__(self, geometry: Geometry, edges: Edges) -> None:
        extents = () if isinstance(geometry, Points | Shapes) else (Outline.of_grid(geometry),)
        whole, within = Domain(None, extents), edges.within
        domains = [d for d in dict.fromkeys((within, *edges.domains)) if d and whole.may_meet(d)]
        around = frozenset(d for d in domains if d.polygon().covers(whole.polygon()))
        crossing = [
            d for d in domains if d not in around and d.polygon().intersects(whole.polygon())
        ]
        self.domains: list[frozenset[Domain]] = [around]
        self._numbers, self._within, self._final = {around: 0}, within, edges.final
        self._is_open = [within is None or within in around]
        self.of_place: Ints = np.zeros(geometry.size if crossing else 0, np.int16)
        met: dict[Domain, tuple[Ints, Ints]] = {}
        for domain in crossing:
            find = partial(_inside_and_on_edge, geometry, domain)
            inside, on_edge = _insides.get((geometry.key, domain), find) if extents else find()  # type: ignore[union-attr]
            met[domain] = inside, on_edge
            self.of_place[inside] = self._entered(domain, self.of_place[inside])
            self.of_place[on_edge[self._may_enter(domain, self.of_place[on_edge])]] = CUT

        self.piece_of: Ints = np.flatnonzero(self.of_place == CUT)
        self.pieces, self.piece_share = Shapes(np.empty(0, object)), np.zeros(0)
        self.piece_zone: Ints = np.zeros(len(self.piece_of), np.int16)
        if len(self.piece_of) and not isinstance(geometry, Points):
            self._cut(_as_shapes(geometry, self.piece_of), met)

    def zones(self) -> Zones:
        return Zones(self.domains, pieces=self.pieces, **{n: getattr(self, n) for n in _ARRAYS})

    def _may_enter(self, domain: Domain, zones: Ints) -> Bools:
        """Whether the domain matters in each of these zones. It does not for `CUT`."""
        return np.append(np.logical_or(self._is_open, domain == self._within), False).take(zones)

    def _entered(self, domain: Domain, zones: Ints) -> Ints:
        """The zones that are like these, but lie in `domain` too, where that matters."""
        table = np.append(np.arange(len(self.domains)), CUT).astype(np.int16)
        there = np.union1d(zones[:1], zones[1:][zones[1:] != zones[:-1]])  # they come in runs
        for zone in there[self._may_enter(domain, there)]:
            if (inside := self.domains[zone] | {domain}) not in self._numbers:
                limits.ZONES.check(len(self.domains) + 1)
                self._numbers[inside] = len(self.domains)
                self.domains.append(inside)
                self._is_open.append(domain not in self._final)
            table[zone] = self._numbers[inside]
        return table.take(zones)

    def _cut(self, pieces: np.ndarray, met: dict[Domain, tuple[Ints, Ints]]) -> None:
        """`met` has the places that lie inside each domain, and those on its edge."""
        import shapely

        dimension = dimensions(pieces)
        whole, least = sizes(pieces, dimension), SLIVER * _plane_sizes(pieces, dimension)
        origin, zone = np.arange(len(pieces)), self.piece_zone
        for domain, places in met.items():
            is_open = self._may_enter(domain, zone)
            inside, on_edge = (
                np.flatnonzero(is_open & np.isin(self.piece_of, own).take(origin)) for own in places
            )
            zone[inside] = self._entered(domain, zone[inside])
            polygon = domain.on_three_turns()
            on_edge = on_edge[shapely.intersects(polygon, pieces[on_edge])]
            if not len(on_edge):
                continue
            inner = shapely.intersection(pieces[on_edge], polygon)
            pieces[on_edge] = shapely.difference(pieces[on_edge], polygon)
            changed = np.r_[on_edge, len(pieces) : len(pieces) + len(inner)]
            pieces, origin = np.concatenate([pieces, inner]), np.r_[origin, origin[on_edge]]
            zone = np.r_[zone, self._entered(domain, zone[on_edge])]
            real, own = np.ones(len(pieces), bool), origin[changed]
            real[changed] = _plane_sizes(pieces[changed], dimension[own]) > least[own]
            pieces, origin, zone = pieces[real], origin[real], zone[real]
        share = sizes(pieces, dimension[origin]) / whole[origin]
        order = np.flatnonzero(share > SLIVER)
        order = order[np.argsort(origin[order], kind="stable")]
        origin, share = origin[order], share[order]
        self.pieces, self.piece_of = Shapes(pieces[order]), self.piece_of[origin]
        self.piece_zone = zone[order]
        self.piece_share = share / sums_by(origin, share, len(whole))[origin]


def _plane_sizes(shapes: np.ndarray, dimension: Ints) -> Floats:
    """As `sizes`, but in degrees, which is quick and is enough to tell a sliver."""
    import shapely

    measures = (shapely.get_num_coordinates, shapely.length, shapely.area)
    return np.choose(dimension, [measure(shapes) for measure in measures])


def _as_shapes(geometry: Grid | Shapes, index: Ints) -> np.ndarray:
    if isinstance(geometry, Shapes):
        return geometry.geometries[index]
    return cell_polygons(geometry, index)


def _inside_and_on_edge(geometry: Geometry, domain: Domain) -> tuple[Ints, Ints]:
    """The places wholly in the domain, and those partly in it. A point on its edge is inside."""
    import shapely

    polygon = domain.on_three_turns()
    if isinstance(geometry, Points):
        is_inside = shapely.intersects_xy(polygon, geometry.lon, geometry.lat)
        return np.flatnonzero(is_inside), np.zeros(0, int)
    if isinstance(geometry, LatLonGrid):
        one_turn = only_areas(polygon & shapely.box(*GLOBE))
        if not one_turn.is_empty and one_turn.equals(one_turn.envelope):
            return _in_box_and_on_edge(geometry, one_turn.bounds)
        segments, inside, on_edge = polygon_segments(np.array([one_turn])), [], []
        for first, band in geometry.bands(_CELLS_PER_BAND):
            found = polygon_overlaps(segments, band)
            inside.append(first + found.cell[found.of_cell > 1 - SLIVER])
            on_edge.append(first + found.cell[found.of_cell <= 1 - SLIVER])
        return np.concatenate(inside, dtype=np.int32), np.concatenate(on_edge)
    near: Ints = np.arange(geometry.size)
    is_inside = np.zeros(geometry.size, bool)
    if not isinstance(geometry, Shapes):
        lon, lat = centres(geometry, near)
        is_inside = shapely.intersects_xy(polygon, lon, lat)
        near = _near_edge(unit_vectors(lon, lat).reshape(*geometry.shape, 3), polygon)
    shapes = _as_shapes(geometry, near)
    is_inside[near] = shapely.covers(polygon, shapes)
    return np.flatnonzero(is_inside), near[shapely.intersects(polygon, shapes) & ~is_inside[near]]


def _in_box_and_on_edge(grid: LatLonGrid, box: Bounds) -> tuple[Ints, Ints]:
    """Most domains are boxes, for which rows and columns can be judged apart."""

    def part_between(edges: Floats, low: float, high: float) -> Floats:
        return np.diff(edges.clip(low, high)) / np.diff(edges)

    def cells(rows: Bools, columns: Bools) -> Ints:
        first = np.flatnonzero(rows).astype(np.int32) * np.int32(len(columns))
        return (first[:, None] + np.flatnonzero(columns).astype(np.int32)).ravel()

    west, south, east, north = box
    of_row = part_between(grid.lat_edges, south, north)
    turns = [part_between(grid.lon_edges + 360 * turn, west, east) for turn in range(-2, 3)]
    of_column = np.sum(turns, axis=0)
    whole_rows, whole_columns = of_row > 1 - SLIVER, of_column > 1 - SLIVER
    rows, columns = of_row > SLIVER, of_column > SLIVER
    on_edge = cells(rows & ~whole_rows, columns), cells(whole_rows, columns & ~whole_columns)
    return cells(whole_rows, whole_columns), np.sort(np.concatenate(on_edge))


def _near_edge(centres_xyz: Floats, polygon: Any) -> Ints:
    """The cells of a projected grid that may reach the polygon's edge, from their centres."""
    import shapely
    from scipy.spatial import KDTree

    steps = [np.linalg.norm(np.diff(centres_xyz, axis=axis), axis=-1) for axis in (0, 1)]
    if not all(step.size for step in steps):
        return np.arange(centres_xyz.size // 3)
    reach = steps[0].max() + steps[1].max()
    edge = shapely.get_coordinates(shapely.segmentize(polygon.boundary, np.degrees(reach) / 2))
    tree = KDTree(unit_vectors(*edge.T))
    distance, _ = tree.query(centres_xyz.reshape(-1, 3), distance_upper_bound=reach)
    return np.flatnonzero(np.isfinite(distance))
