"""Saves a user's arrays and tables as scratch files, so that they are read as any file is.

Equal content gives equal bytes, so checksums tell whether an object has changed.
"""

from __future__ import annotations

import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.errors import InputError
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.core.scratch_names import SCRATCH_PREFIX

# The most derived class comes first. A package that is not imported can have made no object.
_CLASSES = (
    ("geopandas", "GeoDataFrame"),
    ("geopandas", "GeoSeries"),
    ("pandas", "DataFrame"),
    ("xarray", "DataArray"),
    ("xarray", "Dataset"),
    ("regionmask", "Regions"),
    ("shapely", "Geometry"),
)
ARRAYS, SHAPES = ("DataArray", "Dataset"), ("GeoDataFrame", "GeoSeries", "Regions", "Geometry")
_AXES = {
    True: {"x": ("longitude", "degrees_east"), "y": ("latitude", "degrees_north")},
    False: {"x": ("projection_x_coordinate", "m"), "y": ("projection_y_coordinate", "m")},
}


def kind_of(value: object) -> str | None:
    """The name of its class, if it is one that can stand for a file."""
    for package, name in _CLASSES:
        if package in sys.modules and isinstance(value, getattr(sys.modules[package], name, ())):
            return name
    return None


class SavedObjects:
    """A scratch folder, made when the first object is saved: in `parent`, or else the system's."""

    def __init__(self, parent: Path | None = None) -> None:
        self._parent = parent
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def close(self) -> None:
        if self._folder is not None:
            self._folder.cleanup()

    def saved(self, value: Any, key: str, owner: str = "") -> Path:
        """Messages call the file by the `key` that it was given for, within its source `owner`."""
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=self._parent)
        kind = kind_of(value)
        folder = Path(self._folder.name, re.sub(r"[^\w-]+", "_", owner)).absolute()
        folder.mkdir(exist_ok=True)
        ending = ".nc" if kind in ARRAYS else ".fgb" if kind in SHAPES else ".csv"
        stem = f"{key} ({kind})"
        while (path := folder / f"{stem}{ending}").exists():
            stem += "'"
        try:
            (_save_array if kind in ARRAYS else _save_shapes if kind in SHAPES else _save_table)(
                value, path
            )
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise error.at(path) from None
            remedy = "Give it only numbers, texts and dates."
            raise InputError(f"it cannot be read ({error})", remedy, path) from error
        return path


def _with_index(frame: Any) -> Any:
    """The frame with its named index as columns, since such an index holds data."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)


def _save_table(frame: Any, path: Path) -> None:
    if frame.columns.nlevels > 1:
        raise InputError("its columns have several levels", "Give each column one name.")
    _with_index(frame).to_csv(path, index=False, lineterminator="\n")


def _save_shapes(value: Any, path: Path) -> None:
    import geopandas

    if (kind := kind_of(value)) == "Regions":
        names = {"code": value.abbrevs, "name": value.names}
        value = geopandas.GeoDataFrame(names, geometry=value.polygons, crs=4326)
    elif kind == "Geometry":
        value = geopandas.GeoDataFrame(geometry=[value], crs=4326)
    elif kind == "GeoSeries":
        value = value.to_frame("geometry")
    if value.active_geometry_name is None or value.crs is None:
        raise InputError(
            "it has no coordinate system",
            "Give it one: `set_crs(4326)` for longitude and latitude.",
        )
    if value.empty:
        raise InputError("it has no rows", "Add some, or leave it out.")
    value = _with_index(value).rename(columns=str)
    # The index would sort the features, and messages number them as the user has them.
    value.to_file(path, driver="FlatGeobuf", layer="shapes", index=False, SPATIAL_INDEX="NO")


def variable_of(array: Any) -> str:
    """The name under which a DataArray is saved."""
    is_usable = isinstance(array.name, str) and re.fullmatch(r"\w[\w. -]*", array.name)
    return array.name if is_usable and array.name not in array.coords else "values"


def _save_array(value: Any, path: Path) -> None:
    dataset = value.to_dataset(name=variable_of(value)) if kind_of(value) == "DataArray" else value
    # Selecting one time or sector leaves it as a scalar, which no reader would look for.
    scalars = [
        name for name in ("sector", "time") if name in dataset.coords and not dataset[name].ndim
    ]
    dataset = dataset.expand_dims(scalars).copy()
    mappings = [name for name, own in dataset.variables.items() if "crs_wkt" in own.attrs]
    for name, variable in dataset.variables.items():
        # The packing of the file that it once came from would round or clip today's values.
        kept = {key: variable.encoding[key] for key in ("bounds",) if key in variable.encoding}
        dates = {"units": "seconds since 1970-01-01"} if variable.dtype.kind == "M" else {}
        variable.encoding = {"_FillValue": None, **dates}
        stated = {**kept, **variable.attrs}.items()
        variable.attrs = {k: own for k, own in stated if _is_attribute(k, own, dataset.variables)}
        if name in dataset.data_vars and variable.ndim > 1 and len(mappings) == 1:
            variable.attrs["grid_mapping"] = mappings[0]
    dataset.attrs = {k: own for k, own in dataset.attrs.items() if _is_attribute(k, own, ())}
    if len(mappings) == 1:
        _describe_axes(dataset, dataset[mappings[0]].attrs["crs_wkt"])
    with NETCDF_LOCK:
        dataset.load().to_netcdf(path, engine="netcdf4")


def _is_attribute(name: str, value: object, variables: Any) -> bool:
    if name in ("bounds", "grid_mapping"):
        return value in variables
    return not isinstance(value, bool | np.bool_) and np.asarray(value).dtype.kind in "iufU"


def _describe_axes(dataset: Any, wkt: str) -> None:
    """rioxarray leaves x and y bare, and says in the coordinate system what they are."""
    import pyproj

    crs = pyproj.CRS(wkt)
    if crs.is_derived and crs.is_geographic:
        return
    for axis, (meaning, unit) in _AXES[crs.is_geographic].items():
        if axis in dataset.coords and "units" not in dataset[axis].attrs:
            size_m = 1 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
            attributes = {"standard_name": meaning, "units": unit}
            dataset.coords[axis] = (axis, dataset[axis].values * size_m, attributes)
