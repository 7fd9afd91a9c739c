"""Latitude-longitude grids: by resolution and bounds, and from a file, and CAM's by name."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.grids import Bounds, LatLonGrid, round_degrees
from htapmosaic.core.remarks import warn
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.domains.domain import Domain, domain_dataset, domain_path, first_record
from htapmosaic.exporting.domains.mesh import without_corners
from htapmosaic.exporting.options import Options
from htapmosaic.read.netcdf.axes import Coordinate, latitude_axis, longitude_axis
from htapmosaic.read.netcdf.coordinates import bounds_of
from htapmosaic.read.netcdf.dataset import is_numeric, numbers, text_attribute
from htapmosaic.recipe.keys import GridKeys
from htapmosaic.recipe.load import checked_grid

CENTRES = "centres"
"""The key in `Domain.attributes` of the model's own longitudes and latitudes, both ascending."""
NORTH_FIRST = "north_first"
"""The key in `Domain.attributes` of whether the model's rows run from north to south."""

_ON_EDGE = 1e-6


def steps_of(grid: LatLonGrid) -> tuple[float, float]:
    west, south, east, north = grid.bounds
    return (east - west) / grid.shape[1], (north - south) / grid.shape[0]


def chosen_grid(mosaic_grid: LatLonGrid, options: Options) -> LatLonGrid:
    """The mosaic's own grid, but for the resolution and the bounds that are given."""
    if not options.resolution and options.bounds is None:
        return mosaic_grid
    steps = options.resolution or steps_of(mosaic_grid)
    west, south, east, north = options.bounds or mosaic_grid.bounds
    if options.bounds is None:
        west, east = _widened(west, east, steps[0], -180)
        south, north = _widened(south, north, steps[-1], -90)
    bounds: Bounds = (west, south, min(east, west + 360), min(north, 90))
    try:
        return checked_grid(GridKeys(steps, bounds))
    except InputError as error:
        raise InputError(error.cause, "Change --resolution or --bounds.") from None


def lattice_around(grid: LatLonGrid, step: float) -> LatLonGrid:
    """The cells of the global lattice that hold a grid."""
    west, south, east, north = grid.bounds
    (west, east), (south, north) = (
        _outward(west, east, step, -180),
        _outward(south, north, step, -90),
    )
    return LatLonGrid.regular((west, south, min(east, west + 360), north), step)


def _widened(low: float, high: float, step: float, origin: float) -> tuple[float, float]:
    """The two edges if they hold whole cells, else the nearest outside on the global lattice."""
    cells = (high - low) / step
    return (
        (low, high) if abs(cells - round(cells)) < _ON_EDGE else _outward(low, high, step, origin)
    )


def _outward(low: float, high: float, step: float, origin: float) -> tuple[float, float]:
    first = math.floor((low - origin) / step + _ON_EDGE)
    last = math.ceil((high - origin) / step - _ON_EDGE)
    return origin + first * step, origin + last * step


def lat_lon_domain(dataset: Any) -> Domain | None:
    """The grid of a file's one-dimensional coordinates and their bounds, if it has such."""
    x, y = _axis_variable(dataset, "lon", "e(ast)?"), _axis_variable(dataset, "lat", "n(orth)?")
    if x is None or y is None:
        return None
    if x.dimensions == y.dimensions:
        raise without_corners()
    if any(_shows_another_grid(one, x, y) for one in dataset.variables.values()):
        raise InputError(
            f"{x.name} and {y.name} are not the true coordinates of the file's cells, since it "
            "also has a projection or two-dimensional longitudes",
            "Give --domain the grid's SCRIP or ESMF mesh file.",
        )
    limits.TARGET_CELLS.check(x.size * y.size)
    dataset.set_auto_mask(True)
    lon, lat = _in_degrees(x), _in_degrees(y)
    columns, rows = longitude_axis(lon), latitude_axis(lat)
    grid = LatLonGrid(columns.edges, rows.edges)
    for text in (*columns.warnings, *rows.warnings):
        warn(text)
    if not np.array_equal(columns.order, np.arange(x.size)):
        warn(
            f"The columns are written once each, eastwards from {grid.lon[0]:g}°, which is not "
            f"the order of {x.name} in the domain file."
        )
    own_lon = lon.values[columns.order]
    own_lon = own_lon - 360 * np.rint((own_lon - grid.lon) / 360)
    centres = (own_lon, lat.values[rows.order].clip(-90, 90))
    return Domain(grid, {CENTRES: centres, NORTH_FIRST: rows.order[0] > 0})


def _axis_variable(dataset: Any, name: str, direction: str) -> Any:
    """By name before units, since CAM's files also have the staggered slat and slon."""
    axes = [one for one in dataset.variables.values() if one.ndim == 1 and is_numeric(one)]
    found = [one for one in axes if re.fullmatch(f"(?i){name}(g?itude)?", one.name)] or [
        one for one in axes if one.dimensions == (one.name,) and _has_degrees(one, direction)
    ]
    if len(found) > 1:
        raise InputError(
            f"the file has several grids, with {listing(one.name for one in found)}",
            "Give --domain a file with only the grid on which the model takes emissions.",
        )
    return found[0] if found else None


def _has_degrees(variable: Any, direction: str) -> bool:
    return bool(re.fullmatch(f"(?i)degrees?[_ ]?{direction}", text_attribute(variable, "units")))


def _shows_another_grid(variable: Any, x: Any, y: Any) -> bool:
    """Files on the cubed sphere, for one, have made-up axes in degrees for plotting."""
    if text_attribute(variable, "grid_mapping_name") not in ("", "latitude_longitude"):
        return True
    on_cells = {*x.dimensions, *y.dimensions} <= set(variable.dimensions)
    return on_cells and _has_degrees(variable, "e(ast)?")


def _in_degrees(variable: Any) -> Coordinate:
    coordinate = Coordinate(variable.name, numbers(variable), bounds_of(variable))
    if not text_attribute(variable, "units").lower().startswith("deg"):
        raise coordinate.error(
            "the unit is not stated as degrees",
            'Give lat and lon in the `units` "degrees_north" and "degrees_east".',
        )
    return coordinate


def cam_domain(path: Path | None, name: str | None) -> Domain:
    """One of CAM's grids of longitudes and latitudes, from either a file or its name."""
    centres = cam_centres(path, name)
    return Domain(global_grid_around(*centres), {CENTRES: centres})


def cam_centres(path: Path | None, name: str | None) -> tuple[Floats, Floats]:
    """Longitudes and latitudes. On the poles these are not the middles of their half cells."""
    table = read_table(data_folder("profiles") / "grids/cam.csv", ["grid", "columns", "rows"])
    names = table.text("grid")
    remedy = (
        f"Give either --grid with one of {listing(names)}, or --domain with a file that has CAM's "
        "lat and lon, or with its SCRIP, ESMF or MPAS mesh."
    )
    if (path is None) == (name is None):
        raise InputError(
            "CAM does not keep mass when it interpolates, so the files need its one grid", remedy
        )
    if name is None:
        return _stored_centres(domain_path(path, "a file that has CAM's lat and lon"))
    if name not in names:
        raise InputError(f"CAM has no grid {name!r}", suggestion(name, names) + remedy)
    columns, rows = (int(table.numbers(key)[names.index(name)]) for key in ("columns", "rows"))
    return np.arange(columns) * 360 / columns, np.linspace(-90, 90, rows)


def _stored_centres(path: Path) -> tuple[Floats, Floats]:
    remedy = "Give --domain a file on a finite-volume or Gaussian grid, such as its topography."
    with domain_dataset(path) as dataset:
        axes = [dataset.variables.get(name) for name in ("lon", "lat")]
        if any(axis is None or axis.ndim != 1 for axis in axes):
            raise InputError("the file has no one-dimensional lat and lon", remedy)
        if axes[0].dimensions == axes[1].dimensions:
            raise without_corners()
        limits.TARGET_CELLS.check(axes[0].size * axes[1].size)
        lon, lat = first_record(axes[0], 1), first_record(axes[1], 1)
        if min(len(lon), len(lat)) < 2 or not (np.diff(lat) > 0).all():
            raise InputError("lat does not rise from south to north", remedy)
        round_the_globe = np.allclose(np.diff(lon), 360 / len(lon), rtol=1e-3) and lon[0] >= 0
        if not round_the_globe or abs(lat).max() > 90.001:
            raise InputError("lon does not go evenly from 0 to 360, or lat is past a pole", remedy)
        if max(90 + lat[0], 90 - lat[-1]) > np.diff(lat).max():
            raise InputError("lat does not reach from pole to pole", remedy)
        return lon, lat


def global_grid_around(lon: Floats, lat: Floats) -> LatLonGrid:
    """Edges halfway between the centres, and on the poles."""
    lon_edges = lon[0] + (np.arange(len(lon) + 1) - 0.5) * 360 / len(lon)
    lat_edges = np.concatenate([[-90], (lat[:-1] + lat[1:]) / 2, [90]])
    return LatLonGrid(round_degrees(lon_edges), round_degrees(lat_edges))
