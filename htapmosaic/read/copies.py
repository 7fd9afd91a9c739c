"""Picks one copy of data that was found twice, and makes sure that the year is whole."""

from __future__ import annotations

from calendar import month_name
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.cache import cached_json
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import listing
from htapmosaic.core.grids import GLOBE, STACK_COLUMNS, LatLonGrid, Points
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.read.part_months import check_whole_months
from htapmosaic.read.records import Record

# Flux and mass files of one release differ by the producer's cell areas and by rounding.
SAME_DATA_WITHIN = 0.01
_COMMON_GRID = LatLonGrid.regular(GLOBE, 0.5)


def one_copy(records: Sequence[Record], data_year: int, notes: list[str]) -> list[Record]:
    """From all records of one substance, native sector and year, those that add up to it once."""
    formats = [
        [
            kept
            for part in _grouped(own, lambda r: r.part)
            for kept in _one_year(part, data_year, notes)
        ]
        for own in _grouped(records, lambda record: record.reading.layout.adapter)
    ]
    counted = _best_copy(formats, data_year, notes)
    notes += dict.fromkeys(note for record in counted for note in record.notes)
    return counted


def _one_year(records: list[Record], year: int, notes: list[str]) -> list[Record]:
    by_period = [
        _best_copy(_grouped(same, lambda record: str(record.reading.file)), year, notes)
        for same in _grouped(records, lambda record: (record.months, record.hours))
    ]
    # The year may be there as one annual field, as one file of 12 months, and in shorter files.
    annual = [copy for copy in by_period if not copy[0].months]
    twelve = [copy for copy in by_period if copy[0].months == ALL_MONTHS]
    shorter = [copy for copy in by_period if 0 < len(copy[0].months) < 12]
    pieced = []
    if shorter:
        _require_whole_year([copy[0] for copy in shorter], year)
        pieced = [[record for copy in shorter for record in copy]]
    return _best_copy(twelve + pieced + annual, year, notes)


def _best_copy(copies: list[list[Record]], year: int, notes: list[str]) -> list[Record]:
    first, *others = sorted(copies, key=_preference)
    for other in others:
        kept_kg, other_kg, apart_kg = cached_json(
            "twins", digest(first, other, year), partial(_compared, first, other, year)
        )
        is_apart = apart_kg > SAME_DATA_WITHIN * max(kept_kg, other_kg)
        if is_apart or _stacks_differ(first, other):
            what = " ".join(filter(None, (other[0].substance, other[0].code)))
            how = "other values or in other places" if is_apart else "other stacks"
            raise other[0].reading.error(
                f"{what} is also in {first[0].reading.file}, with {how} "
                f"({kept_kg / 1000:,.6g} t there, {other_kg / 1000:,.6g} t here)",
                "Narrow `files` to the right one. If they add up, give each its own [[source]], "
                "with `add = true` on the second.",
            )
        notes.append(
            f"{other[0].reading.file} holds the same data as {first[0].reading.file}, "
            "which is the one that counts."
        )
    return first


def _preference(copy: list[Record]) -> tuple[int, ...]:
    """A sort key: months, heights and stacks count first, and then a loose file over an archive."""
    record = copy[0]
    lacks = (not record.months, not record.heights_m, -len(record.point_columns))
    return *lacks, len(record.reading.file.members)


def _stacks_differ(one: list[Record], other: list[Record]) -> bool:
    """Whether two copies differ in a stack column that both have, in any order of rows."""
    for name in set(STACK_COLUMNS).intersection(one[0].point_columns, other[0].point_columns):
        ours, theirs = (_known_values(records, name) for records in (one, other))
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, SAME_DATA_WITHIN):
            return True
    return False


def _known_values(records: list[Record], column: str) -> Floats:
    places = (record.layer().geometry for record in records)
    values = np.concatenate(
        [own.stacks.get(column, ()) for own in places if isinstance(own, Points)]
    )
    return np.sort(values[~np.isnan(values)])


def _compared(one: list[Record], other: list[Record], year: int) -> list[float]:
    """Both totals, and the mass by which their maps differ. Equal totals may be chance."""
    from htapmosaic.regrid.overlaps import regrid

    keys = {record.grid_key for record in (*one, *other)}
    geometry = one[0].layer().geometry
    grid = geometry if len(keys) == 1 and isinstance(geometry, LatLonGrid) else _COMMON_GRID
    maps = np.zeros((2, grid.size))
    for kg, records in zip(maps, (one, other), strict=True):
        for record in records:
            for masses in record.load(year):
                placed = regrid(record.layer().geometry, masses, grid)
                np.add.at(kg, placed.index, placed.kg)
    return [*maps.sum(axis=1).tolist(), float(np.abs(maps[0] - maps[1]).sum())]


def _require_whole_year(records: list[Record], year: int) -> None:
    check_whole_months((str(record.reading.file), record) for record in records)
    what = " ".join(filter(None, (records[0].substance, records[0].code)))
    holder: dict[int, Record] = {}
    for record in records:
        for month in record.months:
            if (other := holder.setdefault(month, record)) is not record and not record.hours:
                raise record.reading.error(
                    f"{what} for {month_name[month]} is also in {other.reading.file}",
                    "Narrow `files`, so that each month comes once.",
                )
    if missing := [month_name[month] for month in ALL_MONTHS if month not in holder]:
        raise records[0].reading.error(
            f"{what} does not cover {year}: missing {'are' if missing[1:] else 'is'} "
            f"{listing(missing, 11)}",
            "Supply all twelve months: part of a year is never taken for all of it.",
        )


def _grouped(records: Iterable[Record], key: Callable[[Record], Hashable]) -> list[list[Record]]:
    groups: dict[Hashable, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return list(groups.values())
