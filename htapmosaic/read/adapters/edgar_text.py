"""Text gridmaps of EDGAR and HTAP_v2.2: rows of lat;lon;emission on the global 0.1° grid."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from htapmosaic.core.arrays import Ints
from htapmosaic.core.grids import GLOBE, LatLonGrid
from htapmosaic.core.layers import Layer, Masses
from htapmosaic.core.remarks import warn
from htapmosaic.core.tables import Table, read_table
from htapmosaic.read.attributes import Attributes
from htapmosaic.read.mass import Conversion, check_emissions
from htapmosaic.read.reading import Reading
from htapmosaic.read.recognise import header_text
from htapmosaic.read.shared.cut_short import cut_short_warnings
from htapmosaic.read.shared.lattice import cells_on_lattice

OPTIONS = {"default_sector": "The native code of files that name none."}

_STEP_DEG = 0.1
_GRID = LatLonGrid.regular(GLOBE, _STEP_DEG)
_COLUMNS = ("lat", "lon", "emission")
_COLUMN_LINE = re.compile(r"(?i)\W*lat(itude)?\W+lon(gitude)?\W+(?P<values>\w.*)")


def read(reading: Reading) -> list[Layer]:
    substance = reading.substance_in_name or reading.layout.substance
    if substance is None:
        raise reading.error(
            "the substance is not known", 'Set it in the recipe: `substance = "NOx"`.'
        )
    month = reading.month_in_name
    conversion = Conversion(reading.unit(None), substance, reading.layout.mass_as)
    load = partial(_load, reading, _first_row_line(reading), conversion)
    sector = reading.name_fields.get(
        "sector", str(reading.layout.options.get("default_sector", ""))
    )
    months, part = (month,) if month else (), reading.name_fields.get("part", "").upper()
    return [Layer(substance, sector, reading.year_in_name, _GRID, load, months, part=part)]


def _first_row_line(reading: Reading) -> int:
    """The line after the column names. Those above are free text, and may look like rows."""
    for number, line in enumerate(header_text(reading.file).split("\n"), 1):
        if match := _COLUMN_LINE.match(line):
            _check_heading(reading, match["values"], f"line {number}")
            return number + 1
    raise reading.error(
        "no line names the columns lat;lon;emission", "Check that the file is a text gridmap."
    )


def _check_heading(reading: Reading, heading: str, place: str) -> None:
    year = re.search(r"\b\d{4}\b", heading)
    if year and reading.year_in_name not in (None, int(year[0])):
        cause = f"the file's name says {reading.year_in_name}, but its values are of {year[0]}"
        raise reading.error(cause, "Restore its name.", place)
    unit = re.search(r"\((.+)\)", heading)
    if (
        unit
        and reading.layout.unit == "t"
        and not re.match(r"(?i)(t|ton(ne)?s?|Mg)\b(?!.*m-?2)", unit[1])
    ):
        cause = f"the values are in {unit[1]!r}, where gridmaps have tonnes"
        raise reading.error(cause, "Set `unit` in the recipe.", place, key="unit")
    if unit and reading.layout.unit != "t":
        Attributes(reading, place, {}).compare_unit(unit[1], reading.unit(None))


def _load(reading: Reading, first_line: int, conversion: Conversion, year: int) -> Iterator[Masses]:
    file = str(reading.file)
    table = read_table(
        reading.path,
        _COLUMNS,
        shown_as=file,
        numeric=_COLUMNS,
        rows_from_line=first_line,
        decimal_mark=".",
    )
    for text in cut_short_warnings(table, reading):
        warn(text)
    lat, lon, values = (table.numbers(name) for name in _COLUMNS)
    check_emissions(values, conversion.unit, file, table.place)
    # Multiples of 0.1 are south-west corners. Centres end in 5, and so cannot be mistaken for them.
    at_corners = not len(lat) or abs(lat[0] / _STEP_DEG - round(lat[0] / _STEP_DEG)) < 0.25
    _, cells = cells_on_lattice(lon, lat, (_STEP_DEG, _STEP_DEG), at_corners, file, table.place)
    _refuse_repeats(cells, table)
    yield conversion.masses(_GRID, cells, values, year, reading.month_in_name)


def _refuse_repeats(cells: Ints, table: Table) -> None:
    listed = np.zeros(_GRID.size, bool)
    listed[cells] = True
    if np.count_nonzero(listed) == len(cells):
        return
    repeated = np.setdiff1d(np.arange(len(cells)), np.unique(cells, return_index=True)[1])
    raise table.error(
        int(repeated[0]),
        "this cell is listed a second time",
        "A gridmap lists each cell once. Start again from the published file.",
    )
