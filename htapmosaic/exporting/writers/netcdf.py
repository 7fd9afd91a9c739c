"""CF NetCDF on any latitude-longitude grid, or on any model's domain."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import EARTH_RADIUS_M, LatLonGrid
from htapmosaic.exporting import plain_fields
from htapmosaic.exporting.balance import Found
from htapmosaic.exporting.cf_grid import add_cf_grid, row_order
from htapmosaic.exporting.domains.domain import Domain
from htapmosaic.exporting.domains.recognise import any_domain
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.netcdf_files import (
    add_time,
    classic_netcdf,
    written_fields,
    written_netcdf,
)
from htapmosaic.exporting.plain_fields import MASS_UNIT, PlainEmissions, PlainFile
from htapmosaic.store.chunks import define_field, new_netcdf, open_for_chunks
from htapmosaic.store.deflating import deflate_field
from htapmosaic.store.flux_file import flux_attributes
from htapmosaic.store.layout import variable_name

TAKES = ("domain", "grid", *plain_fields.TAKES)

_AREA = "cell_area"
_AREA_ATTRIBUTES = {
    "standard_name": "cell_area",
    "long_name": f"area of the cell, on a sphere of {EARTH_RADIUS_M:.0f} m",
    "units": "m2",
}


def write(job: Job) -> Iterator[PlainEmissions]:
    model = _model_domain(job)
    emissions = PlainEmissions(job, model.grid if model else None)
    is_lat_lon = isinstance(emissions.grid, LatLonGrid)
    for file in emissions.files():
        file.write_once(emissions, _write_deflated if is_lat_lon else _write_classic, model)
    yield emissions


def _model_domain(job: Job) -> Domain | None:
    options = job.options
    if not options.domain and not options.grid:
        return None
    if options.resolution or options.bounds:
        raise InputError(
            "a model's domain has its own cells, so --resolution and --bounds cannot change them",
            "Give either --domain or --grid, or else --resolution and --bounds.",
        )
    return any_domain(*job.one_domain())


def _write_deflated(file: PlainFile, emissions: PlainEmissions, model: Domain | None) -> None:
    path = emissions.job.folder.new_file(f"{file.stem}.nc")
    domain, name = model or Domain(emissions.grid, {}), variable_name(file.substance)
    with new_netcdf(path) as dataset:
        attributes = _describe(dataset, file, emissions)
        dimensions, _ = add_cf_grid(dataset, domain)
        define_field(dataset, name, ("time", *dimensions)).setncatts(attributes)
        if model:
            dataset[name].cell_measures = f"area: {_AREA}"
            define_field(dataset, _AREA, dimensions).setncatts(_AREA_ATTRIBUTES)
    with open_for_chunks(path) as store:
        if model:
            store.write(_AREA, deflate_field(emissions.areas_m2[row_order(domain)]))
        for index, record in enumerate(emissions.records(file)):
            store.write(name, deflate_field(record[row_order(domain)]), (index,))


def _write_classic(file: PlainFile, emissions: PlainEmissions, domain: Domain) -> None:
    """Cells' corners hardly deflate, and models' parallel readers may not know NetCDF-4."""
    # The mosaic is read first, since the threads that do so need the library's lock too.
    records = [record.astype(np.float32) for record in emissions.records(file)]
    with classic_netcdf(emissions.job.folder.new_file(f"{file.stem}.nc")) as dataset:
        attributes = _describe(dataset, file, emissions)
        dimensions, on_grid = add_cf_grid(dataset, domain)
        areas = dataset.createVariable(_AREA, "f8", dimensions)
        areas.setncatts(_AREA_ATTRIBUTES | on_grid)
        field = dataset.createVariable(variable_name(file.substance), "f4", ("time", *dimensions))
        field.setncatts({**attributes, **on_grid, "cell_measures": f"area: {_AREA}"})
        areas[:] = emissions.areas_m2.reshape(areas.shape)
        for index, record in enumerate(records):
            field[index] = record.reshape(areas.shape)


def _describe(dataset: Any, file: PlainFile, emissions: PlainEmissions) -> dict[str, str]:
    """Adds the file's attributes and times, and returns the attributes of its field."""
    dataset.setncatts(
        {
            "Conventions": "CF-1.8",
            "title": f"Emissions of {file.substance} in {file.year}",
            "history": emissions.job.origin(),
            "references": emissions.job.references(),
            "substance": file.substance,
            "sector": file.sector,
        }
    )
    edges_h = np.concatenate([[0], np.cumsum(emissions.record_seconds(file.year))]) / 3600
    add_time(dataset, file.year, edges_h[:-1], edges_h)
    method = "sum" if emissions.unit == MASS_UNIT else "mean"
    return {
        **({} if emissions.unit == MASS_UNIT else flux_attributes(file.substance)),
        "long_name": emissions.description(file),
        "units": emissions.unit,
        "cell_methods": f"time: {method} area: {method}",
    }


def read_back(path: Path, emissions: PlainEmissions) -> Iterator[Found]:
    with written_netcdf(path) as dataset:
        substance = dataset.substance
        variable = dataset[variable_name(substance)]
        seconds = np.diff(dataset["time_bnds"][:]).ravel() * 3600
        if variable.ndim == 2:
            records = (variable[index : index + 1] for index in range(len(variable)))
        else:
            is_north_first = dataset["lat"].ndim == 1 and dataset["lat"][0] > dataset["lat"][-1]
            records = (one[::-1] if is_north_first else one for one in written_fields(variable))
        lengths = zip(records, seconds, strict=True)
        masses = [emissions.mass_kg(record, variable.units, length) for record, length in lengths]
    yield Found(substance, sum(masses), "kg")
