"""The shares by which a code is split when its categories go to different winners or sectors.

They come from the highest other source that has those categories apart, by its national totals, or
else from `sector_maps/shares.csv`. Weights and place, which come first, need no shares.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import ANY, ByCountry, Rule, first_found, select
from htapmosaic.core.tables import read_table
from htapmosaic.countries.boundaries import Boundaries
from htapmosaic.countries.shares import WORLD, country_shares
from htapmosaic.locate.domains import Domain
from htapmosaic.locate.national_totals import national_totals
from htapmosaic.locate.reach import domain_of, reach
from htapmosaic.read.records import Record, Split

Groups = tuple[tuple[str, ...], ...]
Shares = dict[tuple[str, ...], float]
CitedShares = tuple[Reason, Floats]
"""Where shares come from, and one for each group. They add up to 1."""

SHARES_FILE = data_folder("sector_maps") / "shares.csv"
_KEYS = ("country", "substance", "table")
_PARTICLES = {"PMcoarse": "PM10", "PM1": "PM2.5", "OM": "OC"} | {
    name: name for name in ("PM10", "PM2.5", "BC", "OC")
}


def split_of(record: Record, groups: Groups, records: Iterable[Record]) -> Split:
    """Choose, among all sources' `records`, those that have the groups of categories apart."""
    named, substance = {name for group in groups for name in group}, record.in_file
    candidates = (
        other
        for other in records
        if other.substance == substance
        and other.source != record.source
        and not other.derived_from
        and not named.isdisjoint(other.categories)
    )
    others: list[Record] = []
    for _, own in itertools.groupby(candidates, lambda other: other.source):
        theirs = list(own)
        sets = [other.categories for other in theirs]
        # A group's first category is its main one: ships alone do not tell for trains and ships.
        known = {*itertools.chain(theirs[0].not_emitted, *sets)}
        has_main = all(group[0] in known for group in groups)
        is_apart = has_main and _are_apart(sets, groups, theirs[0].not_emitted)
        if is_apart and not any(o.split for o in theirs) and any(_meet(record, o) for o in theirs):
            others += theirs
    return Split(substance, groups, tuple(others), record.mostly)


def can_tell(split: Split) -> bool:
    """Whether there are shares for any country. This needs no values of the other sources."""
    return bool(split.others) or _shipped(split.substance, split.groups).default is not None


def first_shares(split: Split) -> str:
    """For a plan: where the shares come from, wherever the first that is tried can tell."""
    if split.others:
        return f"the national totals of {split.others[0].source}"
    told = _shipped(split.substance, split.groups)
    assert told.default is not None
    national = "published national shares, or else " * bool(told.values)
    return f"{national}the shares of {told.default[0].about[0]}"


class SplitShares:
    """Each country's shares, from the first source or table that has them. It reads on demand."""

    def __init__(self, split: Split, boundaries: Boundaries) -> None:
        self._split, self._boundaries = split, boundaries
        self._sources = list(dict.fromkeys(other.source for other in split.others))
        self._totals_of: dict[tuple[str, bool], list[dict[str, float]]] = {}

    def of(self, country: str) -> CitedShares | None:
        partial = None
        for source in self._sources:
            kg = [totals.get(country, 0.0) for totals in self._totals(source)]
            told = _as_shares(Reason(Why.SPLIT_BY_SOURCE, (source,)), kg)
            if told and (len(self._sources) == 1 or self._covers(source, country)):
                return told
            partial = partial or told
        if partial:
            return partial
        shipped = _shipped(self._split.substance, self._split.groups)
        return shipped.get(self._boundaries.regions.country(country)) or self._last_resort

    @cached_property
    def _last_resort(self) -> CitedShares | None:
        for source in self._sources:
            kg = [sum(totals.values()) for totals in self._totals(source, pooled=False)]
            if told := _as_shares(Reason(Why.SPLIT_BY_SOURCE_SUM, (source,)), kg):
                return told
        return None

    def _covers(self, source: str, country: str) -> bool:
        """Whether the source's domain holds most of the country. A city's shares come last."""
        own = [other for other in self._split.others if other.source == source]
        domain, world = domain_of(own), country_shares(self._boundaries, WORLD)
        if domain == Domain(None) or country not in world.codes:
            return True
        inside, whole = (reach(d, world) for d in (domain, Domain(None)))
        parts = self._boundaries.regions.parts(self._boundaries.regions.country(country))
        counted = np.isin(world.codes, list(parts if parts <= self._named(own) else [country]))
        return bool(inside[counted].sum() > whole[counted].sum() / 2)

    def _named(self, records: Sequence[Record]) -> frozenset[str]:
        everyone = frozenset(self._boundaries.codes)
        return frozenset[str]().union(*(record.countries or everyone for record in records))

    def _totals(self, source: str, pooled: bool = True) -> list[dict[str, float]]:
        """The source's totals of each group. If `pooled`, a region has those of its country."""
        if (source, pooled) not in self._totals_of:
            own = [other for other in self._split.others if other.source == source]
            boundaries, among = self._boundaries, self._named(own) if pooled else ()
            self._totals_of[source, pooled] = [
                boundaries.regions.pooled(
                    national_totals((o for o in own if o.categories[0] in group), boundaries), among
                )
                for group in self._split.groups
            ]
        return self._totals_of[source, pooled]


def _meet(one: Record, other: Record) -> bool:
    """False if they are known to have no country in common."""
    ours, theirs = one.countries, other.countries
    return ours is None or theirs is None or not ours.isdisjoint(theirs)


def _are_apart(
    sets: Collection[tuple[str, ...]], groups: Groups, not_emitted: Collection[str] = ()
) -> bool:
    """Whether each set of categories lies in one group, and no group is left without a figure."""
    holders = [[group for group in groups if set(own) <= set(group)] for own in sets]
    without = [group for group in groups if [group] not in holders]
    return all(holders) and all(name in not_emitted for group in without for name in group)


def _as_shares(reason: Reason, amounts: Sequence[float]) -> CitedShares | None:
    return (reason, np.array(amounts) / total) if (total := math.fsum(amounts)) > 0 else None


def published_shares(substance: str, groups: Groups, country: str) -> Floats | None:
    """One share for each group, from the shipped table, if it can tell."""
    told = _shipped(substance, groups).get(country)
    return None if told is None else told[1]


@cache
def _shipped(substance: str, groups: Groups) -> ByCountry[CitedShares]:
    """Particles follow the tables that have PM2.5, so that a sector's parts stay within it."""
    tables = _shipped_tables()
    if substance not in _PARTICLES:
        return _from_tables(tables, substance, groups)
    with_fine = {
        name: own for name, own in tables.items() if any(rule.substance == "PM2.5" for rule in own)
    }
    return first_found(
        [_from_tables(own, _PARTICLES[substance], groups) for own in (with_fine, tables)]
    )


def _from_tables(
    rules_by_table: Mapping[str, list[Rule[Shares]]], substance: str, groups: Groups
) -> ByCountry[CitedShares]:
    """A country's own row of any table comes before the rows for all countries."""
    tables = []
    for name, rules in rules_by_table.items():
        rows = select(rules, (), substance)
        told = {country: _by_row(name, row, groups) for country, row in rows.values.items()}
        tables.append((told, rows.default and _by_row(name, rows.default, groups)))
    national = [ByCountry({c: own for c, own in told.items() if own}) for told, _ in tables]
    return first_found([*national, *(ByCountry({}, world or None) for _, world in tables)])


def _by_row(table: str, row: Mapping[tuple[str, ...], float], groups: Groups) -> CitedShares | None:
    named = {name for group in groups for name in group}
    sets = tuple(own for own in row if not named.isdisjoint(own))
    if not _row_is_apart(sets, groups):
        return None
    amounts = [sum(row[own] for own in sets if own[0] in group) for group in groups]
    return _as_shares(Reason(Why.SPLIT_BY_TABLE, (table,)), amounts)


_row_is_apart = cache(_are_apart)


@cache
def _shipped_tables() -> dict[str, list[Rule[Shares]]]:
    """By table, the best first: each row's share for the sets of categories that it has apart."""
    table = read_table(SHARES_FILE, _KEYS, others_numeric=True)
    sets = {
        tuple(name.split()): table.numbers(name, math.nan).tolist() for name in table.other_names
    }
    tables: dict[str, list[Rule[Shares]]] = {}
    for row, (country, substance, name) in enumerate(zip(*map(table.text, _KEYS), strict=True)):
        shares = {own: column[row] for own, column in sets.items() if not math.isnan(column[row])}
        countries = None if country == ANY else frozenset([country])
        tables.setdefault(name, []).append(Rule(countries, ANY, substance, shares))
    return tables
