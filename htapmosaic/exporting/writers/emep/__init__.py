"""The EMEP MSC-W model's "country variable" format, monthly, and its lines for config_emep.nml."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.exporting.domains.lat_lon import chosen_grid
from htapmosaic.exporting.emissions import MonthlyEmissions, near_the_ground
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.options import LAT_LON
from htapmosaic.exporting.spool import spool_in
from htapmosaic.exporting.writers.emep.config import write_config
from htapmosaic.exporting.writers.emep.countries import final_codes
from htapmosaic.exporting.writers.emep.fields import Fields
from htapmosaic.exporting.writers.emep.file import read_back, write_file
from htapmosaic.exporting.writers.emep.sectors import Sectors

__all__ = ["TAKES", "read_back", "write"]

TAKES = (*LAT_LON, "heights", "quantity", "tag")


def write(job: Job) -> Iterator[MonthlyEmissions]:
    year, grid = job.one_year(), chosen_grid(job.mosaic.grid, job.options)
    _check_grid(grid)
    emissions = MonthlyEmissions(job, grid, job.mechanism(), near_the_ground)
    path = job.folder.new_file(f"emissions_emep_{year}.nc")
    with spool_in(job.folder.path) as spool:
        fields = Fields(emissions, grid, spool)
        for output in emissions.contents:
            fields.add(output)
        fields.warn_of_crowded_cells()
        sectors = Sectors(((field.release, kg) for field, kg in fields.kg.items()))
        codes = final_codes(job, ((field.code, field.tag) for field in fields.kg))
        write_file(path, job, fields, sectors, codes)
    write_config(job, path.name, sectors, codes, fields.categories)
    yield emissions


def _check_grid(grid: LatLonGrid) -> None:
    """The model takes the cells' size from the first two centres of each axis."""
    steps = np.diff(grid.lon_edges), np.diff(grid.lat_edges)
    if min(grid.shape) < 2 or not all(np.allclose(own, own[0], rtol=1e-6) for own in steps):
        raise InputError(
            "the EMEP model needs at least two rows and two columns, of one size each",
            "Change --resolution or --bounds.",
        )
    if (grid.lon[0] + 180) // 360 != (grid.lon[1] + 180) // 360:
        raise InputError(
            "the EMEP model cannot read a grid that crosses 180° after its first column",
            "Widen --bounds to the west.",
        )
