"""Proposes keys for a file of no known inventory. A unit is never proposed."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from htapmosaic.core.errors import InputError, WrongFormatError, listing
from htapmosaic.core.limits import NETCDF_ENDINGS, NETCDF_SIGNATURES
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.core.tables import read_table
from htapmosaic.core.tables.schema import Schema
from htapmosaic.core.vector_file import read_shapes
from htapmosaic.inspection.fields import FieldName, field_blocks, substance_line
from htapmosaic.read.adapters.raster import months_of_bands
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.describe import gridded_variables
from htapmosaic.read.shared.raster_file import open_raster
from htapmosaic.read.source_block import KeyLine

_VECTOR_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".geojsonl", ".fgb", ".kml", ".gml")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", "")
_POSITION = ("lon|longitude|long|lng", "lat|latitude")
_VALUE, _SUBSTANCE = "value|emission|emissions", "substance|pollutant|species"
_MONTHS = set(map(str, ALL_MONTHS))
_NO_EMISSION = re.compile(r"(?i)(.*[_ ])?(area|mask|f?id|year|month|code|height|lon\w*|lat\w*)s?")
_GRIDMAP_COLUMNS = re.compile(r"lat;lon;emission( \d{4} \(tons\))?")
_GRIDMAP_NOTE = (
    "These are the columns of an EDGAR text grid. If it is one, restore its name: this block would "
    "take the corners of its cells for points."
)


@dataclass(frozen=True)
class Proposal:
    inventory: str
    lines: tuple[KeyLine, ...] = ()
    holds: tuple[str, ...] = ()
    """The file's variables, bands or columns."""
    notes: tuple[str, ...] = ()


def proposals(file: InputFile) -> list[Proposal]:
    with file.local_path().open("rb") as stream:
        head = stream.read(8)
    suffix = PurePosixPath(file.name.lower()).suffix
    if head.startswith(NETCDF_SIGNATURES) or suffix in (*NETCDF_ENDINGS, ".ncf"):
        return _netcdf(file)
    if suffix in (*_VECTOR_SUFFIXES, ".parquet", ".geoparquet"):
        return _vector(file)
    if suffix in _TABLE_SUFFIXES and not head.lower().startswith(b"ncols"):
        return _table(file)
    return _raster(file)


def series_lines(inventory: str, files: list[InputFile]) -> list[KeyLine]:
    """A `pattern` for files whose names differ in a year, a month, or both."""
    columns = zip(*(re.split(r"(\d+)", file.name) for file in files), strict=False)
    pieces = []
    for texts in map(set, columns):
        if len(texts) == 1:
            pieces.append(re.escape(texts.pop()))
        elif all(re.fullmatch(r"(1[6-9]|2[01])\d\d", text) for text in texts):
            pieces.append(r"(?P<year>\d{4})")
        elif inventory in ("netcdf", "raster") and {t.lstrip("0") for t in texts} == _MONTHS:
            pieces.append(r"(?P<month>\d\d?)")
        else:
            return []
    groups = [piece for piece in pieces if piece.startswith("(?P")]
    if not groups or len(set(groups)) < len(groups) or inventory == "ioapi":
        return []
    return [KeyLine("pattern", "".join(pieces), "going by the names")]


def _netcdf(file: InputFile) -> list[Proposal]:
    variables = gridded_variables(file)
    if not variables:
        raise InputError(
            "the file is of no known inventory, and no variable lies on a grid with coordinates",
            "Give it longitude and latitude variables.",
            str(file),
        )
    likely = [v for v in variables if v.has_emission_unit]
    likely = likely or [v for v in variables if not _NO_EMISSION.fullmatch(v.name)] or variables
    holds = tuple(f"{v}{f': {v.long_name}' if v.long_name else ''}" for v in variables)
    fields = [FieldName(v.name, v.long_name, tuple(v.dimensions)) for v in likely]
    return _of_fields("netcdf", file, fields, holds)


def _raster(file: InputFile) -> list[Proposal]:
    try:
        with open_raster(file) as dataset:
            names = [text or str(band) for band, text in enumerate(dataset.descriptions, 1)]
            is_one_field = len(names) == 1 or months_of_bands(dataset) is not None
    except WrongFormatError as error:
        raise InputError(
            f"it is of no known inventory, and {error.cause}",
            "Give an inventory's file under its own name, or a NetCDF file, a raster, a file of "
            "shapes or a table of points.",
            str(file),
        ) from error
    holds = tuple(f"band {name}" for name in names)
    if is_one_field:
        return [Proposal("raster", (substance_line(file.name, names[0]),), holds)]
    return _of_fields("raster", file, list(map(FieldName, dict.fromkeys(names))), holds)


def _vector(file: InputFile) -> list[Proposal]:
    _, columns = read_shapes(file.local_path(), str(file))
    numeric = [name for name, values in columns.items() if values.dtype.kind in "iuf"]
    values = [name for name in columns if name.casefold() == "value"]
    has_substance = "substance" in map(str.casefold, columns)
    return _of_columns("vector", file, list(columns), values or numeric, has_substance)


def _table(file: InputFile) -> list[Proposal]:
    try:
        path, optional = file.local_path(), [_VALUE, _SUBSTANCE]
        table = read_table(path, _POSITION, optional, shown_as=str(file), takes_others=True)
    except InputError as error:
        cause = f"it is of no known inventory, and no table of points: {error.cause}"
        raise InputError(cause, error.remedy, error.file, error.place) from error
    header = Schema(_POSITION, optional, amount="value").match(table.column_names)
    if header.axis == "substance" and all(unit for _, unit in header.wide.values()):
        # As in national plant lists, each substance has a column that states its unit.
        return [Proposal("table", holds=(f"columns {listing(table.column_names, 40)}",))]
    numeric = []
    for name in table.column_names:
        try:
            table.numbers(name, blank=0)
        except InputError:
            continue
        numeric.append(name)
    values = [name for name in table.column_names if re.fullmatch(_VALUE, name.casefold())]
    found = _of_columns("table", file, table.column_names, values or numeric, "substance" in table)
    if _GRIDMAP_COLUMNS.fullmatch(";".join(table.column_names)):
        found[0] = replace(found[0], notes=(*found[0].notes, _GRIDMAP_NOTE))
    return found


def _of_columns(
    inventory: str, file: InputFile, columns: list[str], numeric: list[str], has_substance: bool
) -> list[Proposal]:
    likely = [name for name in numeric if not _NO_EMISSION.fullmatch(name)]
    if not likely:
        raise InputError(
            f"no column holds emissions (there are {listing(columns, 20) or 'none'})",
            "Add a column `value` with plain numbers.",
            str(file),
        )
    holds = (f"columns {listing(columns, 40)}",)
    if not has_substance:
        return _of_fields(inventory, file, list(map(FieldName, likely)), holds)
    lines = () if likely[0].casefold() == "value" else (KeyLine("variable", likely[0]),)
    return [Proposal(inventory, lines, holds)]


def _of_fields(
    inventory: str, file: InputFile, fields: list[FieldName], holds: tuple[str, ...]
) -> list[Proposal]:
    (first, *others), notes = field_blocks(inventory, file.name, fields)
    return [
        Proposal(inventory, first, holds, tuple(notes)),
        *(Proposal(inventory, own) for own in others),
    ]
