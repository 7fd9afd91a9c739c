"""Warns where a variable's `cell_methods` or `cell_measures` contradict how it is read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from htapmosaic.core.units import Unit
from htapmosaic.read.netcdf.dataset import is_numeric, text_attribute
from htapmosaic.read.netcdf.placement import Placement
from htapmosaic.read.netcdf.timeline import Timeline
from htapmosaic.regrid.geometry import areas_m2

_METHOD = re.compile(r"((?:\w+:\s*)+)(\w+)(?: +(where|within|over) +(\w+))?")
_SQUARE_METRES = {"m": 1.0, "km": 1e6, "cm": 1e-4}
# The sphere and the ellipsoid differ by up to 0.9 %.
_SAME_AREA_WITHIN = 0.01
_ROWS_COMPARED = 5


def method_doubts(variable: Any, unit: Unit, times: Timeline, grid: Placement) -> Iterator[str]:
    text = re.sub(r"\(.*?\)", "", text_attribute(variable, "cell_methods", "cell_method"))
    steps = [own for months in times.years.values() for own in months.items()]
    is_monthly = steps[0][0] is not None
    # The sum of a day in kg/day, or of a year in t/yr, is what the unit says.
    is_per_step = {"month": True, "year": not is_monthly, "second": len(steps[0][1]) > 1}
    for found in _METHOD.finditer(text):
        names, method = set(re.findall(r"\w+", found[1])), found[2].casefold()
        if names & {"time", times.dimension}:
            is_amount = unit.per is None
            may_be_sum = unit.per is None or is_per_step[unit.per]
        elif names & {"area", *grid.dimensions}:
            is_amount = may_be_sum = not unit.per_m2
        else:
            continue
        if found[3] == "where" and unit.per_m2 and found[4] != "all_area_types":
            cause = "but its flux is taken for the whole cell"
        elif method == "sum" and not may_be_sum:
            cause = f"but a sum of values in {unit.text!r} is no longer in that unit"
        elif method == "mean" and is_amount and found.group(3, 4) != ("over", "years"):
            cause = f"but its values in {unit.text!r} are taken for totals"
        elif method not in ("sum", "mean", "point"):
            cause = "but it is read as ordinary emissions"
        else:
            continue
        yield f"a variable's cell_methods say {found[0]!r}, {cause}. Check its `unit`."


def area_doubts(variable: Any, grid: Placement) -> Iterator[str]:
    """Warn if the file's cell areas differ from ours, judged by a few rows. Ours are used."""
    named = re.search(r"area:\s*(\S+)", text_attribute(variable, "cell_measures"))
    area = variable.group().variables.get(named[1]) if named else None
    if area is None or not is_numeric(area) or not set(grid.dimensions) <= set(area.dimensions):
        return
    unit = re.match(r"([kc]?m)\W*2$", text_attribute(area, "units").replace("²", "2"))
    height, width = (area.shape[area.dimensions.index(name)] for name in grid.dimensions)
    rows = np.unique(np.linspace(0, height, _ROWS_COMPARED + 2)[1:-1].astype(int))
    values = []
    for row in rows:
        at = {grid.dimensions[0]: row, grid.dimensions[1]: slice(None)}
        stored = area[tuple(at.get(name, 0) for name in area.dimensions)]
        values.append(np.ma.filled(stored.astype(float), np.nan))
    stated = np.concatenate(values) * _SQUARE_METRES[unit[1] if unit else "m"]
    known = np.isfinite(stated)
    positions = (rows[:, None] * width + np.arange(width)).reshape(-1)
    cells, stated = grid.cells(positions[known], stated[known], (height, width))
    ours = areas_m2(grid.grid, cells)
    if np.abs(stated - ours).sum() > _SAME_AREA_WITHIN * ours.sum():
        yield (
            f"the cell areas in {area.name} are {stated.sum() / ours.sum():.3g} times those of "
            "the cells' edges, which are used. If the flux is per those areas, multiply the two "
            "and give mass per cell."
        )
