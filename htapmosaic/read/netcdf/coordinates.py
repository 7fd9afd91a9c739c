"""Tells which of a file's variables are coordinates, and of what."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.read.netcdf.dataset import is_numeric, numbers, text_attribute

# In order: a rotated axis may call itself "longitude", and a longitude may be named x.
_CLUES = (
    ("name", {"x": r"rlon", "y": r"rlat"}),
    (
        "standard_name",
        {"x": r"grid_longitude|projection_x_\w+", "y": r"grid_latitude|projection_y_\w+"},
    ),
    ("units", {"lon": r"degrees?[_ ]?e(ast)?", "lat": r"degrees?[_ ]?n(orth)?"}),
    ("standard_name", {"lon": r"longitude", "lat": r"latitude"}),
    ("name", {"lon": r"(x|nav_)?lon(g|gitude)?s?(_m)?", "lat": r"(x|nav_)?lat(itude)?s?(_m)?"}),
    ("long_name", {"lon": r"longitude", "lat": r"latitude"}),
    ("name", {"x": r"xc?|easting", "y": r"yc?|northing"}),
    ("axis", {"x": r"x", "y": r"y"}),
)
METRES = {r"m|met(er|re)s?": 1.0, r"km|kilomet(er|re)s?": 1e3, r"ft|feet|foot": 0.3048}
PASCALS = {r"pa": 1.0, r"hpa|mb|mbar|millibars?": 100.0}
DEGREES = {r"deg.*": 1.0, r"rad.*": 180 / np.pi}


@dataclass(frozen=True)
class Pair:
    """Two coordinate variables that span a field's rows and columns."""

    x: Any
    y: Any

    @property
    def dimensions(self) -> tuple[str, str]:
        """Of the rows, then of the columns."""
        if self.x.ndim > 1:
            return self.x.dimensions[-2:]
        return self.y.dimensions[0], self.x.dimensions[0]


class Coordinates:
    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
        self._by_role: dict[str | None, list[Any]] = {}
        for variable in dataset.variables.values():
            if variable.ndim and is_numeric(variable):
                self._by_role.setdefault(_role(variable), []).append(variable)

    def gridded(self) -> list[Any]:
        """The variables that are fields on a grid."""
        return [
            variable
            for variable in self._by_role.get(None, [])
            if not re.search(r"(?i)_(bnds|bounds|vertices)$", variable.name)
            and (self.lon_lat(variable) or self.x_y(variable) or self.lon_lat_2d(variable))
        ]

    def lon_lat(self, field: Any) -> Pair | None:
        return self._pair_of_axes(field, "lon", "lat")

    def x_y(self, field: Any) -> Pair | None:
        return self._pair_of_axes(field, "x", "y")

    def lon_lat_2d(self, field: Any) -> Pair | None:
        for lon in self._candidates(field, "lon"):
            for lat in self._candidates(field, "lat"):
                if lon.ndim in (2, 3) and lon.dimensions == lat.dimensions:
                    return Pair(lon, lat)
        return None

    def _pair_of_axes(self, field: Any, x_role: str, y_role: str) -> Pair | None:
        for x in self._candidates(field, x_role):
            for y in self._candidates(field, y_role):
                if x.ndim == y.ndim == 1 and x.dimensions != y.dimensions:
                    return Pair(x, y)
        return None

    def _candidates(self, field: Any, role: str) -> list[Any]:
        """Those on the field's dimensions; first the ones that it names."""
        dimensions = field.dimensions
        found = [v for v in self._by_role.get(role, []) if set(v.dimensions) <= set(dimensions)]
        if len(found) > 1:
            named = [*dimensions, *text_attribute(field, "coordinates").split()]
            found.sort(key=lambda variable: variable.name not in named)
        return found


def unit_size(variable: Any, sizes: dict[str, float]) -> float:
    """Its unit in METRES, PASCALS or DEGREES. Zero if it measures something else."""
    unit = text_attribute(variable, "units", "unit")
    return next((size for name, size in sizes.items() if re.fullmatch(name, unit, re.I)), 0.0)


def bounds_of(coordinate: Any, corners: int = 2) -> Floats | None:
    """A coordinate's bounds, in its own unit. Those of time may count from another date."""
    if (bounds := bounds_variable(coordinate, corners)) is None:
        return None
    values = numbers(bounds)
    if bounds.dimensions[:-1] != coordinate.dimensions:
        values = np.moveaxis(values, 0, -1)
    for sizes in (METRES, PASCALS, DEGREES):
        if (own := unit_size(bounds, sizes)) and (wanted := unit_size(coordinate, sizes)):
            return values * (own / wanted)
    return values


def bounds_variable(coordinate: Any, corners: int = 2) -> Any:
    """The one that a coordinate names, or that is named after it, or None."""
    variables = coordinate.group().variables
    stem = coordinate.name
    for name in (text_attribute(coordinate, "bounds"), f"{stem}_bnds", f"{stem}_bounds"):
        if name in variables and is_numeric(bounds := variables[name]):
            if bounds.dimensions[:-1] == coordinate.dimensions and bounds.shape[-1:] == (corners,):
                return bounds
            if bounds.dimensions[1:] == coordinate.dimensions and bounds.shape[:1] == (corners,):
                return bounds
    return None


def _role(variable: Any) -> str | None:
    for clue, patterns in _CLUES:
        text = variable.name if clue == "name" else text_attribute(variable, clue)
        for role, pattern in patterns.items():
            if text and re.fullmatch(pattern, text, re.IGNORECASE):
                return role
    return None
