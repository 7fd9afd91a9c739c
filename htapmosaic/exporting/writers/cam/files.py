"""One NetCDF file of CAM's: its layout, its records, and its mass as CAM integrates it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid, Mesh
from htapmosaic.core.periods import ALL_MONTHS, month_seconds
from htapmosaic.exporting.balance import AVOGADRO, Found
from htapmosaic.exporting.domains.domain import Domain
from htapmosaic.exporting.domains.lat_lon import CENTRES
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.mechanism import NUMBER, Species
from htapmosaic.exporting.netcdf_files import (
    add_axis,
    axis_attributes,
    classic_netcdf,
    field_name,
    written_netcdf,
)
from htapmosaic.exporting.spool import Spool
from htapmosaic.exporting.writers.cam.levels import SURFACE, Slab, model_species

Part = str | Slab
"""A sector of a surface file, or a slab of an elevated one."""

_LONGEST_NAME = 32
_CM_PER_M = 100
_MONTH_STARTS_S = np.concatenate([[0], np.cumsum(month_seconds(1, "noleap"))])
# CAM interpolates linearly, so each month has a record one second after its start and one at its
# end. December's end must be in the new year: after a record at 23:59:59, which no time step
# passes, a cyclical run would never read January again. The last two serve runs that do not cycle.
_RECORDS = [(start, second) for start in range(13) for second in (0, 1)]


@dataclass(frozen=True)
class File:
    species: Species
    substance: str
    tag: str
    where: str

    @property
    def model_species(self) -> str:
        return model_species(self.species, self.where) or self.species.name

    def name(self, job: Job) -> str:
        species = "_as_".join(dict.fromkeys([self.species.name, self.model_species]))
        where = "" if self.where == SURFACE else self.where
        words = [job.label, species, "from", self.substance, where, self.tag]
        return "_".join(filter(None, words)) + ".nc"


def write_file(job: Job, domain: Domain, file: File, parts: Sequence[Part], spool: Spool) -> None:
    """The spool has the fluxes in kg m-2 s-1, by file, part and month."""
    year, slabs = job.years[0], [part for part in parts if not isinstance(part, str)]
    edges_m = np.unique(slabs)
    names = [_variable(job, part) for part in parts if isinstance(part, str)]
    names = names or [f"emiss_{file.where}"]
    per_kg_m2 = AVOGADRO * 1000 / _molar_mass_g(file.species) / _CM_PER_M**2
    by_month = per_kg_m2 * month_seconds(year) / np.diff(_MONTH_STARTS_S)
    with classic_netcdf(job.folder.new_file(file.name(job))) as dataset:
        dataset.createDimension("time", None)
        dimensions = ("time", *_add_layers(dataset, edges_m), *_add_cells(dataset, domain))
        _define(dataset, job, file, names, dimensions)
        _add_records(dataset, year)
        for month in ALL_MONTHS:
            fields = [sum(spool.get((file, part, month))) * by_month[month - 1] for part in parts]
            if slabs:
                fields = [_per_volume(fields, slabs, edges_m)]
            for name, field in zip(names, fields, strict=True):
                for record, (start, second) in enumerate(_RECORDS):
                    if (start + second - month) % 12 == 0:
                        dataset[name][record] = np.reshape(field, dataset[name].shape[1:])


def _per_volume(fluxes: Sequence[Floats], slabs: Sequence[Slab], edges_m: Floats) -> Floats:
    layers = np.zeros((len(edges_m) - 1, *fluxes[0].shape))
    for flux, (bottom_m, top_m) in zip(fluxes, slabs, strict=True):
        first, stop = np.searchsorted(edges_m, [bottom_m, top_m])
        layers[first:stop] += flux / ((top_m - bottom_m) * _CM_PER_M)
    return layers


def _molar_mass_g(species: Species) -> float:
    """CAM treats a number as a gas of molar mass 1, whose "kilograms" are particles."""
    if species.phase == NUMBER:
        return 1.0
    if species.molar_mass_g is None:
        raise InputError(
            f"{species.name} has no molar mass, and CAM counts molecules",
            "Give the molar_mass that CAM's mechanism has for it.",
        )
    return species.molar_mass_g


def _variable(job: Job, sector: str) -> str:
    name = field_name("emiss", sector)
    return name if len(name) <= _LONGEST_NAME else f"emiss_sector_{job.sectors.index(sector) + 1}"


def _define(
    dataset: Any, job: Job, file: File, names: Sequence[str], dimensions: Sequence[str]
) -> None:
    """CAM sums every variable that has this many dimensions, so there are no others."""
    species, cm = file.species, "cm2" if file.where == SURFACE else "cm3"
    units = f"molecules/{cm}/s"
    if species.phase == NUMBER:
        units = f"(particles/{cm}/s)(molecules/mole)(g/kg)"
    weight = {"molecular_weight": np.float32(_molar_mass_g(species))}
    if file.model_species != species.name:
        weight = {}
    dataset.setncatts(
        {
            "data_title": f"{file.where.capitalize()} emissions of {file.model_species}",
            "species": file.model_species,
            "mechanism_species": species.name,
            **({"tag": file.tag} if file.tag else {}),
            **weight,
            "history": job.origin(),
            "references": job.references(),
        }
    )
    for name in names:
        long_name = f"{file.model_species}, {name.removeprefix('emiss_')}"
        variable = dataset.createVariable(name, "f4", dimensions)
        variable.setncatts({"units": units, "long_name": long_name, **weight})


def _add_layers(dataset: Any, edges_m: Floats) -> tuple[str, ...]:
    if not edges_m.size:
        return ()
    middles_m = np.array([(low + high) / 2 for low, high in pairwise(edges_m)])
    for name, heights_m, what in (
        ("altitude", middles_m, "middle"),
        ("altitude_int", edges_m, "edge"),
    ):
        long_name = f"height of the layer's {what} above the ground"
        add_axis(dataset, name, heights_m / 1000, {"units": "km", "long_name": long_name})
    return ("altitude",)


def _add_cells(dataset: Any, domain: Domain) -> tuple[str, ...]:
    grid = domain.grid
    if isinstance(grid, LatLonGrid):
        lon, lat = domain.attributes[CENTRES]
        add_axis(dataset, "lat", lat, axis_attributes("lat"), grid.lat_edges)
        add_axis(dataset, "lon", lon, axis_attributes("lon"), grid.lon_edges)
        return "lat", "lon"
    assert isinstance(grid, Mesh)
    dataset.createDimension("ncol", grid.size)
    for name, values in (("lat", grid.lat), ("lon", grid.lon % 360)):
        variable = dataset.createVariable(name, "f8", ("ncol",))
        variable.setncatts(
            {key: text for key, text in axis_attributes(name).items() if key != "axis"}
        )
        variable[:] = values
    return ("ncol",)


def _add_records(dataset: Any, year: int) -> None:
    """After the fields, since CDO takes the grid of the first variable for the file's."""
    time = dataset.createVariable("time", "f8", ("time",))
    units = f"seconds since {year:04d}-01-01 00:00:00"
    time.setncatts({"standard_name": "time", "units": units, "calendar": "noleap", "axis": "T"})
    date, seconds = (dataset.createVariable(name, "i4", ("time",)) for name in ("date", "datesec"))
    date.setncatts({"units": "YYYYMMDD", "long_name": "date"})
    seconds.setncatts({"units": "s", "long_name": "seconds of the day"})
    start, second = np.array(_RECORDS).T
    time[:] = _MONTH_STARTS_S[start] + second
    date[:] = (year + start // 12) * 10_000 + (start % 12 + 1) * 100 + 1
    seconds[:] = second


def read_back(path: Path, emissions: MonthlyEmissions) -> list[Found]:
    """Linear between the records of the cycle's year, which has no leap day."""
    with written_netcdf(path) as dataset:
        date = dataset["date"][:]
        times_s = _MONTH_STARTS_S[date // 100 % 100 - 1] + (date % 100 - 1) * 86_400
        times_s = (times_s + dataset["datesec"][:])[date // 10_000 == emissions.job.years[0]]
        sizes = emissions.areas_m2.ravel() * _CM_PER_M**2
        if "altitude" in dataset.dimensions:
            sizes = np.outer(np.diff(dataset["altitude_int"][:]) * 1000 * _CM_PER_M, sizes).ravel()
        fields = dataset.get_variables_by_attributes(ndim=lambda n: n > 1, units=bool)
        rates = sum(
            np.array([field[record].ravel() @ sizes for record in range(len(times_s))])
            for field in fields
        )
        spans_s = np.diff(times_s, append=times_s[0] + _MONTH_STARTS_S[-1])
        amount = float(spans_s @ (rates + np.roll(rates, -1)) / 2)
        species, tag = dataset.mechanism_species, getattr(dataset, "tag", "")
        if "particles" in fields[0].units:
            return [Found(species, amount / AVOGADRO / 1000, "particles", tag=tag)]
        return [Found(species, amount, "molecules", tag=tag)]
