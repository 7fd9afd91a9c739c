"""Reads the country, sector and substance columns of a table in which `*` means any."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TypeVar

from htapmosaic.core.errors import listing, suggestion
from htapmosaic.core.remarks import current
from htapmosaic.core.rules import ANY, Rule
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import Table
from htapmosaic.core.tables.schema import is_total
from htapmosaic.countries.names import CountryNames

T = TypeVar("T")


def read_rules(
    table: Table,
    values: Sequence[T],
    names: CountryNames,
    sectors: Collection[str] | None,
    *,
    rows: Sequence[int] | None = None,
    shipped: bool = False,
    substance_column: str = "substance",
    used_for: Collection[str] | None = None,
    of_ships: bool = False,
) -> list[Rule[T]]:
    """One rule for each of `rows` (default: all), with that row's entry of `values`.

    A misspelt name would silently match nothing, so it is an error; `sectors` are the valid ones
    (None accepts any). A `shipped` table may name countries that the boundaries lack.
    Rows for none of the countries `used_for` give no rule, and so are reported as idle.
    With `of_ships`, the rules are for international ships, which some groups have or lack.
    """
    known_sectors = None if sectors is None else {name.casefold() for name in sectors} | {ANY}
    columns = ("country", "sector", substance_column)
    rules, seen = [], set()
    for row in range(len(table)) if rows is None else rows:
        country, sector, substance = (table.cell(row, name) for name in columns)
        if not (country and sector and substance):
            raise table.error(row, "a country, sector or substance is empty", "Write * for any.")
        if known_sectors is not None and sector.casefold() not in known_sectors:
            hint = "Write * for any. " if is_total(sector) else suggestion(sector, sectors or ())
            remedy = f"{hint}Use one of {listing(sectors or (), 20)}."
            raise table.error(row, f"unknown sector {sector!r}", remedy)
        with table.blamed(row):
            substance = ANY if substance == ANY else substance_name(substance)
            resolve = names.resolve_present if shipped else names.resolve
            countries = None if country == ANY else resolve([country])
        if of_ships and countries:
            # A land group with the ships' own sector can only mean those in its waters.
            countries = names.with_ships(country) or (countries if sector != ANY else frozenset())
        spelling = names.code(country) or country.upper()
        if (key := (spelling, sector.casefold(), substance)) in seen:
            raise table.error(row, f"{country}, {sector}, {substance} comes twice", "Keep one row.")
        seen.add(key)
        own = None if shipped else table.row(row)
        if own:
            current().rule_rows[own.file, own.place or ""] = substance
        is_idle = used_for is not None and countries is not None and countries.isdisjoint(used_for)
        if not is_idle:
            rules.append(Rule(countries, sector, substance, values[row], own))
    return rules
