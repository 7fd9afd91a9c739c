"""ESRI ASCII grids in degrees, read without any GIS library."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid, lattice
from htapmosaic.core.tables.numbers import parse_number
from htapmosaic.core.text import decode_text

_HEADER_LINE = re.compile(r"(?i)\s*((?:ncols|nrows|[xy]ll|cellsize|nodata)\w*)[ \t]+(\S+)")
_HEAD_BYTES = 4096
_DOWNLOAD_AGAIN = "Download the file again."


@dataclass(frozen=True)
class AsciiHeader:
    grid: LatLonGrid
    no_data: float | None
    characters: int
    """The header's length, after which the values begin."""


def grid_in_degrees(
    west: float, south: float, east: float, north: float, columns: float, rows: float
) -> LatLonGrid:
    if not (-180 <= west < east <= 360 and east - west <= 360 and -90 <= south < north <= 90):
        raise InputError(
            f"the grid's edges ({west:g}, {south:g}, {east:g}, {north:g}) are not in degrees",
            'Use the files on a latitude-longitude grid, or read these with inventory = "raster".',
        )
    if not all(count >= 1 and count % 1 == 0 for count in (columns, rows)):
        raise InputError(f"a grid cannot have {columns:g} by {rows:g} cells", _DOWNLOAD_AGAIN)
    limits.SOURCE_CELLS.check(int(columns) * int(rows))
    return LatLonGrid(lattice(west, east, int(columns)), lattice(south, north, int(rows)))


def read_ascii_header(path: Path) -> AsciiHeader:
    with path.open("rb") as stream:
        text = decode_text(stream.read(_HEAD_BYTES))
    stated, end = {}, 0
    while (line := _HEADER_LINE.match(text, end)) is not None:
        value = np.nan if line[2].lower() == "nan" else parse_number(line[2], ".")
        if value is None:
            raise InputError(f"{line[1]} cannot be {line[2]!r}", _DOWNLOAD_AGAIN)
        stated[line[1].lower()], end = value, line.end()
    try:
        step, columns, rows = stated["cellsize"], stated["ncols"], stated["nrows"]
        west, south = (
            stated[f"{xy}llcenter"] - step / 2
            if f"{xy}llcenter" in stated
            else stated[f"{xy}llcorner"]
            for xy in "xy"
        )
    except KeyError as missing:
        raise InputError(f"the header of the ASCII grid lacks {missing}", _DOWNLOAD_AGAIN) from None
    grid = grid_in_degrees(west, south, west + columns * step, south + rows * step, columns, rows)
    return AsciiHeader(grid, stated.get("nodata_value"), end)


def read_ascii_field(path: Path, header: AsciiHeader) -> Floats:
    """The values with the south first, and NaN where there are none."""
    limits.TEXT_BYTES.check(path.stat().st_size)
    text = decode_text(path.read_bytes())
    words = text[header.characters :].split()
    if len(words) != header.grid.size:
        raise InputError(
            f"the grid has {len(words):,} values, but its header promises {header.grid.size:,}",
            f"It may have been cut short. {_DOWNLOAD_AGAIN}",
        )
    try:
        values = np.array(words, np.float64)
    except ValueError:
        raise _no_number(text, header) from None
    values[values == header.no_data] = np.nan
    return values.reshape(header.grid.shape)[::-1]


def _no_number(text: str, header: AsciiHeader) -> InputError:
    for word in re.compile(r"\S+").finditer(text, header.characters):
        try:
            float(word[0])
        except ValueError:
            place = f"line {len(text[: word.end()].splitlines())}"
            return InputError(f"{word[0][:40]!r} is not a number", _DOWNLOAD_AGAIN, place=place)
    return InputError("a value is not a number", _DOWNLOAD_AGAIN)
