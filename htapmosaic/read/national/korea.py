"""Korea's CAPSS: a sheet for each year, with its main categories by substances."""

from __future__ import annotations

import math
import re

from htapmosaic.core.substances import substance_name
from htapmosaic.read.files import InputFile
from htapmosaic.read.national.cells import Cells, figure, sheets_of
from htapmosaic.read.national.sums import check_sums, over_sectors, pop_totals
from htapmosaic.read.national.table import Key, NationalTable, rows_of

MARK = re.compile(r"(?m)\d{4}년 배출량.*\n배출원 대분류,")

_TITLE = re.compile(r"(\d{4})년 배출량 \(톤/yr\)")  # "emissions of the year ... (tonnes/yr)"
_KG_PER_TONNE = 1000.0
_TOTAL = "합계"  # "total"
# A code that ends in {} holds another mix for each substance, so the map has it for each.
_CODES = {
    "에너지산업 연소": "energy industries",
    "비산업 연소": "non-industrial combustion",
    "제조업 연소": "manufacturing combustion",
    "생산공정": "production processes",
    "에너지수송 및 저장": "fuel transport and storage",
    "유기용제 사용": "solvent use",
    "도로이동오염원": "road transport",
    "비도로이동오염원": "non-road transport {}",
    "폐기물처리": "waste treatment",
    "농업": "agriculture",
    "기타 면오염원": "other area sources {}",
    "비산먼지": "fugitive dust {}",
    "생물성 연소": "biomass burning {}",
}


def read(file: InputFile) -> NationalTable:
    kg: dict[Key, float] = {}
    for cells in sheets_of(file):
        if (header := cells.header("배출원 대분류")) is not None:  # "main source category"
            _add_sheet(cells, header, kg)
    stated = pop_totals(kg, _TOTAL)
    # Each of the figures is rounded to a tonne.
    check_sums(file, over_sectors(stated, kg), rounding_kg=len(_CODES) * _KG_PER_TONNE / 2)
    return NationalTable("Korea's CAPSS", rows_of(kg), "national-korea")


def _add_sheet(cells: Cells, header: int, kg: dict[Key, float]) -> None:
    if not (title := _TITLE.search(cells.text_above(header))):
        raise cells.error(header, "no title gives the year and the unit, 톤/yr")
    rows = list(cells.below(header))
    for position, spelling in enumerate(cells.rows[header]):
        # A column is empty for the years before its substance was estimated.
        if position == 0 or not any(row[position] for _, row in rows):
            continue
        for number, row in rows:
            with cells.blamed(number):
                substance = substance_name(spelling.replace("VOCs", "VOC"))
                code = _CODES.get(row[0], row[0]).replace("{}", substance)
                if (key := ("KOR", code, substance, int(title[1]))) in kg:
                    raise cells.error(number, f"{substance} of {row[0]}, {title[1]} is given twice")
                kg[key] = figure(row[position], blank=math.nan) * _KG_PER_TONNE
