"""What files' names show beyond a pattern's groups: years, months, substances and sectors.

A file's contents come first, and then the recipe's `pattern`. Where both are silent, files that
differ only in such a word are one series, and are never added up. A lone file is used as the recipe
says, with a warning if its name says otherwise.
"""

from __future__ import annotations

import re
from calendar import month_name
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.periods import ALL_MONTHS, MONTH_NAMES
from htapmosaic.core.remarks import collected, note, warn
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.core.units import parse_weighed_unit
from htapmosaic.core.vector_file import read_shapes
from htapmosaic.read.names import mentions
from htapmosaic.read.national.reading import layout_of
from htapmosaic.read.reading import Reading
from htapmosaic.read.records import Record, list_records
from htapmosaic.recipe.inventories import Inventory

_Words = list[tuple[Any, int, int]]
"""What each word of a kind stands for, with its start and its end."""

_GRIDS, _NATIONAL = ("netcdf", "raster"), ("totals", "activity")
_ADAPTERS = (*_GRIDS, *_NATIONAL, "table", "vector")
_YEARS = range(1750, 2101)
_MONTH = "0[1-9]|1[0-2]"
# Four digits, perhaps the start of a date. Lengths, sizes and EPSG codes are no years.
_FOUR_DIGITS = re.compile(
    rf"(?i)(?<!\d)(?<!\dx)(?<!epsg)(?<!epsg[-_])(\d{{4}})"
    rf"(?=(?:(?:{_MONTH})(?:[0-3]\d)?)?(?!\d|x\d|k?m(?![a-z\d])))"
)
_MONTH_NUMBER = re.compile(
    r"(?i)(?:(?<!\d)(?:19|20)\d\d(?:[-_.]|(?=\d\d))|(?<![a-z])(?:month[-_]?|m))(\d\d?)(?!\d)"
)
_MONTH_WORD = re.compile(rf"(?i)(?<![a-z])({'|'.join([*month_name[1:], *MONTH_NAMES])})(?![a-z])")
_UNSTATED = "unstated"


def as_series(release: Inventory, readings: Sequence[Reading]) -> list[Reading]:
    """With the years and months that tell the files apart, and without other substances."""
    if readings[0].layout.adapter == "totals" and layout_of(readings[0].file):
        return list(readings)  # a publisher's tables state everything themselves
    if release.about.family or any(r.layout.adapter not in _ADAPTERS for r in readings):
        return _with_years(readings)
    readings = _with_months(_with_years(_of_the_substance(readings)))
    _check_sectors(release.keys.sector, readings)
    return readings


def years_shown(reading: Reading) -> list[int]:
    """The years in the name of a lone file, which serves any year if its contents state none."""
    if not reading.is_lone:
        return []
    return [year for year, _, _ in _numbers(reading.file.name, reading) if year in _YEARS]


def years_stated(reading: Reading) -> set[int | None]:
    """The years of the file's contents, with None for what states no year."""
    if reading.layout.adapter in _NATIONAL:
        return {int(text) if text.isdecimal() else None for text in _cells(reading, "year")}
    return {record.year for record in _records(reading)}


def _with_years(readings: Sequence[Reading]) -> list[Reading]:
    new = {r.file: replace(r, is_lone="year" not in r.name_fields) for r in readings}
    unnamed = [reading for reading in new.values() if reading.is_lone]
    for shape, members in _series(unnamed, _numbers).items():
        # Among plant_1999 and plant_0042 the numbers are no years.
        if not all(number in _YEARS for _, numbers in members for number in numbers):
            new |= {reading.file: replace(reading, is_lone=False) for reading, _ in members}
            continue
        stated = {reading.file: years_stated(reading) for reading, _ in members}
        # A faulty file of another year must not stop the build, so it takes after the others.
        is_undated = any(None in years for years in stated.values())
        undated = [m for m in members if is_undated and None in (stated[m[0].file] or {None})]
        for reading, years in undated:
            if len(years) > 1:
                raise reading.error(
                    f"the file states no year, and its name has {listing(sorted(years))}, which "
                    "tell it from the other files",
                    "Mark the year of the data in `pattern`, as (?P<year>\\d{4}).",
                )
            fields = {**reading.name_fields, "year": str(min(years))}
            new[reading.file] = replace(reading, name_fields=fields, is_lone=False, series=shape)
        if undated:
            note(f"{shape}: each file is used only for the year in its name.")
    return list(new.values())


def _with_months(readings: Sequence[Reading]) -> list[Reading]:
    new = {reading.file: reading for reading in readings}
    unnamed = [reading for reading in readings if "month" not in reading.name_fields]
    for members in _series(unnamed, _months).values():
        # Numbers are months only if there are all twelve: plants_2010_1 may be a first part.
        is_whole = {month for _, months in members for month in months} == set(ALL_MONTHS)
        for reading, months in members:
            is_month = len(months) == 1 and (is_whole or _MONTH_WORD.search(reading.file.name))
            if is_month and _is_annual(reading):
                fields = {**reading.name_fields, "month": str(min(months))}
                new[reading.file] = replace(reading, name_fields=fields)
    for reading in new.values():
        name = reading.file.name
        if "month" not in reading.name_fields:
            # One digit, or three letters such as "mar", are too little to go by.
            shown = [m for m, start, end in _months(name, reading) if end - start not in (1, 3)]
            if len(shown) == 1 and _is_annual(reading):
                warn(
                    f"{reading.file}: the name shows {month_name[shown[0]]}, but the file is "
                    "taken for a whole year."
                )
        elif reading.layout.adapter not in _GRIDS and _is_annual(reading):
            _require_plain_mass(reading)
    return list(new.values())


def _require_plain_mass(reading: Reading) -> None:
    """Refuse rates in lists that are named after months. Plain masses still add up to the year."""
    texts = {reading.layout.unit} if reading.layout.unit else _cells(reading, "unit|units") - {""}
    remedy = "Join them in one table of points, with a column `month`."
    for text in sorted(texts) if reading.layout.adapter != "activity" else ():
        if parse_weighed_unit(text, "metric").per:
            raise reading.error(
                f"by its name the file is of one month, but its values in {text} would count for "
                "a whole year",
                f'{remedy} Or give each month\'s mass, in a unit such as "t".',
            )
    warn(
        f"{reading.file.path.parent}: files that are named after months are added up, and a "
        f"profile spreads the sum over the year. {remedy}"
    )


def _of_the_substance(readings: Sequence[Reading]) -> list[Reading]:
    """Leave aside the files whose names show another substance than the recipe's `substance`."""
    named = [r for r in readings if r.layout.substance and r.layout.adapter not in _NATIONAL]
    named = [reading for reading in named if "substance" not in reading.name_fields]
    siblings = {
        reading.file
        for members in _series(named, _substances).values()
        if any(reading.layout.substance in shown for reading, shown in members)
        for reading, _ in members
    }
    aside = set()
    for reading in named:
        stated = reading.layout.substance or ""
        shown = {mention.substance for mention in mentions(reading.file.name)}
        meant = {stated, *(mention.substance for mention in mentions(stated))}
        if shown and shown.isdisjoint(meant) and _takes_substance(reading):
            fate = "is left aside" if reading.file in siblings else f"is taken for {stated}"
            aside |= {reading.file} & siblings
            warn(
                f"{reading.file}: the name shows {listing(sorted(shown))}, but the recipe says "
                f'substance = "{stated}", so the file {fate}.'
            )
    return [reading for reading in readings if reading.file not in aside] or list(readings)


def _check_sectors(sector: str | None, readings: Sequence[Reading]) -> None:
    """Warn of a file whose name shows another sector than the recipe's `sector`."""
    for reading in readings if sector and sector.upper() in _sectors() else ():
        words = set(re.findall("[A-Z]+", reading.file.name.upper()))
        shown = words & _sectors() - {"AIR"}  # as in air_emissions
        if shown and str(sector).upper() not in words and not _states_sector(reading):
            warn(
                f"{reading.file}: the name shows {listing(sorted(shown))}, but the recipe says "
                f'sector = "{sector}", so the file counts there.'
            )


def _series(
    readings: Sequence[Reading], words_of: Callable[[str, Reading], _Words]
) -> dict[str, list[tuple[Reading, set[Any]]]]:
    """The files whose paths differ only in words of a kind, each with its words that differ."""
    alike: dict[tuple[str, ...], list[tuple[Reading, _Words]]] = {}
    for reading in readings:
        words = words_of(path := str(reading.file), reading)
        cuts = [0, *(cut for _, start, end in words for cut in (start, end)), len(path)]
        rest = tuple(path[start:end] for start, end in zip(cuts[::2], cuts[1::2], strict=True))
        alike.setdefault(rest, []).append((reading, words))
    found = {}
    for members in alike.values():
        columns = zip(*(words for _, words in members), strict=True)
        if varying := [n for n, own in enumerate(columns) if len({word[0] for word in own}) > 1]:
            shape = str(members[0][0].file)
            for _, start, end in (members[0][1][n] for n in reversed(varying)):
                shape = f"{shape[:start]}*{shape[end:]}"
            found[shape] = [(r, {words[n][0] for n in varying}) for r, words in members]
    return found


def _numbers(text: str, reading: Reading) -> _Words:
    return [(int(own[1]), *own.span(1)) for own in _unexplained(_FOUR_DIGITS, text, reading)]


def _months(text: str, reading: Reading) -> _Words:
    numbers = [(int(own[1]), *own.span(1)) for own in _unexplained(_MONTH_NUMBER, text, reading)]
    words = [
        (MONTH_NAMES.index(own[1][:3].lower()) + 1, *own.span(1))
        for own in _unexplained(_MONTH_WORD, text, reading)
    ]
    return sorted((own for own in numbers + words if own[0] in ALL_MONTHS), key=lambda own: own[1])


def _substances(text: str, _: Reading) -> _Words:
    return list(mentions(text))


def _unexplained(pattern: re.Pattern[str], text: str, reading: Reading) -> Iterator[re.Match[str]]:
    """What the recipe's `pattern` takes for a part or a sector is no date."""
    taken = [reading.name_fields.get(group, "") for group in ("part", "sector")]
    return (match for match in pattern.finditer(text) if not any(match[1] in own for own in taken))


def _is_annual(reading: Reading) -> bool:
    is_national = reading.layout.adapter in _NATIONAL
    return is_national or not any(record.months for record in _records(reading))


def _states_sector(reading: Reading) -> bool:
    is_national = reading.layout.adapter in _NATIONAL
    return is_national or all(record.code for record in _records(reading))


def _takes_substance(reading: Reading) -> bool:
    """Whether the file leaves it to the recipe."""
    probe = replace(reading, layout=replace(reading.layout, substance=_UNSTATED))
    records = _records(probe)
    return not records or any(record.substance == _UNSTATED for record in records)


def _records(reading: Reading) -> list[Record]:
    """A faulty file has none here. Its fault is reported if it is used."""
    try:
        return list_records(reading)
    except InputError:
        return []


def _cells(reading: Reading, column: str) -> set[str]:
    """The texts in a column. One that is missing is empty, and a published table has none."""
    try:
        with collected():  # the reader proper will remark on the file
            if reading.layout.adapter == "vector":
                layer, crs = map(reading.layout.options.get, ("layer", "crs"))
                _, columns = read_shapes(reading.path, str(reading.file), layer, crs)
                own = (own for name, own in columns.items() if re.fullmatch(column, name.lower()))
                return {cell for cell in next(own, ()) if isinstance(cell, str)}
            layout = reading.layout
            value = layout.variable or "value|mass_kg|emission|emissions"
            table = read_table(
                reading.path,
                ["lon|longitude|long|lng" if layout.adapter == "table" else "country", value],
                ["substance|pollutant|species", "unit|units", "year|yr", "month"],
                named=layout.columns,
                amount=value.partition("|")[0],
            )
            return set(table.text(column.partition("|")[0]))
    except InputError:
        return set()


@cache
def _sectors() -> frozenset[str]:
    path = data_folder("sector_maps") / "schemes" / "htap_v2.csv"
    with collected():
        return frozenset(read_table(path, ["sector"]).text("sector"))
