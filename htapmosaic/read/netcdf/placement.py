"""Where a variable's values lie: its grid, and how its rows and columns map onto it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Floats, Ints, sums_by
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Grid, LatLonGrid, ProjectedGrid, unit_vectors
from htapmosaic.core.layers import Cutout
from htapmosaic.core.memo import Memo
from htapmosaic.core.remarks import note
from htapmosaic.read.netcdf import axes, projection
from htapmosaic.read.netcdf.axes import Axis, Coordinate
from htapmosaic.read.netcdf.coordinates import (
    DEGREES,
    METRES,
    Coordinates,
    Pair,
    bounds_of,
    unit_size,
)
from htapmosaic.read.netcdf.dataset import numbers, text_attribute

POSITIONS = {"centre": (0.5, 0.5), "south-west": (0.0, 0.0), "north-west": (0.0, 1.0)}
_SET_POSITION = 'Set `options = { position = "south-west" }`, or "north-west" or "centre".'
_known: Memo[Placement] = Memo(budget=16)


@dataclass(frozen=True, eq=False)
class Placement:
    """A variable's grid, and the order in which the file has its rows and columns."""

    grid: Grid
    dimensions: tuple[str, str]
    """Of the grid's rows, then of its columns."""
    rows: Ints | slice
    columns: Ints | slice
    repeated_columns: tuple[int, int] | None = None
    warnings: tuple[str, ...] = ()

    def arranged(self, plane: np.ndarray) -> np.ndarray:
        """A field of (rows, columns) in the file's order, in the grid's."""
        return plane[self.rows][:, self.columns]

    def in_file(self, cutout: Cutout, shape: tuple[int, int]) -> Cutout:
        """The same rows and columns in a field of the file's order and of this shape."""
        rows, columns = np.zeros(shape[0], bool), np.zeros(shape[1], bool)
        rows[self.rows], columns[self.columns] = cutout
        columns[list(self.repeated_columns or ())] = True  # `cells` compares these
        return Cutout(rows, columns)

    def cells(self, positions: Ints, values: Floats, shape: tuple[int, int]) -> tuple[Ints, Floats]:
        """From positions in a field of the file's order and of this shape, to the grid's cells."""
        if shape == self.grid.shape and all(
            isinstance(order, slice) and order.step is None for order in (self.rows, self.columns)
        ):
            return positions, values
        rows = positions // shape[1]
        columns = positions - rows * shape[1]
        if self.repeated_columns:
            first, repeat = (
                sums_by(rows[columns == column], values[columns == column], shape[0])
                for column in self.repeated_columns
            )
            if repeat.any() and not np.allclose(first, repeat, rtol=1e-5, atol=0):
                raise InputError(
                    "the first and the last column lie 360° apart, but their values differ",
                    "Remove one of them, or give the longitudes bounds if each is half a cell.",
                )
        row = _new(self.rows, shape[0]).take(rows)
        column = _new(self.columns, shape[1]).take(columns)
        on_grid = slice(None) if shape == self.grid.shape else (row >= 0) & (column >= 0)
        return (row * self.grid.shape[1] + column)[on_grid], values[on_grid]


def _new(order: Ints | slice, count: int) -> Ints:
    """Where each of the file's rows or columns goes. -1 if it is dropped."""
    new, chosen = np.full(count, -1), np.arange(count)[order]
    new[chosen] = np.arange(len(chosen))
    return new


def place(coordinates: Coordinates, field: Any, position: str | None, crs: str | None) -> Placement:
    """Find a variable's grid. `position` (a key of POSITIONS) and `crs` override the file."""
    true_axes, other_axes = coordinates.lon_lat(field), coordinates.x_y(field)
    arrays = coordinates.lon_lat_2d(field)
    if true_axes and not crs and not _may_be_rotated(field, true_axes):
        projection.check_prime_meridian(field)
        return _on_meridians(true_axes.dimensions, *_read_axes(true_axes, position), position)
    definition = crs or projection.mapping_of(field)
    if definition is not None and (pair := other_axes or true_axes):
        projected = _projected(pair, definition, position)
        if crs or not arrays:
            projection.check_figure(projected.grid, definition)
        if crs or not arrays or _agrees(projected, arrays):
            return projected
        placement = _from_arrays(arrays, position)
        warning = (
            f"the grid mapping disagrees with {arrays.x.name} and {arrays.y.name}, which are used"
        )
        return replace(placement, warnings=(*placement.warnings, warning))
    if arrays:
        return _from_arrays(arrays, position)
    raise InputError(
        "the axes are not longitude and latitude, and no grid mapping says what they are",
        'Set `options = { crs = "..." }` to a PROJ text, or to "EPSG:4326" for plain degrees.',
        key="options",
    )


def _may_be_rotated(field: Any, pair: Pair) -> bool:
    if not re.search(r"(?i)(e|east)$", text_attribute(pair.x, "units").removesuffix("degree")):
        return projection.is_rotated(projection.mapping_of(field))
    if projection.is_rotated(projection.named_mapping(field)):
        raise InputError(
            "the axes are in degrees east and north, but the variable names a rotated pole",
            'Remove its `grid_mapping`, or if the axes are rotated set their `units` to "degrees".',
        )
    return False


def _read_axes(pair: Pair, position: str | None) -> tuple[Coordinate, Coordinate]:
    limits.SOURCE_CELLS.check(int(pair.x.size) * int(pair.y.size))
    remarks = " ".join(text_attribute(pair.y, name) for name in ("comment", "long_name"))
    if position is None and re.search(r"(?i)(lower|bottom).?left|south.?west", remarks):
        position = "south-west"
    x_offset, y_offset = POSITIONS[position or "centre"]
    return (
        Coordinate(pair.x.name, _centres(pair.x), _bounds(pair.x), x_offset),
        Coordinate(pair.y.name, _centres(pair.y), _bounds(pair.y), y_offset),
    )


def _centres(variable: Any) -> Floats:
    """Radians become degrees."""
    return numbers(variable) * (unit_size(variable, DEGREES) or 1)


def _bounds(variable: Any, corners: int = 2) -> Floats | None:
    bounds = bounds_of(variable, corners)
    return None if bounds is None else bounds * (unit_size(variable, DEGREES) or 1)


def _on_meridians(
    dimensions: tuple[str, str], lon: Coordinate, lat: Coordinate, position: str | None
) -> Placement:
    """Remembered, since the hundreds of files of an inventory have the same axes."""
    arguments = (dimensions, lon, lat, position)
    placement = _known.get(digest(*arguments), lambda: _place_on_meridians(*arguments))
    if position is None and not placement.warnings and _may_be_corners(lon, lat):
        note(
            f"{lon.name} and {lat.name} have no bounds and are whole multiples of the cells' size, "
            f"as corners often are. They are taken for centres. {_SET_POSITION}"
        )
    return placement


def _may_be_corners(lon: Coordinate, lat: Coordinate) -> bool:
    """Rows that are centred on both poles are no doubt centres."""

    def is_on_multiples(coordinate: Coordinate) -> bool:
        values = coordinate.values
        if coordinate.bounds is not None or coordinate.offset != 0.5 or not axes.is_even(values):
            return False
        steps = values[0] * (len(values) - 1) / (values[-1] - values[0])
        return bool(abs(steps - round(steps)) < 0.02)

    return is_on_multiples(lon) and is_on_multiples(lat) and bool(np.ptp(lat.values) < 179.99)


def _place_on_meridians(
    dimensions: tuple[str, str], lon: Coordinate, lat: Coordinate, position: str | None
) -> Placement:
    warnings: tuple[str, ...] = ()
    if position is None and _are_south_west_corners(lon, lat):
        lon, lat = replace(lon, offset=0.0), replace(lat, offset=0.0)
        warnings = (
            f"{lat.name} starts on the south pole and stops a cell short of the north pole, so "
            "the coordinates are taken for south-west corners",
        )
    columns, rows = axes.longitude_axis(lon), axes.latitude_axis(lat)
    return _placement(LatLonGrid(columns.edges, rows.edges), dimensions, columns, rows, warnings)


def _are_south_west_corners(lon: Coordinate, lat: Coordinate) -> bool:
    """Rows that fill the globe, with a coordinate on just one pole, are labelled by an edge."""
    values = np.sort(lat.values)
    if lat.bounds is not None or lat.offset != 0.5 or len(values) < 3 or not axes.is_even(values):
        return False
    step = 180 / len(values)
    south, north = np.abs([values[0] + 90, values[-1] - 90]) / step
    if not np.allclose(sorted([south, north]), [0, 1], atol=0.02):
        return False
    lon_step = abs(lon.values[1] - lon.values[0]) if len(lon.values) > 1 else 0
    on_edges = lon_step > 0 and abs((lon.values[0] / lon_step + 0.5) % 1 - 0.5) < 0.25
    if south < north and on_edges:
        return True
    cause = "the latitudes reach just one pole, so they seem to be edges"
    raise lat.error(cause, _SET_POSITION, key="options")


def _projected(pair: Pair, definition: Any, position: str | None) -> Placement:
    crs, factor = projection.coordinate_system(definition, pair.x)
    x, y = _read_axes(pair, position)
    if crs is None:
        return _on_meridians(pair.dimensions, x, y, position)
    limits.POLYGON_CELLS.check(len(x.values) * len(y.values))
    columns, rows = axes.plain_axis(x), axes.plain_axis(y)
    x_m, y_m = unit_size(pair.x, METRES), unit_size(pair.y, METRES)
    y_factor = factor * y_m / x_m if x_m and y_m else factor
    grid = ProjectedGrid(crs, columns.edges * factor, rows.edges * y_factor)
    return _placement(grid, pair.dimensions, columns, rows)


def _agrees(placement: Placement, arrays: Pair) -> bool:
    """Whether a projection puts the cells within a tenth of their size of the 2-D coordinates."""
    grid = placement.grid
    if isinstance(grid, LatLonGrid) or arrays.dimensions != placement.dimensions:
        return True
    lon, lat = (placement.arranged(_plane(variable)) for variable in (arrays.x, arrays.y))
    rows, columns = np.array([0, 0, 1, 1]) * (lon.shape[0] - 1), np.array([0, lon.shape[1] - 1] * 2)
    centres = unit_vectors(*grid.lon_lat(columns + 0.5, rows + 0.5))
    half_widths = np.linalg.norm(
        unit_vectors(*grid.lon_lat(columns + 0.0, rows + 0.5)) - centres, axis=1
    )
    errors = np.linalg.norm(unit_vectors(lon[rows, columns], lat[rows, columns]) - centres, axis=1)
    return not (errors > 0.2 * half_widths).any()


def _plane(variable: Any) -> Floats:
    values = _centres(variable)
    return values[0] if values.ndim == 3 else values


def _from_arrays(pair: Pair, position: str | None) -> Placement:
    lon, lat = _plane(pair.x), _plane(pair.y)
    if not (np.isfinite(lon).all() and (np.abs(lat) <= 90.001).all()):
        raise InputError(
            f"{pair.x.name} and {pair.y.name} have missing or impossible values",
            "Give every cell its longitude and latitude.",
        )
    vertices = [
        _bounds(variable, 4) if variable.ndim == 2 else None for variable in (pair.x, pair.y)
    ]
    for turn in (False, True):
        x, y = (lon.T, lat.T) if turn else (lon, lat)
        if np.ptp(x, axis=0).max() < 1e-4 and np.ptp(y, axis=1).max() < 1e-4:
            x_offset, y_offset = POSITIONS[position or "centre"]
            return _on_meridians(
                (pair.dimensions[1], pair.dimensions[0]) if turn else pair.dimensions,
                Coordinate(pair.x.name, x[0], _extremes(vertices[0], int(turn)), x_offset),
                Coordinate(pair.y.name, y[:, 0], _extremes(vertices[1], 1 - turn), y_offset),
                position,
            )
    if position not in (None, "centre"):
        raise InputError("a curvilinear grid must give cell centres", "Remove `position`.")
    limits.POLYGON_CELLS.check(lon.size)
    grid = None
    if vertices[0] is not None and vertices[1] is not None:
        grid = projection.grid_from_vertices(vertices[0], vertices[1])
    whole = slice(None)
    return Placement(grid or projection.grid_from_centres(lon, lat), pair.dimensions, whole, whole)


def _extremes(vertices: Floats | None, constant_axis: int) -> Floats | None:
    return None if vertices is None else np.sort(vertices.take(0, constant_axis))[:, [0, -1]]


def _placement(
    grid: Grid,
    dimensions: tuple[str, str],
    columns: Axis,
    rows: Axis,
    warnings: tuple[str, ...] = (),
) -> Placement:
    return Placement(
        grid,
        dimensions,
        _as_slice(rows.order),
        _as_slice(columns.order),
        None if columns.repeat is None else (int(columns.order[0]), columns.repeat),
        (*warnings, *columns.warnings, *rows.warnings),
    )


def _as_slice(order: Ints) -> Ints | slice:
    """A slice gives a view of a field, where a list of positions would copy it."""
    steps = np.diff(order)
    if (steps == 1).all():
        return slice(int(order[0]), int(order[-1]) + 1)
    if (steps == -1).all():
        return slice(int(order[0]), int(order[-1]) - 1 if order[-1] else None, -1)
    return order
