"""The national tables of REAS v3: one country and substance, with sectors by years."""

from __future__ import annotations

import math
import re
from functools import cache

from htapmosaic.core.errors import InputError
from htapmosaic.core.remarks import note
from htapmosaic.core.resources import table_path
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import read_table
from htapmosaic.core.text import decode_text
from htapmosaic.core.units import parse_unit
from htapmosaic.read.files import InputFile
from htapmosaic.read.national.cells import AS_PUBLISHED
from htapmosaic.read.national.sums import check_sums
from htapmosaic.read.national.table import NationalTable, NationalTotal

MARK = re.compile(r"\AREASv(3[\d.]*) +SECTOR +(\w+) +(\w+) +(\S+) +\[(\w+?)(?:NO2)?/year\]")

_TOTAL = "TOTAL"
_FUELS = ("-EXCL-BF", "-BF")


def read(file: InputFile) -> NationalTable:
    text = decode_text(file.local_path().read_bytes())
    if not (title := MARK.match(text)):
        raise InputError("the title is not REAS's", AS_PUBLISHED)
    release, country, region, spelling, unit = title.groups()
    substance = substance_name(spelling)
    kg = _kg_by_sector(text, parse_unit(unit).scale)
    sums = _parts_of_sums(list(kg))
    check_sums(
        file,
        (
            (f"{code}, {year}", stated, sum(kg[part][year] for part in parts))
            for code, parts in sums.items()
            for year, stated in kg[code].items()
        ),
    )
    if any(code.endswith(_FUELS) for code in kg):
        note("REAS's CO2 includes biofuel, under the codes that end in -BF but not in -EXCL-BF.")
    rows: list[NationalTotal] = []
    place = country if region == "WC" else region_code(country, region)
    for code in (code for code in kg if code not in sums and not code.startswith(_TOTAL)):
        name = "CMB_WITHOUT_ROAD" if code == "CMB" and "ROAD" in kg else code
        rows += (NationalTotal(place, name, substance, *own) for own in kg[code].items())
    return reas_table(release, rows, is_whole=region == "WC")


def reas_table(release: str, rows: list[NationalTotal], is_whole: bool) -> NationalTable:
    if is_whole:
        return NationalTable(f"REAS v{release}", rows, "national-reas")
    note(
        "REAS's tables of provinces serve only to divide their country's table among `regions`. "
        "Russia has no table of its own."
    )
    return NationalTable(f"REAS v{release}", [], "national-reas", regions=rows)


def region_code(country: str, region: str) -> str:
    return iso_codes().get(code := f"{country}-{region}", code)


@cache
def iso_codes() -> dict[str, str]:
    path = table_path("national-reas-regions", "country_masks", "codes")
    table = read_table(path, ["code", "regions"])
    pairs = zip(table.text("code"), table.text("regions"), strict=True)
    return {code: "+".join(regions.split()) for code, regions in pairs}


def _kg_by_sector(text: str, unit_kg: float) -> dict[str, dict[int, float]]:
    _, header, *lines = [*text.splitlines(), ""]
    years = [int(year) for year in numbers(header.split(), 2)]
    if len(set(years)) < len(years):
        raise InputError("a year has two columns", AS_PUBLISHED, place="line 2")
    kg: dict[str, dict[int, float]] = {}
    for number, cells in enumerate(map(str.split, lines), 3):
        if cells and cells[0] in kg:
            raise InputError(f"{cells[0]} is given twice", AS_PUBLISHED, place=f"line {number}")
        if cells:
            values = numbers(cells[1:], number, len(years))
            kg[cells[0]] = {y: value * unit_kg for y, value in zip(years, values, strict=True)}
    if _TOTAL not in kg:
        raise not_whole()
    return kg


def _parts_of_sums(codes: list[str]) -> dict[str, list[str]]:
    """In the CO2 table, the rows after TOTAL divide the sectors into biofuel and the rest."""
    sectors = [code for code in codes if code != _TOTAL and not code.endswith(_FUELS)]
    sums = {_TOTAL: sectors}
    for code in (*sectors, _TOTAL):
        parts = [code + fuel for fuel in _FUELS if code + fuel in codes]
        if len(parts) == 1:
            raise InputError(f"{parts[0]} lacks its other half", AS_PUBLISHED)
        if parts and code != _TOTAL:
            sums[code] = parts
    return sums


def not_whole() -> InputError:
    return InputError("there is no row TOTAL, so the file is not whole", AS_PUBLISHED)


def numbers(cells: list[str], line: int, count: int | None = None) -> list[float]:
    """The cells of a line as finite numbers. With `count`, there must be exactly that many."""
    try:
        values = [float(cell) for cell in cells]
    except ValueError:
        values = []
    if not values or not all(map(math.isfinite, values)) or count not in (None, len(values)):
        raise InputError("this line lacks some of its numbers", AS_PUBLISHED, place=f"line {line}")
    return values
