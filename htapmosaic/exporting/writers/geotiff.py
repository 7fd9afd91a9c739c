"""GeoTIFF, north up, with a band for each month or one for the year."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np

from htapmosaic.core.errors import import_extra
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.exporting import plain_fields
from htapmosaic.exporting.balance import Found
from htapmosaic.exporting.domains.lat_lon import steps_of
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.plain_fields import PlainEmissions, PlainFile

TAKES = plain_fields.TAKES


def _rasterio() -> ModuleType:
    return import_extra("rasterio", "raster", "writing GeoTIFF")


def write(job: Job) -> Iterator[PlainEmissions]:
    rasterio = _rasterio()
    emissions = PlainEmissions(job)
    for file in emissions.files():
        file.write_once(emissions, _write_file, rasterio)
    yield emissions


def _write_file(file: PlainFile, emissions: PlainEmissions, rasterio: ModuleType) -> None:
    grid, job = emissions.lat_lon, emissions.job
    (west, _, _, north), (lon_step, lat_step) = grid.bounds, steps_of(grid)
    bands = [str(file.year)] if emissions.annual else [f"{file.year}-{m:02d}" for m in ALL_MONTHS]
    with rasterio.open(
        job.folder.new_file(f"{file.stem}.tif").resolve(),
        "w",
        driver="GTiff",
        height=grid.shape[0],
        width=grid.shape[1],
        count=len(bands),
        dtype="float32",
        crs="EPSG:4326",
        transform=rasterio.Affine(lon_step, 0, west, 0, -lat_step, north),
        tiled=True,
        interleave="band",
        compress="deflate",
        zlevel=1,
        bigtiff="if_safer",
    ) as raster:
        raster.descriptions, raster.units = bands, [emissions.unit] * len(bands)
        raster.update_tags(
            description=emissions.description(file),
            substance=file.substance,
            sector=file.sector,
            year=file.year,
            units=emissions.unit,
            history=job.origin(),
            references=job.references(),
        )
        for band, record in enumerate(emissions.records(file), 1):
            raster.write(record[::-1].astype(np.float32), band)


def read_back(path: Path, emissions: PlainEmissions) -> Iterator[Found]:
    with _rasterio().open(path.resolve()) as raster:
        tags = raster.tags()
        bands = zip(
            raster.indexes, raster.units, emissions.record_seconds(int(tags["year"])), strict=True
        )
        masses = [emissions.mass_kg(raster.read(band)[::-1], unit, s) for band, unit, s in bands]
    yield Found(tags["substance"], sum(masses), "kg")
