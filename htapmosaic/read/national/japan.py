"""Japan's table for CEDS, from REAS: a sheet for each substance, with CEDS's sectors by years."""

from __future__ import annotations

import math
import re

from htapmosaic.read.files import InputFile
from htapmosaic.read.national.cells import figure, sheets_of
from htapmosaic.read.national.columns import substance_and_kg
from htapmosaic.read.national.sums import check_sums, over_sectors, pop_totals
from htapmosaic.read.national.table import Key, NationalTable, rows_of

MARK = re.compile(r"\A(\S+) \[(\w+?)(?:NO2)?/year\] in Japan,")

_NOT_ESTIMATED = "Following sectors are not target"


def read(file: InputFile) -> NationalTable:
    kg: dict[Key, float] = {}
    unknown: set[str] = set()
    for cells in sheets_of(file):
        if not (title := MARK.match(",".join(cells.rows[0] if cells.rows else ()))):
            notes = cells.text_above(len(cells.rows))
            unknown.update(notes.partition(_NOT_ESTIMATED)[2].splitlines()[1:])
            continue
        years = cells.years(0)
        substance, unit_kg = substance_and_kg(title[1], title[2], max(years.values()))
        for number, row in cells.below(0):
            with cells.blamed(number):
                for position, year in years.items():
                    if (key := ("JPN", row[0], substance, year)) in kg:
                        raise cells.error(number, f"{substance} of {row[0]} is given twice")
                    kg[key] = figure(row[position], math.nan) * unit_kg
    stated = pop_totals(kg, "TOTAL")
    check_sums(file, over_sectors(stated, kg))
    # The workbook's notes list the sectors whose zeros mean "not estimated".
    kg |= {key: math.nan for key, value in kg.items() if key[1] in unknown and not value}
    return NationalTable("Japan's REAS table for CEDS", rows_of(kg), "national-japan")
