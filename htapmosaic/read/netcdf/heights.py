"""The bottom and top of each level of a vertical axis."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.ioapi_grid import layer_edges_m, standard_heights_m
from htapmosaic.core.layers import Heights
from htapmosaic.read.netcdf.coordinates import METRES, PASCALS, bounds_of, unit_size
from htapmosaic.read.netcdf.dataset import all_attributes, is_numeric, numbers, text_attribute

_NAME = re.compile(r"(?i)p?lev(el)?s?|lay(er)?s?|alt(itude)?s?|heights?|z|pressure")


def is_vertical(dataset: Any, dimension: str) -> bool:
    if _NAME.fullmatch(dimension):
        return True
    coordinate = _coordinate(dataset, dimension)
    return coordinate is not None and bool(
        text_attribute(coordinate, "axis").upper() == "Z"
        or text_attribute(coordinate, "positive")
        or _NAME.fullmatch(text_attribute(coordinate, "standard_name"))
        or _NAME.fullmatch(text_attribute(coordinate, "long_name"))
    )


def level_heights(dataset: Any, dimension: str) -> list[Heights] | None:
    """None if the file does not tell. The ground is taken to be at sea level."""
    coordinate, count = _coordinate(dataset, dimension), len(dataset.dimensions[dimension])
    metres, pascals = (
        0.0 if coordinate is None else unit_size(coordinate, sizes) for sizes in (METRES, PASCALS)
    )
    if not (metres or pascals):
        # Files that were converted from the I/O API keep its attributes.
        edges = layer_edges_m(all_attributes(dataset), count)
        return None if edges is None else list(pairwise(edges))
    if metres and text_attribute(coordinate, "positive").casefold() == "down":
        return None
    if (bounds := bounds_of(coordinate)) is None:
        bounds = _halfway(numbers(coordinate))
    if bounds is None or not np.isfinite(bounds).all():
        return None
    bounds = standard_heights_m(bounds * pascals) if pascals else bounds * metres
    bounds = np.sort(bounds.clip(min=0).round(1), axis=1)
    return [(bottom, top) for bottom, top in bounds.tolist()] if np.diff(bounds).all() else None


def _halfway(centres: Floats) -> Floats | None:
    steps = np.diff(centres)
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return None
    edges = np.r_[centres[0] - steps[0] / 2, centres[:-1] + steps / 2, centres[-1] + steps[-1] / 2]
    return np.column_stack([edges[:-1], edges[1:]])


def _coordinate(dataset: Any, dimension: str) -> Any:
    found = dataset.variables.get(dimension)
    is_axis = found is not None and found.dimensions == (dimension,) and is_numeric(found)
    return found if is_axis else None
