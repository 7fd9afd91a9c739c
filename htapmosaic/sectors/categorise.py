"""Gives a source's records their categories, by its sector map."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.nmvoc_parts import whole_of
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.remarks import note, warn
from htapmosaic.core.rules import ByCountry
from htapmosaic.core.substances import HTAP_SUBSTANCES
from htapmosaic.core.tables import place_of_cell
from htapmosaic.read.copies import one_copy
from htapmosaic.read.records import Record
from htapmosaic.read.totals_and_parts import disagreement
from htapmosaic.sectors.categories import category, emitting, in_order, phases, shipped_categories
from htapmosaic.sectors.maps import MapRow, NativeCode, SectorMap


def categorised(
    records: Iterable[Record],
    data_year: int,
    sector_map: SectorMap,
    unnamed_sector: str | None,
    notes: list[str],
    unnamed: set[str],
) -> list[Record]:
    """One record for each layer that counts and each row of its code in the map.

    Totals beside their parts and second copies are left aside, with a line in `notes`. A total
    that its parts do not add up to is warned of.
    `unnamed_sector` takes the layers that have no code, and totals without their parts. The
    substances of these are added to `unnamed`.
    """
    by_substance: dict[str, dict[str, tuple[NativeCode | None, list[Record]]]] = {}
    for record in records:
        try:
            native = sector_map.require(record.code) if record.code else None
        except InputError as error:
            place = place_of_cell(record.reading.path, record.code)
            raise error.at(str(record.reading.file), place) from None
        codes = by_substance.setdefault(record.substance, {})
        codes.setdefault(native.code if native else "", (native, []))[1].append(record)

    result = []
    for substance, codes in by_substance.items():
        present = [native for native, _ in codes.values() if native]
        not_emitted, has_lone_total = _not_emitted(whole_of(substance), sector_map), False
        counted: dict[NativeCode, list[Record]] = {}
        totals: dict[NativeCode, list[Record]] = {}
        for code, (native, own) in sorted(codes.items()):
            if native and (parts := parts_present(native, present, sector_map)):
                notes.append(f"{code} is left aside: it is the sum of {listing(parts, 3)}.")
                totals[native] = own
                continue
            if native is None or native.is_total:
                if has_lone_total:
                    raise own[0].reading.error(
                        f"the sum of all sectors of {substance} is also in another file",
                        "Narrow `files` to one of them.",
                    )
                native, has_lone_total = _given_sector(own[0], sector_map, unnamed_sector), True
                unnamed.add(substance)
            copy = one_copy(own, data_year, notes)
            if code:
                counted[native] = copy
            for record in copy:
                record = record.but(data_year=data_year, not_emitted=not_emitted)
                for row in native.rows:
                    result += _by_height(_with_row(record, native, row))
        for native, own in totals.items():
            parts = parts_present(native, list(counted), sector_map)
            used = {n: copy for n, copy in counted.items() if n.code in parts}
            _compare(native, own, used, data_year)
    return result


def _compare(
    whole: NativeCode, total: list[Record], parts: Mapping[NativeCode, list[Record]], year: int
) -> None:
    """Warn if a total differs from its parts. An unreadable total is only noted: it is not used."""
    memo, others = list[Record](), list[Record]()
    for native, records in parts.items():
        # National totals leave out international traffic, and what the map leaves out.
        held = [category(name) for name in native.main_categories]
        is_memo = whole.is_total and (not held or any(own.is_international for own in held))
        (memo if is_memo else others).extend(records)
    try:
        if text := disagreement(one_copy(total, year, []), others, memo, year):
            warn(text)
    except InputError as error:
        fault = str(error).splitlines()[0]
        note(f"{total[0].substance} {total[0].code} cannot be compared with its parts: {fault}")


def parts_present(
    native: NativeCode, present: Sequence[NativeCode], sector_map: SectorMap
) -> list[str]:
    """The codes among `present` that this one is the sum of."""
    parts = sector_map.parts_of(native)
    return sorted(
        o.code for o in present if not o.is_total and (native.is_total or o.code in parts)
    )


def missing_codes(substance: str, present: set[str], sector_map: SectorMap) -> list[NativeCode]:
    """The codes that the inventory has for this substance, but that the files lack."""
    there, wanted = set(present), set()
    for native in sector_map.codes:
        if (parts := sector_map.parts_of(native)) & there:
            # The parts stand in for their total, so all of them are needed.
            wanted |= parts if native.code in there else set()
            there.add(native.code)
        elif native.code in there:
            there |= parts
        if native.is_expected(substance):
            wanted.add(native.code)
    return [native for native in sector_map.codes if native.code in wanted - there]


def _with_row(record: Record, native: NativeCode, row: MapRow) -> Record:
    record = record.but(
        code=native.code,
        categories=emitting(row.categories, whole_of(record.substance)),
        mostly=emitting(row.mostly, whole_of(record.substance)),
        provides=in_order([*row.categories, *row.moved_from]),
        terrains=row.terrains,
        activity=row.activity,
    )
    if not row.categories:
        left_out = Reason(Why.CODE_LEFT_OUT, (native.code, row.why_left_out))
        record = record.but(exclusion=left_out)
    if row.weight == 1:
        return record
    reason = Reason(Why.SPLIT_BY_WEIGHTS, (native.code, native.weights_from))
    return record.times(reason, ByCountry({}, row.weight))


def _by_height(record: Record) -> list[Record]:
    """A level tells the phase of flight. One that reaches into two is cut where they meet."""
    if not (record.heights_m and (found := phases(record.categories, record.heights_m))):
        return [record]
    reason = _cut_by_height(record)
    depth_m = record.heights_m[1] - record.heights_m[0]
    return [
        record.times(reason, ByCountry({}, (top - bottom) / depth_m)).but(
            categories=names,
            mostly=tuple(name for name in record.mostly if name in names),
            heights_m=(bottom, top),
        )
        for names, (bottom, top) in found
    ]


def _cut_by_height(record: Record) -> Reason:
    """The reason for cutting a level at a phase of flight. It is the same for all levels."""
    return Reason(Why.SPLIT_BY_WEIGHTS, (record.code, "height"))


def uncut(record: Record) -> tuple[Record, float]:
    """Undo the cut of a level at a phase of flight. Returns the record, and the cut's share."""
    reason, share, factors = _cut_by_height(record), 1.0, list(record.factors)
    for number, factor in enumerate(factors):
        if factor.reason == reason:
            share *= factor.by_country.default or 0.0
            factors[number] = factor._replace(by_country=ByCountry({}, 1.0))
    return record.but(factors=tuple(factors)), share


def _not_emitted(substance: str, sector_map: SectorMap) -> tuple[str, ...]:
    """The categories that emit none of the substance, by nature or by the inventory's account."""
    known = [native for native in sector_map.codes if native.expected]
    expected = {c for n in known if n.is_expected(substance) for c in n.main_categories}
    others = {category for native in known for category in native.main_categories} - expected
    never = (own.name for own in shipped_categories().values() if substance in own.lacks)
    return in_order([*never, *(others if substance in HTAP_SUBSTANCES else ())])


def _given_sector(record: Record, sector_map: SectorMap, sector: str | None) -> NativeCode:
    if sector is None:
        holds = "holds only the sum of all sectors" if record.code else "names no sector"
        raise record.reading.error(
            f"the file {holds}",
            "Use the inventory's files by sector, or put all of it into one in the recipe, "
            'such as sector = "INDUSTRY".',
        )
    return sector_map.of_unnamed(sector)
