"""A user's own table of point sources."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import STACK_COLUMNS, Points
from htapmosaic.core.layers import Layer
from htapmosaic.core.periods import ALL_MONTHS, MONTH_NAMES
from htapmosaic.core.tables import Table, read_table
from htapmosaic.read.mass import Conversion, check_emissions
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared import amounts
from htapmosaic.read.shared.listed import (
    Coded,
    Places,
    check_positions,
    groups_of_rows,
    places_in,
    required,
    years_of_rows,
)
from htapmosaic.read.shared.stacks import stacks_in, stacks_of

OPTIONS = {
    "decimal_mark": '"." or ",": settles numbers such as 1.234 where the table does not.',
    "columns": "As the source's `columns`.",
}

POSITION = ("lon|longitude|long|lng", "lat|latitude")
_OPTIONAL = ("country|iso3|iso2|iso|country_code", "sector", "unit|units", "year|yr", "month")
_SUBSTANCE = "substance|pollutant|species"
_VALUE = "value|emission|emissions"


def read(reading: Reading) -> Iterator[Layer]:
    table, value_column = _read_rows(reading)
    _leave_out_sums(table, reading, value_column)
    lon, lat, values = table.numbers("lon"), table.numbers("lat"), table.reported(value_column)
    amounts.warn_of_unknowns(table, values, "Such a point emits nothing.")
    values = np.nan_to_num(values, copy=False)
    check_positions(lon, lat, table.file, table.place)
    countries = Coded.from_table(table, "country", str.upper)
    months = amounts.months(table)
    month_of_row = np.array([int(m) if m.isdecimal() else 0 for m in months.values])[months.index]
    years = years_of_rows(table, reading) if "year" in table else Coded.from_table(table, "year")
    _check_whole_years(table, years, month_of_row)
    sectors = Coded.from_table(table, "sector")
    if "" in sectors.values and len(sectors.values) > 1 and "sector" not in reading.layout.columns:
        Coded.from_table(table, "sector", required("sector"))  # raises at the first empty cell
    units, unit_codes = amounts.units(table, reading.layout, bool(month_of_row.any()))
    stacks, warnings = stacks_in(table)
    default_substance = reading.layout.substance or reading.substance_in_name
    for (substance, basis, sector, year, unit_text, labelled, monthly), rows in groups_of_rows(
        *amounts.substances(table, reading.layout, default_substance),
        sectors,
        years,
        unit_codes,
        Coded.from_table(table, "country", lambda text: "labelled" if text else ""),
        Coded(["", "monthly"], (month_of_row > 0).view(np.uint8)),
    ):
        with table.blamed(int(rows[0])):
            unit = amounts.with_basis(units[unit_text], basis)
            conversion = Conversion(unit, substance, reading.layout.mass_as)
        check_emissions(values[rows], unit, table.file, places_in(table, rows))
        labels = countries.take(rows) if labelled else None
        places = Places.at_points(lon[rows], lat[rows], labels, **stacks_of(stacks, rows))
        yield places.layer(
            _by_month(values[rows], month_of_row[rows]) if monthly else values[rows],
            conversion,
            sector,
            int(year) if year else reading.year_in_name,
            part=_records_digest(places, values[rows] * unit.scale, month_of_row[rows]),
            warnings=warnings,
        )


def _read_rows(reading: Reading) -> tuple[Table, str]:
    layout = reading.layout
    mark, named = layout.options.get("decimal_mark"), layout.options.get("columns", {})
    if mark not in (None, ".", ","):
        raise reading.error(f"`decimal_mark` cannot be {mark!r}", 'Give "." or ",".')
    if not isinstance(named, dict) or not all(
        isinstance(own, str | list) for own in named.values()
    ):
        raise reading.error(f"the option `columns` cannot be {named!r}", OPTIONS["columns"])
    value = layout.variable or _VALUE
    value_column = value.partition("|")[0]
    named_elsewhere = bool(layout.substance or reading.substance_in_name)
    table = read_table(
        reading.path,
        [*POSITION, value, *([] if named_elsewhere else [_SUBSTANCE])],
        [*_OPTIONAL, *STACK_COLUMNS, *([_SUBSTANCE] if named_elsewhere else [])],
        shown_as=str(reading.file),
        named={**layout.columns, **named},
        amount=value_column,
        numeric=("lon", "lat", value_column),
        decimal_mark=mark,
    )
    if not len(table):
        raise reading.error("the table has no rows", "Add some, or take the file out of `files`.")
    return table, value_column


def _leave_out_sums(table: Table, reading: Reading, value_column: str) -> None:
    """Drop the totals that have no position. A row for the whole year among months is refused."""
    months = amounts.months(table)
    is_sum = table.says_total() & ~table.is_filled("lon") & ~table.is_filled("lat")
    if amounts.ALL_YEAR in months.values and len(months.values) > 1:
        row = int(np.argmax(months.index == months.values.index(amounts.ALL_YEAR)))
        raise table.error(row, "the year's sum stands among the months", "Take such rows out.")
    amounts.leave_out(table, is_sum, value_column)
    if not len(table):
        raise reading.error("the table has only totals", 'Use `inventory = "totals"` for these.')


def _check_whole_years(table: Table, years: Coded, month_of_row: Ints) -> None:
    """Refuse a table with months in which some month has no row at all."""
    for (year,), rows in groups_of_rows(years):
        named = set(np.unique(month_of_row[rows]).tolist()) - {0}
        if named and (missing := [MONTH_NAMES[m - 1] for m in ALL_MONTHS if m not in named]):
            raise InputError(
                f"no row is of {listing(missing, 12)} {year}".rstrip(),
                "Put all twelve months in one table. A row with the value 0 will do for a month.",
            )


def _by_month(values: Floats, months: Ints) -> Floats:
    by_month = np.zeros((12, len(values)))
    by_month[months - 1, np.arange(len(values))] = values
    return by_month


def _records_digest(places: Places, kg: Floats, months: Ints) -> str:
    """The same for the same records in any order, and after a spreadsheet has rounded them."""
    assert isinstance(places.geometry, Points)
    columns = [places.geometry.lon, places.geometry.lat, kg, months]
    names = sorted(places.countries.values) if places.countries else []
    if places.countries:
        rank = np.searchsorted(names, places.countries.values)
        columns.append(rank[places.countries.index])
    records = np.array(columns, np.float32) + np.float32(0)  # the sum turns -0.0 into 0.0
    return digest(records[:, np.lexsort(records)], names)
