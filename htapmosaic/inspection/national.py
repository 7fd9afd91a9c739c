"""What published tables of national totals hold."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.remarks import collected
from htapmosaic.core.substances import substance_order
from htapmosaic.inspection.contents import CodeTotal, Contents, target_of, year_lines
from htapmosaic.read.files import InputFile
from htapmosaic.read.national import NationalTable, layout_of, read_published
from htapmosaic.read.source_block import KeyLine
from htapmosaic.sectors.maps import SectorMap
from htapmosaic.sectors.schemes import load_scheme

_SUFFIXES = (".csv", ".txt", ".xlsx")
_PROXY = KeyLine(
    "proxy", "edgar", 'NEEDED: the name of a gridded source, a raster, or "area"', is_open=True
)


def published_kind(file: InputFile) -> str | None:
    """The same for all files that one reader takes. None if it is no published table."""
    try:
        layout = layout_of(file) if file.name.lower().endswith(_SUFFIXES) else None
    except InputError:  # whoever reads it as something else says what is wrong
        return None
    return layout.__name__ if layout else None


def national_contents(
    files: Sequence[InputFile], year: int | None
) -> Iterator[tuple[Sequence[InputFile], str, Contents]]:
    """Files, title and contents of each source. Files that cannot be one are taken apart."""
    try:
        with collected() as remarks:
            table = read_published(files)
    except InputError as error:
        parts = [list(own) for _, own in groupby(files, lambda file: file.path)]
        if len(parts) == 1:
            yield files, "", Contents(errors=[error.at(files[0].path)])
        for part in parts if len(parts) > 1 else ():
            yield from national_contents(part, year)
        return
    assert table is not None
    contents = _contents(table, year)
    contents.usable_files = list(files)
    contents.notes[:0] = [*remarks.warnings, *remarks.notes]
    yield files, table.title, contents


def _contents(table: NationalTable, year: int | None) -> Contents:
    years = sorted({row.year for row in table.rows if not math.isnan(row.kg)})
    contents = Contents(years=years, year=year if year in years else max(years, default=None))
    known: dict[tuple[str, str], list[float]] = defaultdict(list)
    unknown = set()
    for row in (row for row in table.rows if row.year == contents.year):
        if math.isnan(row.kg):
            unknown.add(row.sector)
        else:
            known[row.substance, row.sector].append(row.kg)
    sector_map = SectorMap(table.sector_map, load_scheme("htap_v2"))
    for substance, code in sorted(known, key=lambda key: (substance_order(key[0]), key[1])):
        kg, sector = math.fsum(known[substance, code]), target_of(code, sector_map, contents)
        contents.totals.append(CodeTotal(substance, code, sector, "annual", kg))
        contents.kg_by_substance[substance] = contents.kg_by_substance.get(substance, 0.0) + kg
    if unknown:
        contents.notes.append(f"Some figures of {listing(sorted(unknown), 4)} are not estimated.")
    contents.labels = sorted({row.country for row in table.rows})
    contents.lines = [_PROXY, *year_lines(contents)]
    return contents
