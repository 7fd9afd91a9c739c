"""The EMEP model's lists for the 50 km grid: country number, i, j, two totals, SNAP 1 to 11."""

from __future__ import annotations

from collections.abc import Iterator

from htapmosaic.core.layers import Layer
from htapmosaic.core.remarks import warn
from htapmosaic.core.tables import Table, read_table
from htapmosaic.read.copies import SAME_DATA_WITHIN
from htapmosaic.read.mass import Conversion, check_emissions
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared.cut_short import cut_short_warnings
from htapmosaic.read.shared.emep_grids import POLAR_OPTIONS, polar_cells
from htapmosaic.read.shared.listed import Places, country_codes

OPTIONS = POLAR_OPTIONS

_SECTORS = [f"S{number}" for number in range(1, 12)]
# The low and high sources are the same mass again, divided by height.
_NUMBERS = ["i", "j", "low", "high", *_SECTORS]


def read(reading: Reading) -> Iterator[Layer]:
    substance = reading.substance_in_name or reading.layout.substance
    if substance is None:
        raise reading.error("the file's name has no substance", "Set `substance` in the recipe.")
    table = read_table(
        reading.path,
        ["country", *_NUMBERS],
        shown_as=str(reading.file),
        numeric=_NUMBERS,
        rows_from_line=1,
    )
    if not len(table):
        raise reading.error("the file has no rows", "Copy it again, or take it out of `files`.")
    places = Places(*polar_cells(table, reading.layout.options), country_codes(table))
    conversion = Conversion(reading.unit(None), substance, reading.layout.mass_as)
    _compare_totals(table)
    for sector in _SECTORS:
        values = table.numbers(sector)
        check_emissions(values, conversion.unit, table.file, table.place)
        yield places.layer(
            values,
            conversion,
            sector,
            reading.year_in_name,
            warnings=cut_short_warnings(table, reading),
            shared_by=len(_SECTORS),
        )


def _compare_totals(table: Table) -> None:
    """Some lists leave the two totals at zero."""
    stated, parts = (
        sum(float(table.numbers(name).sum()) for name in names)
        for names in (("low", "high"), _SECTORS)
    )
    if stated and abs(stated - parts) > SAME_DATA_WITHIN * stated:
        warn(
            f"{table.file}: the low and high sources are {stated:.6g} in all, but the sectors add "
            f"up to {parts:.6g}. The sectors are used. Check that no column is missing."
        )
