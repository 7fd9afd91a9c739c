"""A NetCDF variable on a map and in time, such as temperatures or monthly factors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import CurvilinearGrid, Grid, LatLonGrid, unit_vectors
from htapmosaic.core.periods import SECONDS_PER_DAY, month_seconds
from htapmosaic.read.areas import file_and_choice
from htapmosaic.read.files import InputFile, find_files
from htapmosaic.read.netcdf.coordinates import Coordinates
from htapmosaic.read.netcdf.dataset import open_dataset, text_attribute
from htapmosaic.read.netcdf.placement import Placement, place
from htapmosaic.read.netcdf.timeline import Hints, timeline
from htapmosaic.read.plain_field import one_field
from htapmosaic.regrid.geometry import centres
from htapmosaic.regrid.overlaps import OFF_GRID, overlaps

Month = tuple[int | None, int]
"""A year, or None in a file without dates, and a month from 1 to 12."""


class _Stored(NamedTuple):
    file: InputFile
    variable: str
    placement: Placement
    time: str | None
    days: Sequence[Sequence[int]]
    """The steps of each day. A monthly mean counts as one day."""


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    key: str
    unit: str
    grid: Grid
    months: Mapping[Month, _Stored]

    @property
    def files(self) -> set[InputFile]:
        return {own.file for own in self.months.values()}

    def days(self, month: Month) -> Iterator[Floats]:
        """Each day's mean in every cell, with NaN where the file has none."""
        own = self.months[month]
        for steps in own.days:
            with open_dataset(own.file) as dataset:
                variable, plane = dataset[own.variable], own.placement.dimensions
                index = [
                    slice(None) if name in plane else list(steps) if name == own.time else [0]
                    for name in variable.dimensions
                ]
                values = np.ma.filled(np.ma.asarray(variable[tuple(index)], np.float64), np.nan)
                values = np.moveaxis(values, [variable.dimensions.index(n) for n in plane], [0, 1])
            mean = values.reshape(*values.shape[:2], -1).mean(axis=2)
            yield own.placement.arranged(mean).ravel()

    def at(self, values: Floats, grid: Grid, cells: Ints) -> Floats:
        """From rows for its own cells to rows for these. Rows of NaN are passed over, or result."""
        from scipy.sparse import csr_array

        is_known = ~np.isnan(values.sum(axis=1))
        position, source, weight = self._overlaps(grid, cells)
        weight = weight * ((source != OFF_GRID) & is_known[source])
        matrix = csr_array((weight, (position, source.clip(0))), (len(cells), len(values)))
        found = matrix @ np.nan_to_num(values)
        with np.errstate(invalid="ignore"):
            found /= matrix.sum(axis=1)[:, None]
        return found

    def _overlaps(self, grid: Grid, cells: Ints) -> tuple[Ints, Ints, Floats]:
        """By area between latitude-longitude grids, and else by each cell's centre."""
        if isinstance(grid, LatLonGrid) and isinstance(self.grid, LatLonGrid):
            return overlaps(grid, cells, self.grid)
        lon, lat = centres(grid, cells)
        if isinstance(self.grid, CurvilinearGrid):
            from scipy.spatial import KDTree

            tree = KDTree(unit_vectors(*centres(self.grid, np.arange(self.grid.size))))
            distance, source = tree.query(unit_vectors(lon, lat))
            spacing = tree.query(tree.data[source], k=[3])[0][:, 0]
            source = np.where(distance <= spacing, source, OFF_GRID)
        else:
            source = self.grid.cells_at(lon, lat)
        return np.arange(len(cells)), source, np.ones(len(cells))


def read_field(written: Path, folder: Path) -> Field:
    """From a path or a glob, perhaps with a variable after a colon. It reads only headers."""
    path, chosen = file_and_choice(written)
    files = find_files(
        [str(path.relative_to(folder) if path.is_relative_to(folder) else path)], folder
    )
    months: dict[Month, _Stored] = {}
    frames: dict[tuple[str, str], Grid] = {}
    for file in files:
        name = one_field(file, chosen or None, f'Name it after a colon: "{path.name}:NAME".')
        try:
            unit, own = _months_in(file, name)
        except InputError as error:
            raise InputError(error.cause, error.remedy, str(file), f"variable {name}") from None
        grid = next(iter(own.values())).placement.grid
        frames[unit, grid.key] = grid
        if len(frames) > 1 or own.keys() & months.keys():
            raise InputError(
                "it repeats a month of another file, or has another grid or unit",
                "Narrow the pattern to the files of one series.",
                str(file),
            )
        months |= own
    code = code_digest("core", "read", "months")
    key = digest([file.fingerprint() for file in files], chosen, code)
    return Field(written.name, key, unit, grid, months)


def _months_in(file: InputFile, name: str) -> tuple[str, dict[Month, _Stored]]:
    with open_dataset(file) as dataset:
        variable = dataset[name]
        placement = place(Coordinates(dataset), variable, None, None)
        others = [own for own in variable.dimensions if own not in placement.dimensions]
        longer = [own for own in others if len(dataset.dimensions[own]) > 1]
        is_numbered = not any(own in dataset.variables for own in longer) and bool(longer)
        times = timeline(variable, longer or others, Hints(None, None, "month", False))
        if times.dimension is None and is_numbered:
            times = timeline(variable, longer, Hints(None, None, "month", True))
        unit = text_attribute(variable, "units", "unit")
    if unknown := [own for own in longer if own != times.dimension]:
        raise InputError(
            f"it is not known what the dimension {listing(unknown)} is",
            "Save one level or member, with a time axis.",
        )
    months = {}
    for year, by_month in times.years.items():
        for month, steps in by_month.items():
            if month is None:
                raise InputError("it has no months", "Give monthly, daily or hourly values.")
            count = month_seconds(year or 2001, times.calendar)[month - 1] / SECONDS_PER_DAY
            days = np.array_split(steps, min(round(count), len(steps)))
            own = [day.tolist() for day in days]
            months[year, month] = _Stored(file, name, placement, times.dimension, own)
    return unit, months
