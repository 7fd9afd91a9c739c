"""The EMEP model's NetCDF file: one variable for each field."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import numpy as np

from htapmosaic.core.periods import ALL_MONTHS, month_seconds
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.balance import Found
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.netcdf_files import (
    add_grid,
    add_time,
    field_name,
    month_edges_h,
)
from htapmosaic.exporting.sparse_fields import define_sparse_fields, row_sums, sparse_fields_in
from htapmosaic.exporting.writers.emep.countries import Codes
from htapmosaic.exporting.writers.emep.fields import Field, Fields
from htapmosaic.exporting.writers.emep.sectors import Sectors
from htapmosaic.store.chunks import new_netcdf, open_for_chunks

_FLUX, _MASS = "kg/m2/s", "kg/month"
# TXTLEN_NAME and NEmis_sourcesMAX.
_LONGEST_NAME, _MOST_VARIABLES = 64, 50_000
_NEAR_THE_DATE_LINE = 175


def write_file(path: Path, job: Job, fields: Fields, sectors: Sectors, codes: Codes) -> None:
    year, names = job.years[0], _names(fields, sectors, codes)
    if len(names) > _MOST_VARIABLES:
        warn(
            f"The file has {len(names):,} variables. Raise NEmis_sourcesMAX in EmisDef_mod.f90 "
            f"from {_MOST_VARIABLES:,}, or the model stops."
        )
    with new_netcdf(path, "NETCDF4") as dataset:
        dataset.setncatts(
            {
                "Conventions": "CF-1.8",
                "projection": "lon lat",
                "periodicity": "monthly",
                "SECTORS_NAME": "GNFR_CAMS",
                "title": f"Emissions in {year} for the EMEP MSC-W model",
                "history": job.origin(),
                "references": job.references(),
            }
        )
        add_time(dataset, year, month_edges_h(year)[:-1])
        add_grid(dataset, fields.grid)
        attributes = {
            name: {
                "long_name": f"{field.species} from {field.sector}",
                "units": _FLUX if fields.is_flux else _MASS,
                "species": field.species,
                "sector": np.int32(sectors.numbers[field.release]),
                "country_ISO": codes[field.code, field.tag],
                **({"tag": field.tag} if field.tag else {}),
                **_box(fields, field),
            }
            for field, name in names.items()
        }
        define_sparse_fields(dataset, attributes)
    with open_for_chunks(path) as store:
        for field, name in names.items():
            for month in ALL_MONTHS:
                for chunks in fields.spool.get((field, month)):
                    store.write(name, chunks, (month - 1,))


def _names(fields: Fields, sectors: Sectors, codes: Codes) -> dict[Field, str]:
    """A variable that is all of a species and sector has just their names."""
    count = Counter((field.species, field.sector) for field in fields.kg)
    names, taken = {}, Counter[str]()
    for field in fields.kg:
        name, number = field_name(field.species, field.sector), sectors.numbers[field.release]
        if count[field.species, field.sector] > 1:
            name = f"{name[: _LONGEST_NAME - 24]}_sec{number:02d}_{codes[field.code, field.tag]}"
        name = name[: _LONGEST_NAME - 6]
        taken[name] += 1
        names[field] = name if taken[name] == 1 else f"{name}_{taken[name]}"
    return names


def _box(fields: Fields, field: Field) -> dict[str, float]:
    """With these, a process of the model does not read what lies outside its own part."""
    grid, (south, north, west, east) = fields.grid, fields.boxes[field]
    box = {"minlat": grid.lat_edges[south], "maxlat": grid.lat_edges[north + 1]}
    lon = grid.lon_edges[[west, east + 1]]
    lon = lon - 360 * np.rint(lon[0] / 360)
    if np.abs(lon).max() < _NEAR_THE_DATE_LINE:
        # A process that spans the date line counts western longitudes on from 180.
        box |= {"minlon": lon[0]} | ({"maxlon": lon[1]} if lon[0] > 0 else {})
    return box


def read_back(path: Path, emissions: MonthlyEmissions) -> list[Found]:
    seconds, found = month_seconds(emissions.job.years[0]), []
    with sparse_fields_in(path) as variables:
        for name, sums in row_sums(variables):
            species, units, tag = (
                variables[name].attrs.get(key, b"").decode() for key in ("species", "units", "tag")
            )
            kg = seconds @ sums @ emissions.areas_m2[:, 0] if units == _FLUX else sums.sum()
            found.append(Found(species, float(kg), "kg", tag=tag))
    return found
