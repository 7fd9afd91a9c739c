"""Reads an area from a file of polygons or from a mask.

`masks.nc:EUROPE` chooses a variable, `tier1.nc:4` the cells with a code, and
`states.gpkg:name=Texas` the features with a value. Several values are joined by `+`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.cache import cached_json
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.companions import with_companions
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.grids import Grid, LatLonGrid, round_degrees
from htapmosaic.core.limits import NETCDF_ENDINGS
from htapmosaic.core.shapes import on_globe
from htapmosaic.core.vector_file import read_shapes
from htapmosaic.read.files import InputFile
from htapmosaic.read.plain_field import field_records, variables_of
from htapmosaic.regrid.cutting import cell_polygons
from htapmosaic.regrid.outlines import Area, only_areas

_MASK_ENDINGS = (*NETCDF_ENDINGS, ".tif", ".tiff", ".asc")


def file_and_choice(written: Path) -> tuple[Path, str]:
    """What stands before and after the colon."""
    name, _, choice = written.name.partition(":")
    return (written, "") if written.exists() else (written.with_name(name), choice.strip())


def is_area(text: str) -> bool:
    """Whether it looks like a path with an ending, and not like a code or a name."""
    return re.search(r"\.[A-Za-z][A-Za-z0-9]{1,6}(:|$)", text) is not None


def areas_in(written: Path, each: bool) -> dict[str, Area]:
    """By a name for it. With `each`, a mask without a choice gives each variable or code."""
    path, choice = file_and_choice(written)
    choices = {choice.rpartition("=")[2] or path.stem: choice}
    if each and not choice and path.is_file() and path.suffix.lower() in _MASK_ENDINGS:
        if len(variables := variables_of(InputFile(path))) > 1:
            choices = {name: name for name in variables}
        elif (codes := np.unique(_mask(path, "")[2])).max(initial=0) > 1:
            choices = {f"{code:g}": f"{code:g}" for code in codes}
    return {
        f"R{name}" if name[0].isdigit() else name: read_area(
            path.with_name(f"{path.name}:{own}") if own else path
        )
        for name, own in choices.items()
    }


def read_area(written: Path) -> Area:
    """The area that a path names, perhaps with a choice after a colon."""
    path, choice = file_and_choice(written)
    if not path.is_file():
        raise InputError("there is no such file", "Give a file of polygons, or a mask.", path)
    checksums = list(map(file_sha256, with_companions(path)))
    key = digest(checksums, choice, code_digest("core", "read", "regrid"))

    def draw() -> str:
        name, _, values = choice.rpartition("=")
        is_mask = path.suffix.lower() in _MASK_ENDINGS
        shape = (_of_mask if is_mask else _of_polygons)(path, name.strip(), values.strip())
        if shape.is_empty:
            raise InputError("it holds no area", "Give polygons, or a mask with some ones.", path)
        return shape.wkb_hex

    try:
        return Area(key, written.name, cached_json("areas", key, draw))
    except InputError as error:
        raise error.at(path) from error.__cause__


def _of_polygons(path: Path, column: str, values: str) -> Any:
    import shapely

    shapes, columns = read_shapes(path)
    if values:
        if column not in columns:
            raise InputError(
                f"there is no column {column or values!r} to choose features by",
                f"Write {path.name}:COLUMN=VALUE, with one of {listing(columns, 12)}.",
            )
        held = np.array([str(own).strip().removesuffix(".0") for own in columns[column]])
        wanted = [value.strip() for value in values.split("+")]
        for value in (value for value in wanted if value not in held):
            remedy = f"{suggestion(value, held.tolist())}It has {listing(sorted(set(held)), 8)}."
            raise InputError(f"no feature has {value!r} in {column}", remedy)
        shapes = shapes[np.isin(held, wanted)]
    return only_areas(shapely.union_all(shapes))


def _of_mask(path: Path, variable: str, values: str) -> Any:
    codes = [part.strip() for part in values.split("+")] if values else []
    if not all(code.isdecimal() and int(code) for code in codes):
        if variable or values.isdecimal():
            raise InputError(f"{values!r} is no code of a mask", "Give whole numbers above zero.")
        variable, codes = values, []
    grid, index, held = _mask(path, variable)
    _require_codes(path, np.unique(held), [int(code) for code in codes])
    return _outline(
        grid, np.unique(index[np.isin(held, list(map(int, codes)))] if codes else index)
    )


def _mask(path: Path, variable: str) -> tuple[Grid, Ints, Floats]:
    """The cells that are not zero, with their values."""
    records = field_records(InputFile(path), variable or None, f"Write {path.name}:VARIABLE.")
    if len(records) > 1 or len(records[0].months) > 1:
        raise InputError("a mask is one field, but this has several", "Save one by itself.", path)
    (cells,) = records[0].load(records[0].data_year)
    cells = cells.taken(cells.kg > 0)
    return records[0].layer().geometry, cells.index, cells.kg.round(6)  # type: ignore[return-value]


def _require_codes(path: Path, held: np.ndarray, wanted: Sequence[int]) -> None:
    shown = listing((f"{value:g}" for value in held), 16)
    if (held % 1).any():
        raise InputError(f"the mask holds fractions: {shown}", "Round it to 0 and 1.")
    if not wanted and (held != 1).any():
        raise InputError(
            f"the mask holds codes, and not just 0 and 1: {shown}",
            f"Choose among them, as in {path.name}:{held[0]:g}.",
        )
    for code in (code for code in wanted if code not in held):
        raise InputError(f"no cell of the mask has the code {code}", f"It has {shown}.")


def _outline(grid: Grid, cells: Ints) -> Any:
    """`cells` are ascending. Those that follow each other in a row are drawn as one box."""
    import shapely

    if not isinstance(grid, LatLonGrid):
        return only_areas(shapely.union_all(on_globe(cell_polygons(grid, cells))))
    row, column = grid.rows_and_columns(cells)
    first = np.flatnonzero((np.diff(cells, prepend=-2) != 1) | (column == 0))
    last = np.r_[first[1:], len(cells)][: len(first)] - 1
    west, east = grid.lon_edges[column[first]], grid.lon_edges[column[last] + 1]
    south, north = round_degrees(grid.lat_edges[[row[first], row[first] + 1]])
    boxes = []
    for turn in (-360, 0, 360):
        left, right = (round_degrees(edge + turn).clip(-180, 180) for edge in (west, east))
        boxes += shapely.box(left, south, right, north)[right > left].tolist()
    return only_areas(shapely.union_all(boxes).simplify(0))
