"""Brings shapes from any coordinate system onto the globe: in degrees, valid and cut at 180°."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError, listing

# A straight side this long bends by metres when it is unprojected.
_LONGEST_SIDE_M = 10_000.0
# A side is taken to cross 180° if both its ends are this near it, on opposite sides.
_NEAR_SEAM_DEG = 60.0
# A crossing that is wider than this may as well be a side drawn the long way round.
_SURE_CROSSING_DEG = 5.0
_ROUNDING_DEG = 1e-6


def in_degrees(shapes: np.ndarray, crs: Any) -> np.ndarray:
    """Flat shapes in longitude and latitude. A missing shape becomes an empty one."""
    import pyproj

    shapes = shapely.force_2d(np.where(shapely.is_missing(shapes), shapely.Polygon(), shapes))
    _check_coordinates(shapes, np.inf, np.inf)
    if not crs.equals("EPSG:4326", ignore_axis_order=True):
        unit = crs.axis_info[0].unit_conversion_factor  # to metres, or to radians
        if crs.is_projected or crs.is_derived:
            step = _LONGEST_SIDE_M / unit / (1 if crs.is_projected else 6.371e6)
            _check_coordinates(shapes, step * 1e4, step * 1e4)
            shapes = _densified(shapes, step)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    _check_coordinates(shapes, 360, 90)
    return shapes


def on_globe(shapes: np.ndarray) -> np.ndarray:
    """Valid shapes between -180° and 180°. Those that are so already stay untouched."""
    shapes = shapes.copy()
    west, _, east, _ = shapely.bounds(shapes).T
    beyond = (west < -180 - _ROUNDING_DEG) | (east > 180 + _ROUNDING_DEG)
    may_cross = (west <= _NEAR_SEAM_DEG - 180) & (east >= 180 - _NEAR_SEAM_DEG)
    for position in np.flatnonzero(beyond | may_cross):
        shapes[position] = _cut_at_seam(shapes[position])
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = _repaired(shapes[invalid])
    return shapes


def doubtful_crossings(shapes: np.ndarray) -> list[str]:
    """Warnings for the shapes that `on_globe` takes across 180°, but that are sound as drawn.

    Ring orientation cannot decide: formats disagree on it, and most writers ignore it.
    """
    west, _, east, _ = shapely.bounds(shapes).T
    may_cross = (west <= _NEAR_SEAM_DEG - 180) & (east >= 180 - _NEAR_SEAM_DEG)
    doubtful = [
        str(position + 1)
        for position in np.flatnonzero(may_cross)
        if any(map(_crosses_doubtfully, single_parts(shapes[position])))
    ]
    if not doubtful:
        return []
    return [
        f"a long side of feature {listing(doubtful)} is taken the short way, across 180°; if it "
        "runs the long way round, add a corner at longitude 0"
    ]


def _crosses_doubtfully(part: Any) -> bool:
    drawn = shapely.get_coordinates(part.exterior if part.geom_type == "Polygon" else part)
    if len(drawn) < 2 or not part.is_valid:
        return False
    long_way, short_way = (np.abs(np.diff(xy[:, 0])) for xy in (drawn, _without_jumps(drawn)))
    return bool(((long_way > short_way + 1) & (short_way > _SURE_CROSSING_DEG)).any())


def single_parts(shape: Any) -> list[Any]:
    """The polygons, lines and points that a shape consists of, however deeply it is nested."""
    if not hasattr(shape, "geoms"):
        return [] if shape.is_empty else [shape]
    return [single for part in shape.geoms for single in single_parts(part)]


def _densified(shapes: np.ndarray, step: float) -> np.ndarray:
    shapes = _repaired(shapes)  # segmentize would drop half of a ring that crosses itself
    return shapely.segmentize(shapes, step)


def _repaired(shapes: Any) -> Any:
    """Overlapping parts are united. A ring without area becomes its line, so nothing vanishes."""
    return shapely.make_valid(shapes, method="structure", keep_collapsed=True)


def _check_coordinates(shapes: np.ndarray, most_x: float, most_y: float) -> None:
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    fits = (np.abs(xy) < np.array([most_x, most_y]) + _ROUNDING_DEG).all(axis=1)
    if not fits.all():
        first = int(np.flatnonzero(~fits)[0])
        raise InputError(
            f"the position ({xy[first, 0]:g}, {xy[first, 1]:g}) is not on the globe",
            "Check the file's coordinate system, and that longitude comes before latitude.",
            place=f"feature {owner[first] + 1}",
        )


def _cut_at_seam(shape: Any) -> Any:
    parts = single_parts(shape)
    unwrapped = [_unwrapped(part) for part in parts]
    west, _, east, _ = shape.bounds
    if max(-west, east) <= 180 + _ROUNDING_DEG and all(map(shapely.equals_exact, parts, unwrapped)):
        return shape
    pieces = [piece for part in unwrapped for piece in _folded(part)]
    if len(pieces) == 1:
        return pieces[0]
    gather = {0: shapely.multipoints, 1: shapely.multilinestrings, 2: shapely.union_all}
    dimensions = set(shapely.get_dimensions(pieces).tolist())
    return (gather[dimensions.pop()] if len(dimensions) == 1 else shapely.union_all)(pieces)


def _unwrapped(part: Any) -> Any:
    """The part without jumps, running on past 180° where it crosses."""
    if part.geom_type == "Point":
        return part
    if part.geom_type != "Polygon":
        return shapely.LineString(_without_jumps(shapely.get_coordinates(part)))
    drawn = [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
    rings = [_without_jumps(ring) for ring in drawn]
    if all(map(np.array_equal, drawn, rings)):
        return part
    shell, *holes = (shapely.union_all(_folded(_enclosed(ring))) for ring in rings)
    return shapely.difference(shell, shapely.union_all(holes)) if holes else shell


def _without_jumps(xy: Floats) -> Floats:
    lon, lat = xy.T
    step = np.diff(lon)
    jumps = np.abs(step) >= 360 - 2 * _NEAR_SEAM_DEG
    jumps &= np.minimum(np.abs(lon[:-1]), np.abs(lon[1:])) >= 180 - _NEAR_SEAM_DEG
    # A long side that ends on 180°, or runs along a pole, is meant: a zonal band, Antarctica.
    meant = np.maximum(np.abs(lon[:-1]), np.abs(lon[1:])) > 180 - _ROUNDING_DEG
    meant &= (np.abs(step) > 360 - _ROUNDING_DEG) | (np.abs(step) < 359)
    # But a path that reaches 180° and goes straight on from -180° merely steps over.
    neighbours = np.roll(step, 1), np.roll(step, -1)
    goes_on = [(s * step < 0) & (np.abs(s) < _NEAR_SEAM_DEG) for s in neighbours]
    meant &= ~(goes_on[0] & goes_on[1])
    meant |= np.minimum(np.abs(lat[:-1]), np.abs(lat[1:])) > 90 - _ROUNDING_DEG
    if (meant | ~jumps).all():
        return xy
    turns = np.concatenate([[0], np.cumsum(np.where(jumps, -np.sign(step), 0))])
    return np.column_stack([lon + 360 * turns, lat])


def _enclosed(ring: Floats) -> Any:
    """The ring's inside. One that goes round the globe encloses the nearer pole."""
    if abs(ring[0, 0] - ring[-1, 0]) > 180:
        pole = np.copysign(90.0, ring[:, 1].mean())
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
    return shapely.Polygon(ring)


def _folded(shape: Any) -> list[Any]:
    """The pieces of a shape in each turn of the globe, moved to between -180° and 180°."""
    shape = _repaired(shape)
    if shape.is_empty:
        return []
    west, _, east, _ = shape.bounds
    first, last = int(np.floor((west + 180) / 360)), int(np.ceil((east - 180) / 360))
    pieces = []
    for turn in range(first, max(first, last) + 1):
        shift = np.array([360.0 * turn, 0.0])
        window = shapely.box(shift[0] - 180, -91, shift[0] + 180, 91)
        inside = shape if last <= first else shapely.intersection(shape, window)
        pieces += [
            shapely.transform(piece, lambda xy, shift=shift: xy - shift)
            for piece in single_parts(inside)
            if shapely.get_dimensions(piece) == shapely.get_dimensions(shape)
        ]
    return pieces


def as_arrays(shapes: np.ndarray) -> dict[str, np.ndarray]:
    """For the cache, which holds no objects."""
    texts = shapely.to_wkb(shapes)
    ends = np.cumsum(list(map(len, texts)), dtype=np.int64)
    return {"wkb": np.frombuffer(b"".join(texts), np.uint8), "ends": ends}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """The shapes of `as_arrays`."""
    content, ends = arrays["wkb"].tobytes(), arrays["ends"].tolist()
    texts = [content[first:stop] for first, stop in pairwise([0, *ends])]
    return shapely.from_wkb(np.array(texts, object))
