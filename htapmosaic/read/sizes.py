"""Refuses a large file by its header, before minutes go into its checksum."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import TYPE_CHECKING

from htapmosaic.core import limits
from htapmosaic.core.errors import InputError
from htapmosaic.core.vector_file import refuse_indirection

if TYPE_CHECKING:
    from htapmosaic.read.files import InputFile

# A smaller file's checksum takes less time than loading the library that reads its header.
_LARGE_BYTES = 2**28
_SHAPES = (".shp", ".gpkg", ".fgb")
_RASTERS = (".tif", ".tiff", ".img", ".bil", ".bsq", ".flt")


def require_within_limits(file: InputFile) -> None:
    """For a file on disk. The readers test the same limits again, and those of smaller files."""
    if file.path.stat().st_size < _LARGE_BYTES:
        return
    with file.path.open("rb") as stream:
        head = stream.read(limits.HEAD_BYTES)
    suffix = file.path.suffix.lower()
    try:
        if head.startswith(limits.NETCDF_SIGNATURES) or suffix in limits.NETCDF_ENDINGS:
            _check_netcdf(file)
        elif suffix in _RASTERS:
            from htapmosaic.read.shared.raster_file import open_raster

            with open_raster(file) as raster:
                limits.SOURCE_CELLS.check(raster.width * raster.height)
        elif suffix in _SHAPES:
            _check_shapes(file)
        elif suffix == ".asc":
            sizes = re.findall(rb"(?i)\bn(?:cols|rows)\s+(\d+)", head)
            limits.SOURCE_CELLS.check(math.prod(map(int, sizes)))
    except InputError as error:
        raise error.at(str(file)) from error.__cause__


def _check_netcdf(file: InputFile) -> None:
    from htapmosaic.read.netcdf.coordinates import Coordinates
    from htapmosaic.read.netcdf.dataset import open_dataset

    with open_dataset(file) as dataset:
        # The smallest, since a file may hold other grids beside the one that is read.
        cells = [math.prod(sorted(own.shape)[-2:]) for own in Coordinates(dataset).gridded()]
        limits.SOURCE_CELLS.check(min(cells, default=0))


def _check_shapes(file: InputFile) -> None:
    import pyogrio

    with file.path.open("rb") as stream:
        refuse_indirection(stream)
    path = file.path.resolve()
    with suppress(RuntimeError):  # the reader says what is wrong with it
        counts = [
            pyogrio.read_info(path, layer=n)["features"] for n, _ in pyogrio.list_layers(path)
        ]
        limits.RECORDS.check(min(counts, default=0))
