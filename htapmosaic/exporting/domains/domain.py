"""What is known of a model's domain, and the check of its attributes against its coordinates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import EARTH_RADIUS_M, Grid, unit_vectors
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.dataset import open_dataset
from htapmosaic.regrid.geometry import centres

# WPS computes in single precision, which puts centres near a pole 0.7 % of a cell off.
_TOLERATED_PART_OF_CELL = 0.05
_TOLERATED_ROUNDING_M = 10.0


@dataclass(frozen=True, eq=False)
class Domain:
    grid: Grid
    attributes: Mapping[str, Any]
    """The file's own, for the writer to copy."""
    layer_tops_m: tuple[float, ...] = ()
    """Above the ground, as means over the domain. Empty if the file does not tell."""


def domain_path(path: Path | None, wanted: str) -> Path:
    if path is None:
        raise InputError("the model's domain is not given", f"Add --domain with {wanted}.")
    if not path.is_file():
        raise InputError("there is no such file", f"Give --domain {wanted}.", path)
    return path


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(
            f"the file cannot be read ({error.strerror})", "Check its permissions.", path
        ) from error


def is_netcdf(path: Path) -> bool:
    return first_bytes(path, 4).startswith((b"CDF", b"\x89HDF"))


@contextmanager
def domain_dataset(path: Path) -> Iterator[Any]:
    """An open NetCDF file, whose name every error inside the block carries."""
    try:
        with open_dataset(InputFile(path)) as dataset:
            dataset.set_auto_mask(False)
            yield dataset
    except InputError as error:
        raise error.at(str(InputFile(path))) from error.__cause__


def first_record(variable: Any, dimensions: int) -> Floats:
    """The last `dimensions` axes, at the first time if there is one."""
    if variable.ndim < dimensions or variable.size == 0:
        raise InputError(
            f"the variable {variable.name} has no values on the grid", "Use a complete domain file."
        )
    return np.asarray(variable[(0,) * (variable.ndim - dimensions) or ...], float)


def centre_offset_m(grid: Grid, lon: Floats, lat: Floats) -> float:
    """The greatest distance from a computed cell centre to the stored one."""
    ours = unit_vectors(*centres(grid, np.arange(grid.size)))
    chords = np.linalg.norm(ours - unit_vectors(lon.ravel(), lat.ravel()), axis=1)
    return float(2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chords.max() / 2, 1)))


def check_centres(grid: Grid, lon: Floats, lat: Floats, cell_size_m: float) -> None:
    remedy = "Use the file as the model's preprocessor wrote it: cropping leaves stale attributes."
    if not lon.shape == lat.shape == grid.shape:
        raise InputError(
            f"the attributes contradict the coordinates: they give {grid.shape[1]} x "
            f"{grid.shape[0]} cells, and the file holds {lat.shape[1]} x {lat.shape[0]}",
            remedy,
        )
    offset_m = centre_offset_m(grid, lon, lat)
    if not offset_m <= _TOLERATED_PART_OF_CELL * cell_size_m + _TOLERATED_ROUNDING_M:
        raise InputError(
            "the attributes contradict the coordinates: the cell centres that they give are up "
            f"to {offset_m / 1000:,.2f} km from the stored ones",
            remedy,
        )


def mean_layer_tops_m(heights_m: Floats) -> tuple[float, ...]:
    """From the height of each layer's top in each cell."""
    tops = heights_m.reshape(len(heights_m), -1).mean(axis=1)
    if not (np.diff(tops, prepend=0) > 0).all():
        raise InputError(
            "the heights of the layers do not rise from the ground", "Use an undamaged domain file."
        )
    return tuple(tops.tolist())
