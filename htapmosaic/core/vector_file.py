"""Reads a file of polygons, lines or points, in any format and coordinate system."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.shapes import doubtful_crossings, in_degrees, on_globe

# GDAL would follow these to other files or to the network.
_REFERS_ELSEWHERE = re.compile(
    rb"(?i)<\s*(OGRVRTDataSource|OGRWFSDataSource|(\w+:)?WFS_Capabilities|VRTDataset|GDAL_WM\w+"
    rb"|WCS_GDAL|GDALTileIndexDataset)|gdal_streamed_alg|\"type\"\s*:\s*\"link\""
)
_HEAD_BYTES = 2**16
_SHAPEFILE_MARK = (9994).to_bytes(4)
_ZIPPED_DATA = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".kml")


def read_shapes(
    path: Path,
    shown_as: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
    warnings: list[str] | None = None,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Valid 2-D shapes in degrees, cut at 180°, and the columns of values by name.

    There is one shape for each feature, in the file's order. A feature without a shape gives an
    empty one. A missing value is None or NaN. `crs` stands in for the file's own.
    Doubts about what a shape means are added to `warnings`.
    """
    try:
        frame = _read_frame(Path(path), layer)
        shapes = np.asarray(frame.geometry.array, dtype=object)
        shapes = in_degrees(shapes, parse_crs(crs or frame.crs))
        if warnings is not None:
            warnings += [f"{shown_as or path}: {doubt}" for doubt in doubtful_crossings(shapes)]
        shapes = on_globe(shapes)
    except InputError as error:
        raise error.at(shown_as or path) from error.__cause__
    columns = frame.drop(columns=frame.geometry.name)
    return shapes, {str(name): _values(columns[name]) for name in columns}


def parse_crs(stated: Any) -> Any:
    """A coordinate system on the Earth, from anything that PROJ reads. None is never guessed."""
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(stated) if stated else None
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"the coordinate system {str(stated)[:80]!r} is not known",
            'Give one that PROJ reads, such as "EPSG:3035".',
        ) from error
    if crs is None or not (crs.is_geographic or crs.is_projected) or "Undefined" in crs.name:
        raise InputError(
            "the file states no coordinate system",
            "Save it with one, or put its .prj file beside it. A source can state it instead: "
            'options = { crs = "EPSG:4326" } for longitude and latitude.',
            key="options",
        )
    return crs


def refuse_indirection(stream: IO[bytes]) -> None:
    """Only local files are opened, so a file that merely points to data is refused."""
    if _REFERS_ELSEWHERE.search(stream.read(_HEAD_BYTES)):
        raise InputError(
            "the file refers to other files or to a web service, and is not followed",
            "Save the data themselves, as a GeoPackage or a GeoTIFF.",
        )


def _values(column: Any) -> np.ndarray:
    if column.dtype.kind in "iuf":
        return column.to_numpy()
    return column.astype(object).where(column.notna(), None).to_numpy()


def _read_frame(path: Path, layer: str | None) -> Any:
    import geopandas
    import pyogrio

    try:
        if path.suffix.lower() in (".parquet", ".geoparquet"):
            frame = geopandas.read_parquet(path.resolve(strict=True))
        else:
            source = _gdal_source(path)
            layer = _chosen_layer([n for n, kind in pyogrio.list_layers(source) if kind], layer)
            about = pyogrio.read_info(source, layer=layer)
            limits.RECORDS.check(about["features"])
            frame = _decoded(source, layer, about["driver"] == "ESRI Shapefile")
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or str(error).splitlines()[0].split(";")[0]
        raise InputError(
            f"the file cannot be read as shapes ({reason.rstrip('.')})",
            "Give a whole GeoJSON file, GeoPackage or shapefile (with its .dbf, .shx and .prj).",
        ) from error
    return frame


def _decoded(source: str, layer: str, is_shapefile: bool) -> Any:
    import pyogrio

    frame = pyogrio.read_dataframe(source, layer=layer, force_2d=True, on_invalid="fix")
    if is_shapefile:
        for name in frame.columns.drop(frame.geometry.name):
            if frame[name].dtype.kind == "O":
                frame[name] = frame[name].map(_as_utf8, na_action="ignore")
    return frame


def _as_utf8(text: Any) -> Any:
    """A shapefile that names no encoding is read as Latin-1, but most of them are UTF-8."""
    try:
        return text.encode("latin-1").decode("utf-8").rstrip("\0")
    except (AttributeError, UnicodeError):
        return text


def _gdal_source(path: Path) -> str:
    """An absolute path, which GDAL cannot take for an address or a connection string."""
    path = path.resolve(strict=True)
    if path.is_dir():
        return str(path)
    if path.suffix.lower() != ".zip":
        with path.open("rb") as stream:
            refuse_indirection(stream)
            _refuse_cut_shapefile(stream, path.stat().st_size)
        return str(path)
    with zipfile.ZipFile(path) as zipped:
        members = [
            item
            for item in zipped.infolist()
            if item.filename.lower().endswith(_ZIPPED_DATA) and "__MACOSX" not in item.filename
        ]
        if len(members) != 1:
            raise InputError(
                f"the archive holds {len(members)} files of shapes, not one",
                "Unpack it, and name the file that you mean.",
            )
        limits.UNPACKED_BYTES.check(max(item.file_size for item in zipped.infolist()))
        with zipped.open(members[0]) as member:
            refuse_indirection(member)
    return f"/vsizip/{{{path}}}/{members[0].filename}"


def _refuse_cut_shapefile(stream: IO[bytes], size_bytes: int) -> None:
    """GDAL would give the lost features without their shapes, and say nothing."""
    stream.seek(0)
    head = stream.read(28)
    if head.startswith(_SHAPEFILE_MARK) and 2 * int.from_bytes(head[24:]) > size_bytes:
        raise OSError("it is cut short")


def _chosen_layer(layers: list[str], wanted: str | None) -> str:
    if not layers:
        raise InputError("the file holds no shapes", "Give a file of polygons, lines or points.")
    if wanted is None and len(layers) == 1:
        return layers[0]
    if wanted is None or wanted not in layers:
        raise InputError(
            f"the file has the layers {listing(layers)}" + (f", not {wanted!r}" if wanted else ""),
            "Save the one that you mean as a file of its own. A source can name it instead: "
            f'options = {{ layer = "{layers[0]}" }}.',
            key="options",
        )
    return wanted
