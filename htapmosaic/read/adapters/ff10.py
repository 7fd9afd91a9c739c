"""The US EPA's FF10 point files: one row for each process and pollutant."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.digests import digest
from htapmosaic.core.grids import Points
from htapmosaic.core.layers import Layer, Masses
from htapmosaic.core.periods import ALL_MONTHS, MONTH_NAMES
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import Table, read_table
from htapmosaic.read.mass import Conversion, check_emissions
from htapmosaic.read.reading import Reading
from htapmosaic.read.recognise import header_text
from htapmosaic.read.shared.stacks import Stacks, is_impossible, readable_columns, stacks_of

OPTIONS = {
    "pollutants": "For each substance, the pollutant codes that give it, best first. Codes "
    "joined by `+` add up. A process takes the first entry for which it has a row.",
    "finer_codes": "Source classification codes that are told apart by one more level.",
    "territories": "State codes of US rows that are countries of their own in the boundaries.",
}
_PROCESS = (
    "country_cd",
    "region_cd",
    "facility_id",
    "unit_id",
    "rel_point_id",
    "process_id",
    "scc",
)
_MONTHLY = tuple(f"{month}_value" for month in MONTH_NAMES)
_NUMERIC = ("ann_value", "longitude", "latitude")
_RELEASE = ("erptype", "stkhgt", "stkdiam", "stktemp", "stkflow", "stkvel", "fug_height")
# Counted from 1, for the files without a line of names.
_POSITIONS = dict(
    zip(
        (*_PROCESS, "poll", *_NUMERIC, *_MONTHLY, *_RELEASE),
        (1, 2, 4, 5, 6, 7, 12, 13, 14, 24, 25, *range(53, 65), *range(17, 23), 47),
        strict=True,
    )
)
_COLUMN_COUNT = 77
_DIGITS_OF_LEVELS = {8: (1, 2, 3, 2), 10: (2, 2, 3, 3)}
_MONTHS_MAY_DIFFER_BY = 0.01
_FOOT_M = 0.3048
_FUGITIVE = 1


@dataclass(frozen=True)
class _Rows:
    points: Points
    annual: Floats
    monthly: Floats
    """One row for each month, or none if the file has no monthly values."""
    has_months: np.ndarray
    process: Ints
    """For each row, a number that the rows of one process share."""
    process_ids: list[tuple[list[str], Ints]]
    """For each of the `_PROCESS` columns: its distinct texts, and each row's position in them."""
    labels: list[str]
    label: Ints
    notes: tuple[str, ...]


def read(reading: Reading) -> Iterator[Layer]:
    head = header_text(reading.file)
    table = _table(reading, head)
    if not len(table):
        return
    rows = _rows(reading, table)
    stated = re.search(r'(?im)^"?#\s*YEAR\W+(\d{4})\b', head)
    year = int(stated[1]) if stated else reading.year_in_name
    codes, code = _sector_codes(table, reading.layout.options.get("finer_codes", ()))
    pollutants = table.codes("poll")
    for name, choices in reading.layout.options.get("pollutants", {}).items():
        chosen = _rows_giving(choices, *pollutants, rows.process)
        group = 2 * code[chosen] + rows.has_months[chosen]
        for number in np.unique(group):
            members = chosen[group == number]
            yield _layer(reading, rows, members, substance_name(name), codes[number // 2], year)


def _table(reading: Reading, head: str) -> Table:
    stated = re.search(r'(?im)^"?#\s*FORMAT\W+(\w+)', head)
    if stated and stated[1].upper() != "FF10_POINT":
        is_by_county = re.fullmatch(r"FF10_(NONPOINT|NONROAD|ONROAD)", stated[1].upper())
        raise reading.error(
            f"an {stated[1]} file "
            + ("holds county totals, and has no coordinates" if is_by_county else "is not read"),
            "Narrow `files` to the annual FF10_POINT files, and use SMOKE's gridded output for "
            "the other sources.",
        )
    first_row = re.search(r'(?m)^(?!"?#)\W*\w.*', head)
    has_names = not first_row or "country_cd" in first_row[0].casefold()
    optional = [*_MONTHLY, *_RELEASE]
    columns = [name for name in _POSITIONS if name not in optional]
    if not has_names:
        by_position = {position: name for name, position in _POSITIONS.items()}
        names = [by_position.get(n, f"column {n}") for n in range(1, _COLUMN_COUNT + 1)]
        columns, optional = names[: _POSITIONS["latitude"]], names[_POSITIONS["latitude"] :]
    return read_table(
        reading.path,
        columns,
        optional,
        shown_as=str(reading.file),
        numeric=_NUMERIC,  # the monthly columns are mostly empty, which is faster as text
        rows_from_line=None if has_names else 1,
        separator=None if has_names else ",",
        decimal_mark=".",
        takes_others=True,
    )


def _rows(reading: Reading, table: Table) -> _Rows:
    lon, lat = table.numbers("longitude"), table.numbers("latitude")
    if (astray := (np.abs(lon) > 180) | (np.abs(lat) > 90) | ((lon == 0) & (lat == 0))).any():
        row = int(np.argmax(astray))
        cause = f"longitude {lon[row]:g}, latitude {lat[row]:g} is not where a source can be"
        raise table.error(row, cause, "Give its position in degrees, with west as negative.")
    annual = table.numbers("ann_value", blank=np.nan)
    monthly = np.array([table.numbers(name, blank=np.nan) for name in _MONTHLY])
    if (empty := np.isnan(annual) & np.isnan(monthly).all(axis=0)).any():
        cause = "the row has neither an annual nor a monthly value"
        raise table.error(int(np.argmax(empty)), cause, "Fill in `ann_value`.")
    monthly[np.isnan(monthly)] = 0
    for values in (np.where(np.isnan(annual), 0, annual), *monthly):
        check_emissions(values, reading.unit(None), str(reading.file), table.place)
    has_months = monthly.sum(axis=0) > 0
    ids = [table.codes(name) for name in _PROCESS]
    process = np.zeros(len(table), np.int64)
    for distinct, index in ids:
        process = np.unique(process * len(distinct) + index, return_inverse=True)[1]
    labels, label = _countries(table, reading.layout.options.get("territories", {}))
    monthly = monthly if has_months.any() else monthly[:0].copy()
    stacks, notes = _stacks(table)
    points = Points(lon, lat, stacks)
    return _Rows(points, annual, monthly, has_months, process, ids, labels, label, notes)


def _stacks(table: Table) -> tuple[Stacks, tuple[str, ...]]:
    """From feet, Fahrenheit and seconds. As in SMOKE, -9 and 0 stand for what is not known."""
    found, notes = readable_columns(_RELEASE, lambda name: table.numbers(name, np.nan))
    kind, *of_stack, fugitive = (found.get(name, np.full(len(table), np.nan)) for name in _RELEASE)
    # The stack that the EPA gives a fugitive source beside its height is a placeholder.
    is_fugitive = np.where(kind == _FUGITIVE, fugitive >= 0, (fugitive > 0) & ~(of_stack[0] > 0))
    height, diameter, fahrenheit, flow, velocity = (
        np.where((values > 0) & ~is_fugitive, values, np.nan) for values in of_stack
    )
    velocity = np.where(np.isnan(velocity), flow / (np.pi / 4 * diameter**2), velocity)
    stacks = {
        "height_m": np.where(is_fugitive, fugitive * _FOOT_M, np.nan),
        "stack_height_m": height * _FOOT_M,
        "stack_diameter_m": diameter * _FOOT_M,
        "exit_temperature_k": (fahrenheit - 32) * 5 / 9 + 273.15,
        "exit_velocity_m_s": velocity * _FOOT_M,
    }
    # Nobody can correct the EPA's files row by row, and SMOKE reads on too.
    for name, values in stacks.items():
        if len(rows := np.flatnonzero(is_impossible(name, values))):
            notes += (
                f"{table.file}, {table.place(rows[0])}: `{name}` would be {values[rows[0]]:.5g}, "
                f"which cannot be. It counts as unknown in all such rows ({len(rows):,}).",
            )
            values[rows] = np.nan
    return stacks, notes


def _countries(table: Table, territories: Mapping[str, str]) -> tuple[list[str], Ints]:
    (countries, country), (regions, region) = table.codes("country_cd"), table.codes("region_cd")
    if "" in countries:
        row = int(np.argmax(country == countries.index("")))
        raise table.error(row, "the column 'country_cd' is empty", "Fill it in, such as US.")
    pairs, pair = np.unique(country.astype(np.int64) * len(regions) + region, return_inverse=True)
    names = []
    for number in pairs.tolist():
        name = countries[number // len(regions)].upper()
        state = regions[number % len(regions)].zfill(5)[-5:-3]
        names.append(territories.get(state, name) if name == "US" else name)
    labels, label = np.unique(names, return_inverse=True)
    return labels.tolist(), label[pair]


def _sector_codes(table: Table, finer: Sequence[str]) -> tuple[list[str], Ints]:
    """The first levels of each code, as in 1-01. A layer for each of thousands would be slow."""
    distinct, index = table.codes("scc")
    shortened = []
    for number, text in enumerate(distinct):
        digits = text.replace("-", "").lstrip("0")
        if not digits.isdecimal() or len(digits) not in _DIGITS_OF_LEVELS:
            raise table.error(
                int(np.argmax(index == number)),
                f"{text!r} is no source classification code",
                "Write its 8 or 10 digits.",
            )
        sizes = _DIGITS_OF_LEVELS[len(digits)]
        levels = [digits[sum(sizes[:n]) :][:size] for n, size in enumerate(sizes)]
        kept = next((n for n in (2, 3) if "-".join(levels[:n]) not in finer), 4)
        shortened.append("-".join(levels[:kept]))
    codes, code = np.unique(shortened, return_inverse=True)
    return codes.tolist(), code[index]


def _rows_giving(choices: Sequence[str], names: list[str], pollutant: Ints, process: Ints) -> Ints:
    """The rows of a substance. Each process takes the first of the `choices` that it has."""
    chosen = np.zeros(len(process), bool)
    is_done = np.zeros(process.max() + 1, bool)
    for choice in [choices] if isinstance(choices, str) else choices:
        codes = "|".join(re.escape(code.strip()) for code in choice.split("+"))
        for mode in ("", r"\w+__"):  # EXH__VOC and EVP__VOC are parts of VOC
            fits = np.array([bool(re.fullmatch(f"(?i){mode}({codes})", name)) for name in names])
            new = fits[pollutant] & ~is_done[process]
            chosen |= new
            is_done[process[new]] = True
    return np.flatnonzero(chosen)


def _layer(
    reading: Reading, rows: _Rows, members: Ints, substance: str, code: str, year: int | None
) -> Layer:
    is_monthly = bool(rows.has_months[members[0]])
    values = rows.monthly[:, members] if is_monthly else rows.annual[np.newaxis, members]
    values = np.nan_to_num(values)
    present, label = np.unique(rows.label[members], return_inverse=True)
    stacks = stacks_of(rows.points.stacks, members)
    points = Points(rows.points.lon[members], rows.points.lat[members], stacks)
    unit = reading.unit(None)
    if unit.per in ("second", "month") or unit.per_m2:
        raise reading.error(f"FF10 values are totals, not {unit.text!r}", "Remove `unit`.")
    # A monthly value is the month's total, and not a yearly rate.
    kg = values * Conversion(unit, substance, reading.layout.mass_as).factor(2001)

    def load(_: int) -> Iterator[Masses]:
        return (Masses(np.arange(len(members)), step, label) for step in kg)

    return Layer(
        substance,
        code,
        year,
        points,
        load,
        months=ALL_MONTHS if is_monthly else (),
        labels=tuple(rows.labels[number] for number in present),
        part=_part(rows, members),
        warnings=_disagreement(values, rows.annual[members], f"{substance} of {code}"),
        notes=rows.notes,
        resident_bytes=kg.nbytes + (24 + 8 * len(stacks)) * len(members),
    )


def _part(rows: _Rows, members: Ints) -> str:
    """Files of other facilities add up. The same processes again are the same data twice."""
    ids = [sorted(names[n] for n in np.unique(index[members])) for names, index in rows.process_ids]
    return f"processes {digest(ids)[:12]}"


def _disagreement(values: Floats, annual: Floats, what: str) -> tuple[str, ...]:
    """A warning if the months do not add up to the annual values, where rows have both."""
    is_stated = annual > 0
    by_month, by_year = values[:, is_stated].sum(), annual[is_stated].sum()
    if abs(by_month - by_year) <= _MONTHS_MAY_DIFFER_BY * by_year:
        return ()
    return (
        f"{what}: the monthly values add up to {by_month:g}, but the annual ones to {by_year:g}. "
        "The monthly values are used.",
    )
