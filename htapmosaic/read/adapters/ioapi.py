"""Gridded files of the Models-3 I/O API, as SMOKE writes them and CMAQ reads them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.grids import Grid
from htapmosaic.core.ioapi_grid import grid_from_attributes, layer_edges_m
from htapmosaic.core.layers import Heights, Layer, Masses
from htapmosaic.core.units import Unit
from htapmosaic.read.attributes import Attributes
from htapmosaic.read.mass import Conversion, emitting_cells
from htapmosaic.read.netcdf.dataset import (
    all_attributes,
    is_numeric,
    open_dataset,
    text_attribute,
    text_attributes,
)
from htapmosaic.read.netcdf.describe import described
from htapmosaic.read.netcdf.fields import StoredVariable, stored_variable
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared.ioapi_time import (
    Period,
    periods,
    step_length,
    step_times,
    timeless_period,
)
from htapmosaic.read.shared.levels import SUM_LEVELS, UNKNOWN_HEIGHTS, Cells, read_together
from htapmosaic.read.shared.species import Contribution, species_table

OPTIONS = {
    "represents": '"year" or "month": a file of a day or a few stands for all of it.',
    "species": "The table in `sources/species/` that takes model species back to substances.",
    "monthly_totals": "True if monthly files hold the month's total though labelled per day.",
    "sum_levels": SUM_LEVELS,
}
_DIMENSIONS = ("TSTEP", "LAY", "ROW", "COL")
_MISSING_BELOW = -9e36  # the library's own test for its BADVAL3
_VALUES_AT_ONCE = 2**24


@dataclass(frozen=True)
class _Species:
    stored: StoredVariable
    grid: Grid
    conversion: Conversion
    factor: float

    def load(self, period: Period, level: int | None, year: int) -> Iterator[Masses]:
        """One of the file's layers, or else the sum of all."""
        unit, place = self.conversion.unit, f"variable {self.stored.name}"

        def apart(levels: range) -> dict[int, Cells]:
            sums = self._sums(period.steps, levels)
            return {n: self._checked(own, place) for n, own in zip(levels, sums, strict=True)}

        if level is None:
            cells = self._checked(
                self._sums(period.steps, range(self.stored.shape[1])).sum(axis=0), place
            )
        elif len(levels := self.stored.in_same_chunk(1, level)) > 1:
            key = (self.stored, period.steps, levels)
            cells = read_together.get(key, partial(apart, levels))[level]
        else:
            cells = apart(levels)[level]
        masses = self.conversion.masses(self.grid, *cells, year, period.month)
        scale = self.factor * period.scale(year, unit.per is not None) / len(period.steps)
        yield replace(masses, kg=masses.kg * scale)

    def _sums(self, steps: tuple[int, ...], levels: range) -> Floats:
        """Over these steps, for each of these layers."""
        total = np.zeros((len(levels), *self.grid.shape))
        rows, columns = self.grid.shape
        at_once = max(_VALUES_AT_ONCE // total.size, 1)
        wanted = set(steps)
        for first in range(min(steps), max(steps) + 1, at_once):
            span = range(first, min(first + at_once, max(steps) + 1))
            box = self.stored.read_with_library((span, levels, range(rows), range(columns)))
            for step in wanted.intersection(span):
                values = self.stored.encoding.decoded(box[step - first])
                if not values.min() >= 0:  # the sum would hide it
                    values[np.isnan(values) | (values < _MISSING_BELOW) & np.isfinite(values)] = 0
                    for plane in values:
                        self._checked(plane, f"variable {self.stored.name}, step {step + 1}")
                total += values
        return total

    def _checked(self, field: np.ndarray, place: str) -> Cells:
        return emitting_cells(field, self.grid, self.conversion.unit, str(self.stored.file), place)


def read(reading: Reading) -> list[Layer]:
    if reading.layout.options.get("represents") not in (None, "year", "month"):
        raise InputError("the option `represents` has a wrong value", 'Give "year" or "month".')
    with open_dataset(reading.file) as dataset:
        grid = _grid(dataset)
        variables = {
            name: variable
            for name, variable in dataset.variables.items()
            if variable.dimensions == _DIMENSIONS and is_numeric(variable)
        }
        chosen, warnings = _contributions(reading, variables)
        heights, notes = _heights(reading, dataset)
        return [
            replace(layer, warnings=layer.warnings + warnings, notes=notes)
            for name, contributions in chosen.items()
            for layer in _layers(reading, variables[name], grid, contributions, heights)
        ]


def _heights(reading: Reading, dataset: Any) -> tuple[list[Heights], tuple[str, ...]]:
    """Each layer's bottom and top, and notes. No heights mean that the layers are added up."""
    count = len(dataset.dimensions["LAY"])
    if count == 1 or reading.layout.options.get("sum_levels"):
        return [], ()
    edges = layer_edges_m(all_attributes(dataset), count)
    return (list(pairwise(edges)), ()) if edges else ([], (UNKNOWN_HEIGHTS,))


def _grid(dataset: Any) -> Grid:
    sizes = {name: len(dimension) for name, dimension in dataset.dimensions.items()}
    attributes = all_attributes(dataset)
    if "TFLAG" not in dataset.variables or not {"TSTEP", "GDTYP"} <= attributes.keys():
        raise InputError(
            "this is no I/O API file: it lacks TFLAG, TSTEP or GDTYP",
            "`htapmosaic inspect` says what it is.",
        )
    if "ISTACK" in dataset.variables or (sizes.get("COL") == 1 and sizes.get("ROW", 0) > 1):
        raise InputError(
            "the file is a list of stacks, not a grid",
            "Use SMOKE's gridded output for these sources, or their FF10 point files.",
        )
    if not all(sizes.get(name) for name in _DIMENSIONS):
        raise InputError("the file holds no gridded time step", "Give a gridded emission file.")
    grid = grid_from_attributes(attributes)
    if grid.shape != (sizes["ROW"], sizes["COL"]):
        raise InputError(
            f"the file has {sizes['ROW']} rows and {sizes['COL']} columns, but NROWS and NCOLS "
            f"say {grid.shape[0]} and {grid.shape[1]}, so its origin cannot be trusted",
            "Cut windows with m3wndw, or correct XORIG, YORIG, NCOLS and NROWS.",
        )
    return grid


def _contributions(
    reading: Reading, variables: dict[str, Any]
) -> tuple[dict[str, list[Contribution]], tuple[str, ...]]:
    layout = reading.layout
    table = species_table(str(layout.options.get("species", "cb6")))
    names = [layout.variable] if layout.variable else list(variables)
    held = f"The file holds {listing(variables, 30)}."
    if layout.variable and layout.variable not in variables:
        remedy = suggestion(layout.variable, variables) + held
        raise InputError(f"there is no variable {layout.variable!r}", remedy)
    chosen = {name: found for name in names if (found := table.contributions(name, names))}
    if layout.variable and layout.substance:
        known = [c for c in chosen.get(layout.variable, []) if c.substance == layout.substance]
        chosen = {layout.variable: known or [Contribution(layout.substance)]}
    if not chosen:
        raise InputError(
            "no variable is a species that leads to a substance",
            f"{held} To read one of them, set `variable` and `substance`.",
        )
    stated = {text_attribute(variables[name], "units").casefold() for name in chosen}
    if layout.unit and len(stated) > 1:
        raise InputError(
            f"one `unit` cannot replace the file's several ({listing(sorted(stated))})",
            "Remove `unit`, or choose one `variable`.",
        )
    unread = [n for n in names if n not in table and n not in chosen]
    unread = [name for name in unread if described(variables[name]).has_emission_unit]
    warning = f"these variables look like emissions, but are not read: {listing(unread)}"
    return chosen, (warning,) if unread else ()


def _layers(
    reading: Reading,
    variable: Any,
    grid: Grid,
    contributions: list[Contribution],
    heights: list[Heights],
) -> Iterator[Layer]:
    own, of_file = text_attributes(variable), text_attributes(variable.group())
    said = Attributes(reading, f"variable {variable.name}", own, of_file)
    unit, warnings = _unit(reading, said)
    stored = stored_variable(reading.file, variable, ("ROW", "COL"))
    found = _periods(reading, variable, unit)
    for contribution in contributions:
        mass_as = said.mass_as(contribution.substance, unit, reading.layout.mass_as, True)
        species = _Species(stored, grid, *contribution.conversion(unit, mass_as))
        if species.factor != 1:
            warnings += (
                "NO and HONO are given by mass, and are taken to be in their own. If they are "
                'given as NO2, set mass_as = "NO2".',
            )
        for period in found:
            species.conversion.factor(2001, period.month)  # refuses a unit that cannot fit
            for level, heights_m in enumerate([*heights] or [None]):
                yield Layer(
                    contribution.substance,
                    reading.name_fields.get("sector", ""),
                    period.year,
                    grid,
                    partial(species.load, period, level if heights else None),
                    months=(period.month,) if period.month else (),
                    hours=period.hours,
                    part=variable.name.upper(),
                    heights_m=heights_m,
                    warnings=warnings,
                )


def _unit(reading: Reading, said: Attributes) -> tuple[Unit, tuple[str, ...]]:
    stated = said.own.get("units", "")
    is_total = reading.layout.options.get("monthly_totals") and "month" in reading.name_fields
    if is_total and re.search(r"(?i)/\s*day$", stated):
        unit = reading.unit(re.sub(r"(?i)day$", "month", stated), said.place)
        if reading.layout.unit:
            return unit, ()
        return unit, (
            "the monthly files are labelled per day, but are read as each month's total. Set "
            'unit = "short_ton/month" to confirm that, or "short_ton/day" to follow the label.',
        )
    return said.unit(stated), ()


def _periods(reading: Reading, variable: Any, unit: Unit) -> list[Period]:
    dataset, represents = variable.group(), reading.layout.options.get("represents")
    flags = _flags(dataset, variable)
    if "month" in reading.name_fields and len(flags) == 1:
        return [Period(reading.year_in_name, reading.month_in_name, (0,))]
    try:
        step = step_length(int(dataset.getncattr("TSTEP")))
    except (TypeError, ValueError, OverflowError):
        raise InputError("the attribute TSTEP is no length of time", "Correct it.") from None
    if not step and len(flags) == 1:
        year = step_times(flags)[0].year if flags[0, 0] > 0 else reading.year_in_name
        return [timeless_period(year, unit.per == "year", represents)]
    return periods(step_times(flags), step, represents)


def _flags(dataset: Any, variable: Any) -> np.ndarray:
    """The date and time of each step, which the file gives for each variable."""
    flags = np.ma.filled(dataset.variables["TFLAG"][...], 0)
    if flags.ndim != 3 or flags.shape[::2] != (variable.shape[0], 2) or not flags.size:
        raise InputError("TFLAG does not hold a date and a time for each step", "Correct it.")
    names = [name for name in dataset.variables if name != "TFLAG"]
    # Tools that drop variables leave TFLAG as it was.
    return flags[:, names.index(variable.name) if flags.shape[1] == len(names) else 0]
