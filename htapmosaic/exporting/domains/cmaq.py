"""The domain of a GRIDDESC entry, or of an I/O API file such as MCIP writes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid, Points, ProjectedGrid
from htapmosaic.core.ioapi_grid import EARTH_RADIUS_M, grid_from_attributes, layer_edges_m
from htapmosaic.exporting.domains.domain import (
    Domain,
    check_centres,
    domain_dataset,
    domain_path,
    first_record,
    is_netcdf,
    mean_layer_tops_m,
)
from htapmosaic.exporting.domains.griddesc import griddesc_attributes

_WANTED = "a GRIDDESC file, or a file written by MCIP"
# The values of GDTYP for latitude-longitude and Mercator, whose x repeats round the globe.
_REPEATING_MAPS = (1, 7)
_ON_CORNERS = {"LATD", "UWIND", "UWINDC", "UHAT_JD"}
_METRES_PER_DEGREE = 111_000


def cmaq_domain(path: Path | None, name: str | None) -> Domain:
    path = domain_path(path, _WANTED)
    if is_netcdf(path):
        with domain_dataset(path) as dataset:
            return _file_domain(dataset, name)
    try:
        attributes = griddesc_attributes(path, name)
        return Domain(grid_from_attributes(attributes), attributes)
    except InputError as error:
        raise error.at(path) from error.__cause__


def _file_domain(dataset: Any, name: str | None) -> Domain:
    attributes = {key: dataset.getncattr(key) for key in dataset.ncattrs()}
    if "GDTYP" not in attributes:
        raise InputError(
            "this is no I/O API file: it has no attribute GDTYP",
            "Give --domain a GRIDDESC file, or MCIP's GRIDCRO2D or METCRO3D.",
        )
    if _ON_CORNERS & set(dataset.variables):
        raise InputError(
            "the file's grid is that of the cells' corners, half a cell off the model's",
            "Give --domain MCIP's GRIDCRO2D or METCRO3D, or its GRIDDESC.",
        )
    grid = grid_from_attributes(attributes)
    if {"LAT", "LON"} <= set(dataset.variables) and "PERIM" not in dataset.dimensions:
        metres = _METRES_PER_DEGREE if isinstance(grid, LatLonGrid) else 1
        lon, lat = first_record(dataset["LON"], 2), first_record(dataset["LAT"], 2)
        check_centres(grid, lon, lat, float(attributes["YCELL"]) * metres)
    attributes["GDNAM"] = name or str(attributes.get("GDNAM", "")).strip()
    return Domain(grid, attributes, _layer_tops_m(dataset, attributes))


def _layer_tops_m(dataset: Any, attributes: dict[str, Any]) -> tuple[float, ...]:
    if "ZF" in dataset.variables and dataset["ZF"].ndim == 4:
        return mean_layer_tops_m(first_record(dataset["ZF"], 3))
    edges_m = layer_edges_m(attributes, np.size(attributes.get("VGLVLS", ())) - 1)
    return tuple(edges_m[1:]) if edges_m else ()


def cmaq_nests(paths: Sequence[Path], names: Sequence[str]) -> dict[str, Domain]:
    """By the name that the grid has in file names. One GRIDDESC file may serve several `names`."""
    if len(paths) > 1 and len(names) not in (0, len(paths)):
        raise InputError(
            f"there are {len(paths)} of --domain and {len(names)} of --grid",
            "Give a --grid for each --domain or for none, or one GRIDDESC file for all grids.",
        )
    paths = paths or [domain_path(None, _WANTED)]
    if len(paths) < len(names) and is_netcdf(domain_path(paths[0], _WANTED)):
        raise InputError(
            f"the file has one grid, and --grid names {len(names)}",
            "Give a --domain for each, or a GRIDDESC file.",
            paths[0],
        )
    nests: dict[str, Domain] = {}
    for path, name in zip_longest(paths, names):
        domain = cmaq_domain(path or paths[0], name)
        own = re.sub(r"[^A-Za-z0-9.-]+", "_", domain.attributes["GDNAM"]).strip("_") or "grid"
        if own.casefold() in map(str.casefold, nests):
            raise InputError(
                f"two grids are called {own}",
                "Give each grid once. A --grid for each --domain renames those of MCIP's files.",
                path or paths[0],
            )
        nests[own] = domain
    return nests


def map_positions(domain: Domain, points: Points, cells: Ints) -> tuple[Floats, Floats]:
    """The x and y of points in these cells, in the units of XORIG and from its origin.

    CMAQ finds the cell in single precision, so a point on a cell's edge is moved a little inside.
    """
    grid, given = domain.grid, domain.attributes
    x, y, turn = points.lon, points.lat, 360.0
    if isinstance(grid, ProjectedGrid):
        import pyproj

        x, y = pyproj.Transformer.from_crs("EPSG:4326", grid.crs, always_xy=True).transform(x, y)
        turn = 2 * np.pi * EARTH_RADIUS_M * np.cos(np.radians(float(given["P_ALP"])))
    rows, columns = np.divmod(cells, grid.shape[1])
    found = []
    for axis, own, index, count in (
        ("X", x, columns, grid.shape[1]),
        ("Y", y, rows, grid.shape[0]),
    ):
        origin, step = float(given[f"{axis}ORIG"]), float(given[f"{axis}CELL"])
        centre = origin + (index + 0.5) * step
        offset = own - centre
        if axis == "X" and given["GDTYP"] in _REPEATING_MAPS:
            offset -= turn * np.round(offset / turn)
        rounding = 4 * float(np.spacing(np.float32(abs(origin) + count * step)))
        most = max(step / 2 - rounding, 0)
        found.append(centre + offset.clip(-most, most))
    return found[0], found[1]
