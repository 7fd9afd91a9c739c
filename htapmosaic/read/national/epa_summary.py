"""The US EPA's summary for HTAP_v3, which has each year by month and as a whole."""

from __future__ import annotations

import re

from htapmosaic.core.tables import read_table
from htapmosaic.read.files import InputFile
from htapmosaic.read.national.columns import figures_in, rows_in, years_in
from htapmosaic.read.national.htap import htap_code
from htapmosaic.read.national.sums import check_sums, over_sectors, pop_totals
from htapmosaic.read.national.table import Key, NationalTable, rows_of

MARK = re.compile(r"(?im)^(?!#)(?=.*htap[ _-]sector).*emissions[ _]\(megagrams\)")

_VALUE = "emissions_(megagrams)"
_TOTAL = "USA_Total"


def read(file: InputFile) -> NationalTable:
    columns = ["country", "sector|htap_sector", "substance|species", "year", "month", _VALUE]
    table = read_table(file.local_path(), columns, shown_as=str(file))
    texts = ("0" if text == "-" else text.replace(",", "") for text in table.text(_VALUE))
    tonnes = figures_in(table, texts, blank=float("nan"))
    rows = rows_in(table, map(htap_code, table.text("sector")), years_in(table), tonnes, "t")
    by_month: dict[Key, dict[str, float]] = {}
    for row, month in zip(rows, table.text("month"), strict=True):
        by_month.setdefault(row[:4], {})[month.casefold()] = row.kg
    kg = {
        key: months.get("annual", sum(months.values()))
        for key, months in by_month.items()
        if "annual" in months or len(months) == 12
    }
    parts = dict(kg)
    stated = pop_totals(parts, _TOTAL)
    check_sums(file, over_sectors(stated, parts))
    return NationalTable("US EPA summary for HTAP_v3", rows_of(kg), "national-epa")
