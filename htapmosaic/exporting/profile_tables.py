"""Rows of hours, heights and NMVOC shares: whom they are for, and whether they tie or match."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.reasons import KEPT
from htapmosaic.core.remarks import warn
from htapmosaic.core.rules import ANY, ByCountry, Rule, select
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import Table
from htapmosaic.exporting.job import Job, table_substance
from htapmosaic.sectors.categories import are_ships, shipped_categories
from htapmosaic.sectors.schemes import load_scheme

T = TypeVar("T")
KEYS = ("country", "sector", "substance")


@dataclass(frozen=True)
class Row(Generic[T]):
    """As its table has it. A country or sector may be a list with blanks."""

    country: str
    sector: str
    substance: str
    value: T
    file: str
    place: str

    @property
    def key(self) -> str:
        return f"{self.country}, {self.sector}, {self.substance}"


@dataclass(frozen=True)
class _OtherShips(Rule[T]):
    """A rule for a group whose international ships are not those in its members' waters."""

    ship_countries: frozenset[str] = frozenset()


def select_for(rules: Iterable[Rule[T]], names: Sequence[str], substance: str) -> ByCountry[T]:
    """Each country's most specific rule. `names` are those of `Job.table_names`."""
    if are_ships(names):
        rules = map(_for_ships, rules)
    return select(rules, names, substance)


def _for_ships(rule: Rule[T]) -> Rule[T]:
    return replace(rule, countries=rule.ship_countries) if isinstance(rule, _OtherShips) else rule


def factor_rows(
    table: Table, column_sets: Sequence[Sequence[str]], sparse: bool = False
) -> list[list[Row[Floats]]]:
    """The rows for each set of columns; none for a set that the table leaves out.

    In a `sparse` table, a missing column or an empty cell is zero.
    """
    columns = [name for names in column_sets for name in names]
    for name in table.column_names:
        if name.strip().casefold() not in (*KEYS, *columns, "source", ""):
            raise InputError(
                f"the column {name!r} is unknown",
                f"{suggestion(name, columns)}The factors stand under {listing(columns, 31)}.",
                table.file,
            )
    if not (len(table) and any(name in table for name in columns)):
        raise InputError(
            "the table has no factors",
            f"Add rows with the columns {listing(columns, 31)}.",
            table.file,
        )
    keys = list(zip(*map(table.text, KEYS), strict=True))
    return [
        [
            Row(key[0], key[1], key[2], value, table.file, table.place(row))
            for row, (key, value) in enumerate(zip(keys, factors(table, own, sparse), strict=True))
        ]
        if any(name in table for name in own)
        else []
        for own in column_sets
    ]


def factors(table: Table, names: Sequence[str], sparse: bool = False) -> Floats:
    """A row for each of the table's."""
    if not sparse and (missing := [name for name in names if name not in table]):
        raise InputError(f"the columns {listing(missing)} are missing", "Add them.", table.file)
    found = np.column_stack([table.numbers(name, 0 if sparse else None) for name in names])
    for row in np.flatnonzero((found < 0).any(axis=1) | ~found.any(axis=1)):
        raise table.error(
            int(row),
            f"the factors {names[0]} to {names[-1]} are all zero, or one is negative",
            "Give factors of zero or more, at any scale.",
        )
    return found


def shipped_rules(job: Job, rows: Sequence[Row[T]]) -> list[Rule[T]]:
    return [rule for _, rule, _ in _resolved(job, rows, is_published=True)]


def users_rules(job: Job, rows: Sequence[Row[T]], is_published: bool = False) -> list[Rule[T]]:
    """Rows that tie are an error, and those that match nothing are warned of.

    A published table may name countries that the boundaries lack.
    """
    resolved = _resolved(job, _capitals_as_sectors(job, rows), is_published)
    _refuse_ties(resolved)
    _warn_of_unmatched(job, resolved)
    return [rule for _, rule, _ in resolved]


Resolved = tuple[Row[T], Rule[T], bool]
"""A row, one of its rules, and whether that is for a country and not for a group."""


def _resolved(job: Job, rows: Sequence[Row[T]], is_published: bool) -> list[Resolved[T]]:
    names, known = job.country_names, job.known_sector_names()
    sectors = {ANY, *(name.casefold() for name in known)}
    resolve = names.resolve_present if is_published else names.resolve
    found = []
    for row in rows:
        try:
            if not (row.country and row.sector and row.substance):
                raise InputError("a country, sector or substance is empty", "Write * for any.")
            substance = ANY if row.substance == ANY else substance_name(row.substance)
            for sector in [row.sector] if row.sector.casefold() in sectors else row.sector.split():
                if sector.casefold() not in sectors:
                    remedy = f"{suggestion(sector, known)}Use one of {listing(known, 20)}."
                    raise InputError(f"unknown sector {sector!r}", remedy)
                for name in [row.country] if names.find(row.country) else row.country.split():
                    countries = None if name == ANY else resolve([name])
                    rule = Rule(countries, sector, substance, row.value)
                    if countries and (ships := _ships_of(job, name, sector)) != countries:
                        rule = _OtherShips(**vars(rule), ship_countries=ships)
                    found.append((row, rule, name.upper() not in names.groups))
        except InputError as error:
            raise InputError(error.cause, error.remedy, row.file, row.place) from None
    # The last of equals wins, and a country must beat a group that holds nothing else.
    return sorted(found, key=lambda own: own[2])


def _ships_of(job: Job, name: str, sector: str) -> frozenset[str]:
    """A land group that has no ships, but is named with their sector, means those in its waters."""
    names = job.country_names
    return names.with_ships(name) or (frozenset() if sector == ANY else names.resolve([name]))


def _capitals_as_sectors(job: Job, rows: Sequence[Row[T]]) -> Sequence[Row[T]]:
    """In a table of sectors, SOLVENTS and WASTE are htap_v3's and not the categories so named.

    Otherwise a table that serves both schemes would reach into htap_v2's INDUSTRY and RESIDENTIAL.
    """
    sectors, categories = load_scheme("htap_v3").sectors, shipped_categories()
    others = {name for row in rows for name in row.sector.split()} - sectors.keys()
    if any(name.casefold() in categories for name in others):
        return rows
    absent = sectors.keys() - job.mosaic.scheme.sectors.keys()
    both = {name for name in absent if name.casefold() in categories}
    return [replace(r, sector=f"htap_v3:{r.sector}") if r.sector in both else r for r in rows]


def _refuse_ties(resolved: Sequence[Resolved[T]]) -> None:
    """Groups of one size may overlap where they agree."""
    first: dict[tuple[object, ...], Row[Any]] = {}
    for row, rule, is_country in resolved:
        rank = (rule.sector.casefold(), rule.substance, len(rule.countries or ()), is_country)
        for country in [ANY] if rule.countries is None else sorted(rule.countries):
            if (other := first.setdefault((*rank, country), row)) is row:
                continue
            if other.country == row.country or not np.array_equal(other.value, np.array(row.value)):
                file = "" if other.file == row.file else f" of {other.file}"
                raise InputError(
                    f"{country}, {rule.sector}, {rule.substance} comes twice: "
                    f"this row ties with {other.place}{file}",
                    "Keep one of them, or make one more specific.",
                    row.file,
                    row.place,
                )


def _warn_of_unmatched(job: Job, resolved: Sequence[Resolved[T]]) -> None:
    left: dict[tuple[str, str], list[Resolved[T]]] = defaultdict(list)
    for own in resolved:
        left[own[0].file, own[0].place].append(own)
    for substance, of_ships, held in _held(job) if left else ():
        for line, resolved_of_line in list(left.items()):
            rules = (_for_ships(rule) if of_ships else rule for _, rule, _ in resolved_of_line)
            if any(_matches(rule, substance, held) for rule in rules):
                del left[line]
        if not left:
            return
    by_file: dict[str, list[str]] = defaultdict(list)
    for (file, place), ((row, _, _), *_) in left.items():
        by_file[file].append(f"{place} ({row.key})")
    for file, lines in by_file.items():
        warn(f"{file}: nothing in the mosaic matches {listing(lines, 5)}.")


def _held(job: Job) -> Iterator[tuple[str, bool, dict[str, set[str]]]]:
    """For each output's international ships, and for its other mass: the substance, which of the
    two it is, and the countries that have mass under each sector name.
    """
    for output in (output for output in job.mosaic.outputs if output.year in job.years):
        accounts = job.mosaic.accounts(output)
        held: dict[bool, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        countries: dict[int, set[str]] = defaultdict(set)
        for number, country, _ in accounts.masses:
            countries[number].add(country)
        for number, own in countries.items():
            if (booking := accounts.bookings[number]).fate == KEPT:
                for category in job.categories(output, booking):
                    for name in (ANY, *job.table_names(output.sector, category)):
                        held[are_ships([category])][name.casefold()] |= own
        for of_ships, by_name in held.items():
            yield table_substance(output.substance), of_ships, by_name


def _matches(rule: Rule[T], substance: str, held: dict[str, set[str]]) -> bool:
    countries: Collection[str] = held.get(rule.sector.casefold(), ())
    if not countries or rule.substance not in (ANY, substance):
        return False
    return rule.countries is None or not rule.countries.isdisjoint(countries)
