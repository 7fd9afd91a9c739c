"""Opens a raster, and gives its grid and the values of a band."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError, WrongFormatError, import_extra
from htapmosaic.core.grids import CurvilinearGrid, Grid, LatLonGrid, ProjectedGrid, lattice
from htapmosaic.core.remarks import warn
from htapmosaic.core.vector_file import parse_crs, refuse_indirection
from htapmosaic.read.files import InputFile

# Their data lie elsewhere, perhaps on the network, and outside the input's checksum.
_INDIRECT_DRIVERS = frozenset(
    {"VRT", "GTI", "GDALG", "DERIVED", "MRF", "KMLSUPEROVERLAY", "STACIT", "STACTA", "HTTP"}
    | {"WMS", "WMTS", "WCS", "OGCAPI", "DAAS", "EEDAI", "PLMOSAIC", "NGW", "PostGISRaster"}
)
# Corners are rounded by writers, often to single precision.
_ROUNDING_CELLS = 2e-3

warnings.filterwarnings("ignore", "Dataset has no geotransform")  # `raster_grid` refuses it


@contextmanager
def open_raster(file: InputFile) -> Iterator[Any]:
    rasterio = import_extra("rasterio", "raster", "reading a raster")
    path = file.local_path().resolve()
    try:
        with path.open("rb") as stream:
            refuse_indirection(stream)
        # Text grids would otherwise be rounded to single precision.
        # The other setting, if a user has it, would move a GeoTIFF of points by half a cell.
        with rasterio.Env(AAIGRID_DATATYPE="Float64", GTIFF_POINT_GEO_IGNORE=False) as gdal:
            drivers = [name for name in gdal.drivers() if name not in _INDIRECT_DRIVERS]
            with rasterio.io.DatasetReader(path, driver=drivers) as dataset:
                yield dataset
    except InputError as error:
        raise error.at(str(file)) from error.__cause__
    except (OSError, rasterio.errors.RasterioError) as error:
        reason = str(error.__cause__ or error).replace(str(path), file.name).rstrip(".")
        raise WrongFormatError(
            f"the file is no raster, or is damaged or cut short ({reason})",
            "Download it again, or save it as a GeoTIFF.",
            str(file),
        ) from error


def raster_grid(dataset: Any, crs: str | None = None) -> Grid:
    """The cells, in the order of `band_values`. `crs` stands in for the file's own."""
    limits.SOURCE_CELLS.check(dataset.width * dataset.height)
    transform = dataset.transform
    if transform.is_identity or transform.is_degenerate:
        raise InputError(
            "the raster does not say where its cells lie",
            "Save it with a geotransform, or put its world file (.tfw) beside it.",
        )
    system = parse_crs(crs or (dataset.crs.to_wkt() if dataset.crs else None))
    columns, rows = np.arange(dataset.width + 1.0), np.arange(dataset.height + 1.0)
    if transform.e < 0:
        rows = rows[::-1]
    if transform.a < 0:
        columns = columns[::-1]
    x, y = transform.c + transform.a * columns, transform.f + transform.e * rows
    is_turned = transform.b != 0 or transform.d != 0
    if not is_turned and _is_in_plain_degrees(system):
        return _lat_lon_grid(x, y)
    limits.POLYGON_CELLS.check(dataset.width * dataset.height)
    if not is_turned:
        return ProjectedGrid(system.to_wkt(), x, y)
    return _turned_grid(x + transform.b * rows[:, None], y[:, None] + transform.d * columns, system)


def band_values(dataset: Any, band: int) -> np.ndarray:
    """Unpacked, with zero for no data, and rows and columns in the order of rising coordinates."""
    if dataset.dtypes[band - 1].startswith("complex"):
        raise InputError("the band holds complex numbers", "Give a raster of real numbers.")
    values, tags = dataset.read(band), band_tags(dataset, band)
    place, is_whole = f"{Path(dataset.name).name}, band {band}", values.dtype.kind in "iu"
    missing = dataset.read_masks(band) == 0
    for fill in _numbers(tags, "_fillvalue", "missing_value"):
        with np.errstate(over="ignore"):
            missing |= values == (fill if is_whole else values.dtype.type(fill))
    if is_whole and dataset.nodatavals[band - 1] is None:
        top = np.iinfo(values.dtype).max
        if (count := np.count_nonzero((values == top) & ~missing)) > 1:
            warn(
                f"{place}: {count:,} cells hold {top}, the largest number of their type, and are "
                "taken for emissions. If it stands for missing data, declare it as no-data value."
            )
    scale, offset = _packing(dataset, band, place, is_whole)
    if (scale, offset) != (1, 0):
        values = values * np.float64(scale) + offset
        if is_whole:  # zero is stored as the nearest whole number, which may lie beside it
            missing |= np.abs(values) <= 0.501 * abs(scale)
    values[missing] = 0
    return values[:: -1 if dataset.transform.e < 0 else 1, :: -1 if dataset.transform.a < 0 else 1]


def band_tags(dataset: Any, band: int) -> dict[str, str]:
    """The band's over the file's, by their names in lower case."""
    return {name.casefold(): text for name, text in (dataset.tags() | dataset.tags(band)).items()}


def _numbers(tags: dict[str, str], *names: str) -> list[float]:
    found = []
    for name in names:
        with suppress(KeyError, ValueError):
            found.append(float(tags[name]))
    return found


def _packing(dataset: Any, band: int, place: str, is_whole: bool) -> tuple[float, float]:
    """The band's own scale and offset, else those that a copy from NetCDF has only as tags."""
    own, tags = (dataset.scales[band - 1], dataset.offsets[band - 1]), band_tags(dataset, band)
    tagged = (_numbers(tags, "scale_factor") or [1])[0], (_numbers(tags, "add_offset") or [0])[0]
    if own != (1, 0) or tagged == (1, 0):
        return own
    warn(
        f"{place}: only tags give the scale {tagged[0]:g} and the offset {tagged[1]:g}. They are "
        + ("applied, since the values are" if is_whole else "not applied, since the values are not")
        + " stored as whole numbers. Remove the tags, or save them as the band's own."
    )
    return tagged if is_whole else own


def _is_in_plain_degrees(system: Any) -> bool:
    return (
        system.is_geographic
        and not (system.source_crs if system.is_bound else system).is_derived
        and system.prime_meridian.longitude == 0
        and np.isclose(system.axis_info[0].unit_conversion_factor, np.pi / 180)
    )


def _lat_lon_grid(lon: Floats, lat: Floats) -> LatLonGrid:
    lon, lat = _snapped(lon), _snapped(lat)
    overhang = 0.501 * (lat[1] - lat[0])  # cells centred on a pole
    spare = lon[-1] - lon[0] - 360
    if max(-lat[0], lat[-1]) > 90 + overhang or abs(lon[0]) > 361:
        raise InputError(
            f"the raster spans {lon[0]:g} to {lon[-1]:g} and {lat[0]:g} to {lat[-1]:g}, "
            "which are not longitudes and latitudes",
            'State its coordinate system, such as options = { crs = "EPSG:3035" }.',
            key="options",
        )
    if spare > 0.05 * (lon[1] - lon[0]):
        raise InputError(
            f"the raster spans {lon[-1] - lon[0]:g}° of longitude, so some cells are there twice",
            "Remove the repeated columns.",
        )
    lon[-1] = min(lon[-1], lon[0] + 360)
    return LatLonGrid(lon, lat.clip(-90, 90))


def _snapped(edges: Floats) -> Floats:
    """Even edges, whose ends are rounded to three decimals if only noise keeps them from that."""
    ends = edges[[0, -1]]
    rounded = ends.round(3)
    is_near = np.abs(rounded - ends) < min(_ROUNDING_CELLS * (edges[1] - edges[0]), 1e-4)
    first, last = np.where(is_near, rounded, ends)
    return lattice(first, last, len(edges) - 1)


def _turned_grid(x: Floats, y: Floats, system: Any) -> CurvilinearGrid:
    import pyproj

    lon, lat = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform(x, y)
    if not (np.abs(lat) <= 90).all():
        raise InputError("some cells of the raster are not on the globe", "Crop it first.")
    return CurvilinearGrid(lon, lat)
