"""For the layouts that have one figure in each row."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from htapmosaic.core.errors import InputError
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import Table
from htapmosaic.core.units import parse_unit
from htapmosaic.read.mass import Conversion
from htapmosaic.read.national.cells import figure
from htapmosaic.read.national.table import NationalTotal


def rows_in(
    table: Table,
    sectors: Iterable[str],
    years: Sequence[int],
    values: Iterable[float],
    unit: str = "",
) -> list[NationalTotal]:
    """The table's rows in kilograms. `unit` serves for those that state none of their own."""
    units = table.text("unit") if "unit" in table else [""] * len(table)
    cells = zip(table.text("country"), sectors, table.text("substance"), years, values, strict=True)
    known: dict[tuple[str, str, int], tuple[str, float]] = {}
    rows = []
    for row, (country, sector, spelling, year, value) in enumerate(cells):
        key = (spelling, units[row] or unit, year)
        with table.blamed(row):
            if key not in known:
                known[key] = substance_and_kg(*key)
        substance, kg = known[key]
        rows.append(NationalTotal(country.upper(), sector, substance, year, float(value) * kg))
    return rows


def substance_and_kg(spelling: str, unit_text: str, year: int) -> tuple[str, float]:
    """Our name for the substance, and the kilograms that a figure of 1 stands for in that year."""
    substance, unit = substance_name(spelling), parse_unit(unit_text)
    if unit.per_m2:
        raise InputError(f"{unit_text!r} is no unit of a total", 'Give one such as "t/yr".')
    return substance, Conversion(unit, substance).factor(year)


def years_in(table: Table) -> list[int]:
    years = table.numbers("year")
    for row in ((years % 1 != 0) | (years < 1000) | (years > 9999)).nonzero()[0][:1]:
        raise table.error(int(row), f"{years[row]:g} is no year", "Give one such as 2010.")
    return years.astype(int).tolist()


def figures_in(table: Table, texts: Iterable[str], blank: float) -> list[float]:
    values = list[float]()
    try:
        values.extend(figure(text, blank) for text in texts)
    except InputError as error:
        raise table.error(len(values), error.cause, error.remedy) from None
    return values
