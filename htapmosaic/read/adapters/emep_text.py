"""CEIP's gridded text: one row for each country and cell, on the 0.1° or the 50 km grid."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Grid
from htapmosaic.core.layers import Layer
from htapmosaic.core.remarks import collected
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import Table, read_table
from htapmosaic.core.units import parse_unit
from htapmosaic.read.mass import Conversion, check_emissions
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared.cut_short import cut_short_warnings
from htapmosaic.read.shared.emep_grids import POLAR_OPTIONS, lon_lat_cells, polar_cells
from htapmosaic.read.shared.listed import (
    Coded,
    Places,
    country_codes,
    groups_of_rows,
    required,
    years_of_rows,
)

OPTIONS = {"polar": "The rows give i and j, not longitude and latitude.", **POLAR_OPTIONS}

_COLUMNS = ("country|iso2", "year", "sector", "pollutant", "unit", "emission")
_CONTENT = re.compile(r"(?i)Content: *(?P<substance>\S+) (?P<sector>.+?) grid (?P<year>\d{4})")
_NOMENCLATURE = re.compile(r"(?i)N\d\d\s+")


def read(reading: Reading) -> Iterator[Layer]:
    polar = reading.layout.options.get("polar", False)
    with collected() as remarks:
        table = read_table(
            reading.path,
            [*_COLUMNS, *(("i", "j") if polar else ("lon|longitude", "lat|latitude"))],
            shown_as=str(reading.file),
            numeric=("emission", *(("i", "j") if polar else ("lon", "lat"))),
            decimal_mark=".",
        )
    grid: Grid
    grid, cells, warnings = (
        (*polar_cells(table, reading.layout.options), ()) if polar else lon_lat_cells(table)
    )
    if not len(table):  # the build judges whether its sector should have any
        yield _empty_layer(reading, table, Places(grid, cells, country_codes(table)))
        return
    values, countries, unit = table.numbers("emission"), country_codes(table), _unit(reading, table)
    check_emissions(values, reading.unit(unit), table.file, table.place)
    warnings += (*remarks.warnings, *cut_short_warnings(table, reading))
    for (substance, sector, year), rows in groups_of_rows(
        Coded.from_table(table, "pollutant", lambda text: _substance(reading, text)),
        Coded.from_table(table, "sector", _sector),
        years_of_rows(table, reading),
    ):
        places = Places(grid, cells[rows], countries.take(rows))
        _refuse_repeats(table, rows, cells[rows], countries.index[rows], values[rows])
        conversion = Conversion(reading.unit(unit), substance, reading.layout.mass_as)
        yield places.layer(values[rows], conversion, sector, int(year), warnings=warnings)


def _sector(text: str) -> str:
    return _NOMENCLATURE.sub("", required("sector")(text), count=1)


def _substance(reading: Reading, text: str) -> str:
    substance = substance_name(required("pollutant")(text))
    if (reading.substance_in_name or substance).casefold() != substance.casefold():
        raise InputError(
            f"the row is of {substance}, but the file's name says {reading.substance_in_name}",
            "Restore the publisher's file name, or download the file again.",
        )
    return substance


def _unit(reading: Reading, table: Table) -> str:
    units, index = table.codes("unit")
    if len(units) > 1:
        raise table.error(
            int(np.argmax(index == 1)),
            f"the unit changes from {units[0]!r} to {units[1]!r}",
            "Keep each unit in a file of its own. If this is the last row, the file was cut short.",
        )
    reading.unit(units[0], table.place(0))
    return units[0]


def _refuse_repeats(table: Table, rows: Ints, cells: Ints, countries: Ints, values: Floats) -> None:
    """A country has one row in a cell, so an equal row is the same data pasted in twice."""
    places = np.sort(cells.astype(np.int64) << 16 | countries)
    if (places[1:] != places[:-1]).all():  # the usual case, found by a far quicker sort
        return
    order = np.lexsort([values, countries, cells])
    same = (np.diff(cells[order]) == 0) & (np.diff(countries[order]) == 0)
    same &= (np.diff(values[order]) == 0) & (values[order][1:] > 0)
    if same.any():
        first, second = rows[order[np.argmax(same) :][:2]]
        raise table.error(
            second, f"the row repeats {table.place(first)}", "Remove the rows that are there twice."
        )


def _empty_layer(reading: Reading, table: Table, places: Places) -> Layer:
    """A sector that emits nothing has a file with no rows."""
    stated = _CONTENT.search("\n".join(table.preamble))
    fields = stated.groupdict() if stated else reading.name_fields
    if not {"substance", "sector", "year"} <= fields.keys():
        raise reading.error(
            "the file has no rows, and neither its name nor its header says what it is of",
            "Restore the publisher's file name, or take the file out of `files`.",
        )
    conversion = Conversion(parse_unit("Mg"), substance_name(fields["substance"]))
    return places.layer(np.zeros(0), conversion, _sector(fields["sector"]), int(fields["year"]))
