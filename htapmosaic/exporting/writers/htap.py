"""The layout of the HTAP_v2.2 release: global 0.1° NetCDF files, and text gridmaps in tonnes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.periods import SECONDS_PER_DAY, month_seconds
from htapmosaic.exporting.balance import Found
from htapmosaic.exporting.domains.lat_lon import lattice_around
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.mechanism import unchanged
from htapmosaic.exporting.netcdf_files import (
    add_axis,
    area_sum,
    axis_attributes,
    written_fields,
    written_netcdf,
)
from htapmosaic.exporting.plain_fields import PlainFile, plain_files
from htapmosaic.store.chunks import define_field, new_netcdf, open_for_chunks
from htapmosaic.store.deflating import deflate_field
from htapmosaic.store.flux_file import FLUX_UNITS

TAKES = ("period",)

STEP = 0.1
RELEASE_GRID = LatLonGrid.regular((0, -90, 360, 90), STEP)
_NETCDF_SUFFIX = ".0.1x0.1.nc"
_ROWS_PER_BATCH = 1_000_000


def write(job: Job) -> Iterator[MonthlyEmissions]:
    grid = lattice_around(job.mosaic.grid, STEP)
    emissions = MonthlyEmissions(job, grid, unchanged(job.substances))
    emissions.speciator.by_kind = False
    # Sectors of other schemes are summed into their counterparts among the release's seven.
    for file in plain_files(emissions, lambda sector: job.table_names(sector)[-1]):
        file.write_once(emissions, _write_files, grid)
    yield emissions


def _write_files(file: PlainFile, emissions: MonthlyEmissions, grid: LatLonGrid) -> None:
    """Monthly text runs to gigabytes, so it is written only when months are asked for."""
    period, seconds, mean = (
        emissions.job.options.period,
        month_seconds(file.year),
        np.zeros(grid.shape),
    )
    for month, flux in enumerate(file.monthly_fluxes(emissions), 1):
        mean += flux * (seconds[month - 1] / seconds.sum())
        if period != "year":
            _write_netcdf(emissions, grid, file, month, flux)
        if period == "month":
            _write_text(emissions, grid, file, month, flux)
    if period != "month":
        _write_netcdf(emissions, grid, file, None, mean)
        _write_text(emissions, grid, file, None, mean)


def _stem(file: PlainFile, month: int | None) -> str:
    stem = f"edgar_HTAP_{file.substance}_emi_{file.sector}_{file.year}"
    return f"{stem}_{month}" if month else stem


def _seconds(year: int, month: int | None) -> float:
    return float(month_seconds(year)[month - 1] if month else month_seconds(year).sum())


def _tenths(edges: Floats) -> Ints:
    """The cells' lower edges, in tenths of a degree."""
    return np.rint(edges[:-1] / STEP).astype(int)


def _write_netcdf(
    emissions: MonthlyEmissions, grid: LatLonGrid, file: PlainFile, month: int | None, flux: Floats
) -> None:
    path = emissions.job.folder.new_file(_stem(file, month) + _NETCDF_SUFFIX)
    name, period = f"emi_{file.substance.lower()}", "month" if month else "year"
    seconds = _seconds(file.year, month)
    days = round(seconds / SECONDS_PER_DAY)
    with new_netcdf(path) as dataset:
        dataset.setncatts(
            {
                "Conventions": "CF-1.0",
                "title": f"Emissions of {file.substance} in the layout of HTAP_v2.2",
                "history": emissions.job.origin(),
                "references": emissions.job.references(),
                "substance": file.substance,
            }
        )
        for axis, values in (("lat", RELEASE_GRID.lat), ("lon", RELEASE_GRID.lon)):
            attributes = {**axis_attributes(axis), "comment": "center_of_cell"}
            add_axis(dataset, axis, values, attributes, kind="f4")
        define_field(dataset, name, ("lat", "lon")).setncatts(
            {
                "long_name": f"Emissions of {file.substance} - {file.sector}",
                "units": FLUX_UNITS,
                "cell_method": f"time: mean (interval: 1 {period}, {days} days)",
                f"total_{name}": f"{area_sum(flux, emissions.areas_m2) * seconds:.6e} kg/{period}",
            }
        )
    field = np.zeros(RELEASE_GRID.shape, np.float32)
    south = _tenths(grid.lat_edges)[0] + 900
    field[south : south + grid.shape[0], _tenths(grid.lon_edges) % 3600] = flux
    with open_for_chunks(path) as store:
        store.write(name, deflate_field(field))


def _write_text(
    emissions: MonthlyEmissions, grid: LatLonGrid, file: PlainFile, month: int | None, flux: Floats
) -> None:
    """Rows from north to south, by each cell's lower left corner, without zeros."""
    import pyarrow as pa
    from pyarrow import csv

    lon = (_tenths(grid.lon_edges) + 1800) % 3600 - 1800
    eastward = np.argsort(lon)
    tonnes = (flux * emissions.areas_m2 * (_seconds(file.year, month) / 1000))[::-1, eastward]
    lat_text, lon_text = (
        pa.array([f"{tenth / 10:.1f}" for tenth in tenths])
        for tenths in (_tenths(grid.lat_edges)[::-1], lon[eastward])
    )
    period = f"{file.year}-{month:02d}" if month else file.year
    header = (
        f"{emissions.job.origin()}\n"
        f"Compound: {file.substance}; Sector: {file.sector}; Period: {period}; "
        "Unit: tonnes per cell of 0.1 degrees, given by its lower left corner\n"
        f"lat;lon;emission {file.year} (tons)\n"
    )
    style = csv.WriteOptions(include_header=False, delimiter=";", quoting_style="none")
    cells = np.flatnonzero(tonnes)
    with emissions.job.folder.new_file(f"{_stem(file, month)}.txt").open("wb") as text:
        text.write(header.encode())
        for first in range(0, len(cells), _ROWS_PER_BATCH):
            rows, columns = np.divmod(cells[first : first + _ROWS_PER_BATCH], len(lon))
            values = [
                lat_text.take(rows),
                lon_text.take(columns),
                tonnes[rows, columns].astype("f4"),
            ]
            csv.write_csv(pa.table(values, names=["lat", "lon", "tonnes"]), text, style)


def read_back(path: Path, emissions: MonthlyEmissions) -> Iterator[Found]:
    if path.suffix == ".txt":
        yield _read_text(path)
        return
    with written_netcdf(path) as dataset:
        substance = dataset.substance
        variable = dataset[f"emi_{substance.lower()}"]
        period, days = re.findall(r"1 (\w+), (\d+) days", variable.cell_method)[0]
        rate_kg_s = float(next(written_fields(variable)).sum(axis=1, dtype=float) @ _row_areas_m2())
    yield Found(substance, rate_kg_s * int(days) * SECONDS_PER_DAY, "kg", f"{period}ly NetCDF")


@cache
def _row_areas_m2() -> Floats:
    return RELEASE_GRID.row_height_m * RELEASE_GRID.column_width_m[0]


def _read_text(path: Path) -> Found:
    import pyarrow as pa
    from pyarrow import csv

    with path.open("rb") as text:
        header = b"".join(text.readline() for _ in range(3)).decode()
        substance, period = re.findall(r"Compound: (\S+);.*Period: (\S+);", header)[0]
        tonnes = 0.0
        if text.peek(1):
            table = csv.read_csv(
                text,
                csv.ReadOptions(column_names=["lat", "lon", "tonnes"]),
                csv.ParseOptions(delimiter=";"),
                csv.ConvertOptions(
                    column_types={"tonnes": pa.float64()}, include_columns=["tonnes"]
                ),
            )
            tonnes = float(table["tonnes"].to_numpy().sum())
    return Found(substance, tonnes, "t", "monthly text" if "-" in period else "yearly text")
