"""What one source's files hold, and the keys that they need besides `files`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.periods import year_ranges
from htapmosaic.core.remarks import collected
from htapmosaic.core.substances import substance_order
from htapmosaic.inspection.codes import map_line, weights_line
from htapmosaic.inspection.countries import country_lines
from htapmosaic.inspection.fields import sector_named_in
from htapmosaic.inspection.geometry import describe_geometries
from htapmosaic.read.copies import one_copy
from htapmosaic.read.file_series import as_series, years_shown
from htapmosaic.read.files import InputFile
from htapmosaic.read.names import check_substances
from htapmosaic.read.reading import Reading
from htapmosaic.read.recognise import Recogniser
from htapmosaic.read.records import Record, list_records, may_hold
from htapmosaic.read.source_block import KeyLine
from htapmosaic.recipe.inventories import Inventory
from htapmosaic.sectors.categorise import parts_present
from htapmosaic.sectors.maps import SectorMap
from htapmosaic.sectors.schemes import load_scheme
from htapmosaic.sources.wanted import Wanted

_YEAR_OF_365_DAYS = 2010
# What only the user can say: the line, and a value to go on reading with.
_OPEN_KEYS = (
    (KeyLine("ton", "metric", 'NEEDED: "metric" or "short"', is_open=True), "metric"),
    (KeyLine("unit", "", "NEEDED: such as t/yr or kg m-2 s-1", is_open=True), "kg"),
)
_REPRESENTS = KeyLine(
    "options", {"represents": "year"}, "NEEDED, unless you add the other days", is_open=True
)


@dataclass(frozen=True)
class CodeTotal:
    """The year's mass of one substance and native code."""

    substance: str
    native_sector: str
    sector: str
    period: str
    kg: float | None
    """None if it was not asked for. Where `unit_is_open`, it is the plain sum of the values."""


@dataclass
class Contents:
    """What `inspect` found in one source's files, with the keys that it proposes for them."""

    usable_files: list[InputFile] = field(default_factory=list)
    years: list[int] = field(default_factory=list)
    year: int | None = None
    """That of `totals`. None for files that state no year."""
    geometries: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    totals: list[CodeTotal] = field(default_factory=list)
    kg_by_substance: dict[str, float] = field(default_factory=dict)
    """Without the totals that stand beside their parts."""
    lines: list[KeyLine] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)

    @property
    def unit_is_open(self) -> bool:
        return any(line.key == "unit" for line in self.lines)


def read_contents(
    release: Inventory,
    files: list[InputFile],
    lines: Sequence[KeyLine],
    year: int | None,
    totals: bool,
) -> Contents:
    contents = Contents()
    keys = {line.key: line.value for line in lines}
    records = _records(release, files, keys, year, contents)
    contents.years = sorted({*contents.years, *(r.year for r in records if r.year is not None)})
    contents.year = year if year in contents.years else max(contents.years, default=None)
    records = [record for record in records if record.year in (None, contents.year)]
    if totals:
        records = _with_readable_values(records, year, contents)
    sector_map = _sector_map(release, keys, records, contents)
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in sorted(records, key=lambda r: (substance_order(r.substance), r.code)):
        groups[record.substance, record.code].append(record)
    for group in groups.values():
        contents.totals.append(_total(group, sector_map, year, totals, contents))
    contents.kg_by_substance = _without_sums(contents.totals, sector_map) if totals else {}
    contents.geometries = describe_geometries(r.layer().geometry for r in _samples(records))
    contents.labels = sorted({label for record in records for label in record.labels or ()})
    contents.notes += [warning for record in records for warning in record.warnings]
    contents.notes = list(dict.fromkeys(contents.notes))
    contents.lines += _sector_lines(release, list(groups), sector_map, keys, files[0])
    contents.lines += [] if "data_year" in keys else year_lines(contents, records)
    if not (release.about.family or keys.get("add")):
        contents.lines += country_lines(records, contents.year or year or _YEAR_OF_365_DAYS, totals)
    return contents


def _sector_map(
    release: Inventory, keys: dict[str, Any], records: list[Record], contents: Contents
) -> SectorMap:
    """The release's sector map or, for a user's files, the shipped one that fits their codes."""
    name, scheme = keys.get("sector_map", release.keys.sector_map), load_scheme("htap_v2")
    codes = list(dict.fromkeys(record.code for record in records if record.code))
    if name or release.about.family:
        return SectorMap(name, scheme)
    line = map_line(codes)
    contents.lines += [line] if line else []
    if line and line.is_open:
        return SectorMap(None, scheme)
    found = SectorMap(line.value if line else None, scheme)
    contents.lines += weights_line(codes, found)
    return found


def _records(
    release: Inventory,
    files: list[InputFile],
    keys: dict[str, Any],
    year: int | None,
    contents: Contents,
) -> list[Record]:
    """List the files' records. Files whose names show another year are not opened."""
    recogniser = Recogniser([release.overridden(keys)])
    readings = {file: recogniser.readings(file)[release.name] for file in files}
    if release.about.family:
        check_substances(release, list(readings.values()))
    with collected(), suppress(InputError):  # reading the files will show what is wrong
        readings |= {own.file: own for own in as_series(release, list(readings.values()))}
    named = {file: reading.year_in_name for file, reading in readings.items()}
    substances = Wanted((release.keys.substances or (),))
    if unused := [f.name for f in files if not may_hold(readings[f], None, substances)]:
        contents.notes.append(f"A build leaves aside the substances of {listing(unused, 3)}.")
    contents.years = sorted({found for found in named.values() if found is not None})
    wanted = year if year in contents.years else max(contents.years, default=None)
    records = []
    for file in files:
        try:
            if named[file] in (None, wanted) and may_hold(readings[file], None, substances):
                records += _read(release, readings[file], keys, contents)
            contents.usable_files.append(file)
        except InputError as error:
            contents.errors.append(error)
            if error.key == "options":  # the file is sound, and a key will mend it
                contents.usable_files.append(file)
    return records


def _read(
    release: Inventory, reading: Reading, keys: dict[str, Any], contents: Contents
) -> list[Record]:
    layout = Recogniser([release.overridden(keys)]).readings(reading.file)[release.name].layout
    try:
        return list_records(replace(reading, layout=layout))
    except InputError as error:
        for line, provisional in _OPEN_KEYS:
            if error.key == line.key and line.key not in keys:
                keys[line.key] = provisional
                contents.lines.append(line)
                taken = "plain sums" if line.key == "unit" else "for metric tons"
                contents.notes.append(f"Set `{line.key}`: {error.cause}. The totals are {taken}.")
                return _read(release, reading, keys, contents)
        raise


def _with_readable_values(
    records: list[Record], year: int | None, contents: Contents
) -> list[Record]:
    """Read each record once, and drop the files whose values are refused."""
    refused: set[InputFile] = set()
    for record in records:
        try:
            if record.reading.file not in refused:
                record.total_kg(record.year or year or _YEAR_OF_365_DAYS)
        except InputError as error:
            contents.errors.append(error)
            refused.add(record.reading.file)
    contents.usable_files = [file for file in contents.usable_files if file not in refused]
    return [record for record in records if record.reading.file not in refused]


def _total(
    records: list[Record], sector_map: SectorMap, year: int | None, wanted: bool, contents: Contents
) -> CodeTotal:
    first, kg = records[0], None
    data_year = first.year or year or _YEAR_OF_365_DAYS
    if wanted:
        records = _one_copy_if_possible(records, data_year, contents)
        kg = math.fsum(record.total_kg(data_year) for record in records)
    target = target_of(first.code, sector_map, contents)
    return CodeTotal(first.substance, first.code, target, _period(records), kg)


def _without_sums(totals: list[CodeTotal], sector_map: SectorMap) -> dict[str, float]:
    natives = [sector_map.find(t.native_sector) if t.native_sector else None for t in totals]
    kg: dict[str, float] = defaultdict(float)
    for total, native in zip(totals, natives, strict=True):
        present = [
            n for t, n in zip(totals, natives, strict=True) if n and t.substance == total.substance
        ]
        if not (native and parts_present(native, present, sector_map)):
            kg[total.substance] += total.kg or 0.0
    return dict(kg)


def _one_copy_if_possible(
    records: list[Record], data_year: int, contents: Contents
) -> list[Record]:
    try:
        return one_copy(records, data_year, contents.notes)
    except InputError as error:
        contents.notes.append(f"A build would stop: {error.cause}. {error.remedy}")
        if any(record.hours for record in records) and _REPRESENTS not in contents.lines:
            contents.lines.append(_REPRESENTS)
        return records


def _period(records: list[Record]) -> str:
    months = {month for record in records for month in record.months}
    if days := {(r.months, hour) for r in records if r.hours for hour in range(*r.hours, 24)}:
        whole = len({month for record in records if not record.hours for month in record.months})
        return " and ".join(_count(n, s) for n, s in ((whole, "month"), (len(days), "day")) if n)
    return _count(len(months), "month") if months else "annual"


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' if number > 1 else ''}"


def target_of(code: str, sector_map: SectorMap, contents: Contents) -> str:
    if not code:
        return "not stated"
    try:
        native = sector_map.require(code)
    except InputError as error:
        if all(total.sector != "unknown" for total in contents.totals):
            contents.notes.append(f"A build would stop: {error.cause}. {error.remedy}")
        return "unknown"
    if native.is_total:
        return "sum of all"
    sector_of = sector_map.scheme.sector_of
    sectors = (sector_of.get(name) for row in native.rows for name in row.categories)
    return ", ".join(filter(None, dict.fromkeys(sectors))) or "left out"


def _samples(records: list[Record]) -> list[Record]:
    """One layer on each grid, and every list of points or shapes, file by file."""
    return list({r.grid_key or id(r): r for r in records}.values())


def _sector_lines(
    release: Inventory,
    held: list[tuple[str, str]],
    sector_map: SectorMap,
    keys: dict[str, Any],
    file: InputFile,
) -> list[KeyLine]:
    if "sector" in keys:
        return []
    scheme = sector_map.scheme
    natives = {code: sector_map.find(code) for _, code in held if code}
    sums = {code for code, native in natives.items() if native and native.is_total}
    by_sector = {substance for substance, code in held if code and code not in sums}
    if any(not code or substance not in by_sector for substance, code in held):
        variables = keys.get("variable") or keys.get("options", {}).get("variables", "")
        if named := sector_named_in("" if "<sector>" in variables else variables, file.name):
            return [KeyLine("sector", named, "going by the names")]
        remark = f"NEEDED, as the files name none: {listing(scheme.sectors)}"
        return [KeyLine("sector", "", remark, is_open=True)]
    targets = {scheme.sector_of.get(c) for n in natives.values() if n for c in n.main_categories}
    sectors = [sector for sector in scheme.sectors.values() if sector.name in targets]
    if release.keys.regional and sectors and all(sector.is_international for sector in sectors):
        remark = "a regional source gives these only if they are listed"
        return [KeyLine("sectors", [sector.name for sector in sectors], remark)]
    return []


def year_lines(contents: Contents, records: Sequence[Record] = ()) -> list[KeyLine]:
    if not contents.years:
        shown = {year for record in records for year in years_shown(record.reading)}
        return [KeyLine("data_year", shown.pop(), "going by the name")] if len(shown) == 1 else []
    if len(contents.years) == 1:
        return [KeyLine("data_year", contents.year, "the files' year, whatever the recipe's")]
    remark = f"for a recipe whose `year` is none of {year_ranges(contents.years)}"
    return [KeyLine("data_year", contents.year, remark, is_open=True)]
