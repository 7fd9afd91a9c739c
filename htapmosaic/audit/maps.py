"""Map layers: the flux, the source that won each cell, and one mosaic less another."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from htapmosaic.audit.coverage import align
from htapmosaic.audit.frames import STAND_IN
from htapmosaic.audit.selection import Folder, Names, Selection, Years, opened
from htapmosaic.core.arrays import Floats
from htapmosaic.core.atomic import whole_file
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.core.periods import ALL_MONTHS, month_seconds
from htapmosaic.core.reasons import KEPT
from htapmosaic.regrid.weights import separable_weights
from htapmosaic.store.flux_file import FLUX_UNITS
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import xarray as xr

NO_SOURCE = -1

# Masses by cell are stored as float32.
_ROUNDING = 1e-6


def annual_kg(
    mosaic: Mosaic,
    outputs: Iterable[Output],
    source: str | None = None,
    fates: Collection[str] = (KEPT,),
) -> Floats:
    """The sum of these outputs in each cell, in the grid's shape."""
    kg = np.zeros(mosaic.grid.size)
    for output in outputs:
        for group in mosaic.year_table(output, fates).groups:
            if source in (None, group.booking.source):
                np.add.at(kg, group.masses.index, group.masses.kg)
    return kg.reshape(mosaic.grid.shape)


def on_grid(kg: Floats, grid: LatLonGrid, target: LatLonGrid) -> Floats:
    """Mass by cell, regridded conservatively. What lies outside the target is dropped."""
    if grid.key == target.key:
        return kg
    rows, columns = separable_weights(grid, target)
    return np.ascontiguousarray((columns.T @ (rows.T @ kg).T).T)


def flux_map(
    folder: Folder,
    substance: Names = None,
    sector: Names = None,
    *,
    year: Years = None,
    month: int | None = None,
) -> xr.DataArray:
    """The mean flux of the year or of one month, summed over the sectors, in kg m-2 s-1."""
    mosaic = opened(folder)
    outputs, about = _one_field(mosaic, substance, sector, year)
    flux = _kg_per_second(mosaic, outputs, month) / mosaic.grid.areas_m2()
    attributes = {"long_name": f"Emissions of {about}", "units": FLUX_UNITS}
    return _layer("flux", flux.astype("f4"), mosaic, attributes)


def source_map(
    folder: Folder, substance: Names = None, sector: Names = None, *, year: Years = None
) -> xr.DataArray:
    """The position in the recipe of the source with most kept mass in each cell, or -1."""
    mosaic = opened(folder)
    outputs, about = _one_field(mosaic, substance, sector, year)
    kg_of: dict[str, Floats] = {}
    for output in outputs:
        for group in mosaic.year_table(output, [KEPT]).groups:
            if (source := group.booking.source) not in kg_of:
                kg_of[source] = np.zeros(mosaic.grid.size, "f4")
            np.add.at(kg_of[source], group.masses.index, group.masses.kg.astype("f4"))
    winner, most_kg = np.full(mosaic.grid.size, NO_SOURCE, "i2"), np.zeros(mosaic.grid.size, "f4")
    for position, source in enumerate(mosaic.sources):
        if source in kg_of:
            winner[kg_of[source] > most_kg] = position
            np.maximum(most_kg, kg_of[source], out=most_kg)
    attributes = {
        "long_name": f"The source of most of the {about}",
        "flag_values": np.arange(NO_SOURCE, len(mosaic.sources), dtype="i2"),
        "flag_meanings": " ".join(["no_mass", *(re.sub(r"\s", "_", s) for s in mosaic.sources)]),
    }
    return _layer("source", winner.reshape(mosaic.grid.shape), mosaic, attributes)


def difference_map(
    old: Folder,
    new: Folder,
    substance: Names = None,
    sector: Names = None,
    *,
    year: Years = None,
    month: int | None = None,
) -> xr.DataArray:
    """New less old in kg m-2 s-1, on the new mosaic's grid. NaN where the old does not reach."""
    old, new = opened(old), opened(new)
    selection = Selection.of([old, new], year, substance, sector)
    alignment = align(new, old, selection.years)
    new_year = _only(sorted(alignment.other_year), "year")
    substance = _only(sorted(selection.substances or {*old.substances, *new.substances}))
    old_kg, new_kg = (
        _kg_per_second(
            mosaic,
            [
                output
                for output in mosaic.outputs
                if (output.substance, output.year) == (substance, its_year)
                and (
                    not selection.sectors
                    or selection.sectors & {output.sector, common[output.sector]}
                )
            ],
            month,
        )
        for mosaic, its_year, common in (
            (old, alignment.other_year[new_year], alignment.other_sector),
            (new, new_year, alignment.our_sector),
        )
    )
    change = new_kg - on_grid(old_kg, old.grid, new.grid)
    change[np.abs(change) <= _ROUNDING * new_kg] = 0
    if old.grid.bounds != new.grid.bounds:
        change[~covered_cells(old.grid, new.grid)] = np.nan
    attributes = {
        "long_name": f"Change in {_about(substance, selection.sectors, new_year)}",
        "units": FLUX_UNITS,
        "old_year": np.int32(alignment.other_year[new_year]),
        "comment": " ".join([f"{new.folder} less {old.folder}.", *alignment.notes]),
    }
    return _layer("difference", (change / new.grid.areas_m2()).astype("f4"), new, attributes)


def covered_cells(grid: LatLonGrid, target: LatLonGrid) -> np.ndarray:
    """Which of the target's cells lie wholly within the grid."""
    rows, columns = separable_weights(target, grid)
    return np.outer(rows.sum(axis=1) > 1 - 1e-6, columns.sum(axis=1) > 1 - 1e-6)


def write_map(layer: xr.DataArray, path: Path) -> None:
    encoding: Any = {name: {"_FillValue": None} for name in ("lat", "lon")}
    encoding[layer.name] = {"zlib": True, "complevel": 1}
    dataset = layer.to_dataset().assign_attrs(Conventions="CF-1.8")
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as partial, NETCDF_LOCK:
        dataset.to_netcdf(partial, format="NETCDF4_CLASSIC", engine="netcdf4", encoding=encoding)


def _one_field(
    mosaic: Mosaic, substance: Names, sector: Names, year: Years
) -> tuple[list[Output], str]:
    selection = Selection.of([mosaic], year, substance, sector)
    if not (outputs := selection.outputs(mosaic)):
        raise InputError(
            "the mosaic has no file of this substance and sector",
            "Choose among those that `htapmosaic totals` shows.",
            mosaic.folder,
        )
    name = _only(list(dict.fromkeys(output.substance for output in outputs)))
    its_year = _only(sorted({output.year for output in outputs}), "year")
    return outputs, _about(name, selection.sectors, its_year)


def _only(candidates: list[Any], kind: str = "substance") -> Any:
    if len(candidates) != 1:
        raise InputError(
            f"a map shows one {kind}, and there are {listing(candidates, 12)}",
            f"Choose one, such as --{kind} {candidates[0]}.",
        )
    return candidates[0]


def _about(substance: str, sectors: Collection[str], year: int) -> str:
    return f"{substance} from {', '.join(sorted(sectors)) or 'all sectors'} in {year}"


def _kg_per_second(mosaic: Mosaic, outputs: list[Output], month: int | None) -> Floats:
    if month is not None and month not in ALL_MONTHS:
        raise InputError(f"there is no month {month!r}", "Give a number from 1 to 12.")
    if month is None and outputs:
        return annual_kg(mosaic, outputs) / month_seconds(outputs[0].year).sum()
    flux = np.zeros(mosaic.grid.shape)
    for output in outputs:
        flux += mosaic.flux(output, month or 1)
    return flux * mosaic.grid.areas_m2()


def _layer(name: str, values: np.ndarray, mosaic: Mosaic, attributes: dict) -> xr.DataArray:
    import xarray as xr

    coordinates = {
        "lat": ("lat", mosaic.grid.lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", mosaic.grid.lon, {"standard_name": "longitude", "units": "degrees_east"}),
    }
    if mosaic.stand_in:
        attributes["comment"] = f"{attributes.get('comment', '')} {STAND_IN}".strip()
    return xr.DataArray(values, coordinates, ("lat", "lon"), name, attributes)
