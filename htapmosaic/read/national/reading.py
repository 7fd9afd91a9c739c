"""Tells a table's layout from its content, and makes one table of several files."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from htapmosaic.core.cache import cached_json
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.memo import Memo
from htapmosaic.core.remarks import Remarks, collected, note, warn
from htapmosaic.core.tables.files import open_sheets
from htapmosaic.read.files import InputFile, find_files
from htapmosaic.read.national import (
    canada,
    edgar,
    emep,
    epa_national,
    epa_states,
    epa_summary,
    htap,
    japan,
    korea,
    reas2,
    reas3,
)
from htapmosaic.read.national.table import Key, NationalTable, NationalTotal
from htapmosaic.read.own_totals import own_totals, read_totals_table
from htapmosaic.recipe.keys import Layout

# Each has a MARK, which is searched for in the head of each sheet, and `read(file)`.
_LAYOUTS = (
    *(reas3, reas2, htap, epa_summary, epa_national, epa_states),
    *(edgar, canada, korea, japan, emep),
)
_HEAD_CHARACTERS = 2**13
_WORTH_CACHING_BYTES = 100_000
_ROWS = ("rows", "regions")
# One table often serves as totals and as the trend of several sources.
_last_read: Memo[tuple[NationalTable | None, Remarks]] = Memo(0)
_COUNTRY, _SECTOR = 0, 1  # their positions in a `NationalTotal`
_ALL_SECTORS = re.compile(r"(?i)(\w+_)?totals?|snap national|national ?total|nt|all")
_ALL_COUNTRIES = re.compile(r"(?i)totals?|all|world|global")
_EACH_BY_ITSELF = "Give each kind by itself: in a recipe, in a [[source]] of its own."


def read_national_totals(path: str | PathLike[str]) -> NationalTable:
    """Read a table, or several of one kind: a glob, a folder or an archive."""
    files = find_files([str(path)], Path())
    try:
        return read_published(files) or joined([_read_own(file) for file in files])
    except InputError as error:
        raise error.at(path) from None


def _read_own(file: InputFile) -> NationalTable:
    totals = own_totals(read_totals_table(file.local_path(), str(file), Layout()), Layout(), [])
    rows = [NationalTotal(own.country.upper(), *own[1:5]) for own in totals]
    return NationalTable(Path(str(file)).name, rows)


def read_published(files: Sequence[InputFile]) -> NationalTable | None:
    """The files as one table. None if none of them has a publisher's layout."""
    on_disk = {file.path for file in files}
    if sum(path.stat().st_size for path in on_disk) < _WORTH_CACHING_BYTES:
        return _read_published(files)

    # Messages name the files, and one layout takes its substance from their folder.
    names = [(str(file), file.path.absolute().parent, file.members) for file in files]
    contents = [InputFile(path).fingerprint() for path in sorted(on_disk)]
    key = digest(names, contents, code_digest("core", "read"), reas3.iso_codes())
    table, remarks = _last_read.get(key, lambda: _through_cache(files, key))
    for text in remarks.warnings:
        warn(text)
    for text in remarks.notes:
        note(text)
    return table


def _through_cache(files: Sequence[InputFile], key: str) -> tuple[NationalTable | None, Remarks]:
    """The rows are stored column by column, which loads faster."""

    def read() -> list[Any]:
        with collected() as remarks:
            table = _read_published(files)
        fields = dict(vars(table)) if table else {}
        fields |= {name: list(zip(*fields[name], strict=True)) for name in _ROWS if table}
        return [fields, remarks.warnings, remarks.notes]

    fields, warnings, notes = cached_json("national", key, read)
    fields |= {
        name: list(map(NationalTotal._make, zip(*fields[name], strict=True)))
        for name in _ROWS
        if fields
    }
    return NationalTable(**fields) if fields else None, Remarks(warnings, notes)


def layout_of(file: InputFile) -> ModuleType | None:
    """The module that reads it, if it has a publisher's layout."""
    try:
        with open_sheets(file.local_path()) as sheets:
            heads = [sheet.block(_HEAD_CHARACTERS) for sheet in sheets]
    except InputError as error:
        raise error.at(str(file)) from None
    return next((own for own in _LAYOUTS if any(map(own.MARK.search, heads))), None)


def _read_published(files: Sequence[InputFile]) -> NationalTable | None:
    layouts = [layout_of(file) for file in files]
    if not any(layouts):
        return None
    tables = []
    for file, layout in zip(files, layouts, strict=True):
        if layout is None:
            raise InputError(
                "unlike the others, this is no published table", _EACH_BY_ITSELF, str(file)
            )
        try:
            tables.append(layout.read(file))
        except InputError as error:
            raise error.at(str(file)) from None
    try:
        return joined(tables)
    except InputError as error:
        raise error.at(str(files[0]) if len(files) == 1 else None) from None


def joined(tables: Sequence[NationalTable]) -> NationalTable:
    """Make one table of several. A publisher's files may repeat figures, if those agree."""
    titles = list(dict.fromkeys(table.title for table in tables))
    if len({(table.sector_map, table.country_codes) for table in tables}) > 1:
        raise InputError(f"these tables mix {listing(titles)}", _EACH_BY_ITSELF)
    is_published = tables[0].sector_map is not None
    if is_published and len(titles) > 1:
        _refuse_two_releases(tables)
    rows = _without_repeats([table.rows for table in tables], is_published)
    if not rows:
        raise InputError("there is no total of a whole country here", "Give a table that has some.")
    return replace(
        tables[0],
        title=listing(titles) if is_published else titles[0],
        rows=_without_sums(_without_sums(rows, _COUNTRY), _SECTOR),
        regions=_without_repeats([table.regions for table in tables], is_published),
    )


def _refuse_two_releases(tables: Sequence[NationalTable]) -> None:
    """Refuse two releases with the same country, substance and year, whatever their codes."""
    titles: dict[tuple[str, str, int], str] = {}
    for table in tables:
        for key in dict.fromkeys((row.country, row.substance, row.year) for row in table.rows):
            if (first := titles.setdefault(key, table.title)) != table.title:
                raise InputError(
                    f"both {first} and {table.title} give {key[1]} of {key[0]}, {key[2]}",
                    _EACH_BY_ITSELF,
                )


def _without_repeats(files: Sequence[list[NationalTotal]], may_repeat: bool) -> list[NationalTotal]:
    """Each key once. A second row is an error, unless files `may_repeat` an equal figure."""
    rows: dict[Key, NationalTotal] = {}
    for file in files:
        own: dict[Key, NationalTotal] = {}
        for row in file:
            key = row[:4]
            if key in own or (key in rows and not (may_repeat and _agree(rows[key], row))):
                raise InputError(
                    f"{row.substance} of {row.country}, {row.sector}, {row.year} is given twice",
                    "Keep one of the two, so that it is not counted twice.",
                )
            own[key] = row
        rows |= own
    return list(rows.values())


def _agree(one: NationalTotal, other: NationalTotal) -> bool:
    return math.isclose(one.kg, other.kg) or (math.isnan(one.kg) and math.isnan(other.kg))


def _without_sums(rows: list[NationalTotal], position: int) -> list[NationalTotal]:
    """Drops the sums over `_COUNTRY` or over `_SECTOR` whose parts are there."""
    is_sum = (_ALL_COUNTRIES, _ALL_SECTORS)[position].fullmatch
    if not (sums := set(filter(is_sum, {str(row[position]) for row in rows}))):
        return rows
    parts = (row for row in rows if row[position] not in sums and not math.isnan(row.kg))
    with_parts = {(row[1 - position], *row[2:4]) for row in parts}
    return [
        row
        for row in rows
        if row[position] not in sums or (row[1 - position], *row[2:4]) not in with_parts
    ]
