"""TNO-MACC and CAMS-REG as CSV: one row for each area or point source."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.grids import STACK_COLUMNS, LatLonGrid, Points
from htapmosaic.core.layers import Layer
from htapmosaic.core.tables import Table, read_table
from htapmosaic.core.units import Unit
from htapmosaic.read.mass import Conversion, check_emissions
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared.cut_short import cut_short_warnings
from htapmosaic.read.shared.lattice import cells_on_lattice
from htapmosaic.read.shared.listed import (
    Coded,
    check_positions,
    country_codes,
    places_in,
    required,
    years_of_rows,
)
from htapmosaic.read.shared.stacks import Stacks, stacks_in
from htapmosaic.read.shared.tno_sources import (
    SOURCE_OPTIONS,
    SourceGroup,
    columns_by_substance,
    group_sources,
    layers_of_groups,
    source_type,
)

OPTIONS = {
    "cells_per_degree": "Of the area sources: [in longitude, in latitude].",
    "sector_column": "The spellings of the sector's column, joined by |.",
    **SOURCE_OPTIONS,
}
_COLUMNS = (
    "lon|lon_rounded|longitude",
    "lat|lat_rounded|latitude",
    "country|iso3",
    "year",
    "source_type|sourcetype",
)


def read(reading: Reading) -> Iterator[Layer]:
    unit = reading.unit(None)
    # The column's name tells the releases apart, whose units differ by a factor of 1000.
    sector_column = str(reading.layout.options.get("sector_column", "sector"))
    table = read_table(
        reading.path,
        [*_COLUMNS, sector_column],
        STACK_COLUMNS,
        shown_as=str(reading.file),
        numeric=("lon", "lat"),
        others_numeric=True,
        decimal_mark=".",
    )
    if not len(table):
        raise reading.error("the file has no rows", "Download it again.")
    stacks, warnings = stacks_in(table)
    warnings += cut_short_warnings(table, reading)
    groups = _groups(reading, table, sector_column.partition("|")[0], stacks)
    columns = columns_by_substance(table.other_names)
    for substance, names in columns.items():
        values = np.zeros(len(table))
        for name in names:
            values += _emissions(table, name, unit)
        conversion = Conversion(unit, substance, reading.layout.mass_as)
        yield from layers_of_groups(groups, values, conversion, len(columns), warnings)


def _groups(
    reading: Reading, table: Table, sector_column: str, stacks: Stacks
) -> list[SourceGroup]:
    lon, lat = _taken(table, "lon"), _taken(table, "lat")
    check_positions(lon, lat, table.file, table.place)
    steps_deg = _steps_deg(reading)

    def cells_of(rows: Ints) -> tuple[LatLonGrid, Ints]:
        return cells_on_lattice(
            lon[rows], lat[rows], steps_deg, False, table.file, places_in(table, rows)
        )

    keys = (
        Coded.from_table(table, sector_column, required(sector_column)),
        Coded.from_table(table, "source_type", source_type),
        years_of_rows(table, reading),
    )
    return group_sources(reading, Points(lon, lat, stacks), country_codes(table), keys, cells_of)


def _emissions(table: Table, name: str, unit: Unit) -> Floats:
    values = _taken(table, name)
    check_emissions(values, unit, table.file, lambda row: f"{table.place(row)}, {name}")
    return values


def _taken(table: Table, name: str) -> Floats:
    """A column's numbers. The table then drops the column, to free its memory."""
    values = table.numbers(name)
    table.release(name)
    return values


def _steps_deg(reading: Reading) -> tuple[float, float]:
    match reading.layout.options.get("cells_per_degree"):
        case [int(in_lon), int(in_lat)] if 0 < in_lon <= 180 and 0 < in_lat <= 180:
            return 1 / in_lon, 1 / in_lat
    raise reading.error(
        "the option `cells_per_degree` is not two whole numbers from 1 to 180",
        "Write it as [10, 20] for cells of 0.1° by 0.05°.",
    )
