"""Priority: which source wins each category of one substance and sector, where.

The first source that is used for a country and provides a category wins it, inside its domain.
The next one fills the rest. A zero is a value.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.reasons import KEPT, SUPERSEDED, Reason, Why
from htapmosaic.countries.boundaries import Boundaries
from htapmosaic.countries.shares import Shares
from htapmosaic.locate.domains import Domain
from htapmosaic.locate.national_totals import national_totals
from htapmosaic.locate.reach import domain_of, reach
from htapmosaic.read.records import Record
from htapmosaic.recipe.keys import SourceKeys
from htapmosaic.sectors.categories import in_order

_ROUNDING = 1e-9
_MOST_NAMED = 8


@dataclass(frozen=True)
class Claim:
    """What a source provides. It has several claims if its categories differ in where they are."""

    source: str
    categories: tuple[str, ...]
    countries: frozenset[str]
    domain: Domain
    add: bool = False
    """It is added on top: it displaces nothing, and nothing displaces it."""
    fill_empty: bool = False
    not_emitted: tuple[str, ...] = ()
    """Categories that by the source's account emit none of the substance, and so are no gap."""
    part_of: str | None = None
    """With `add`: the source that its mass is taken out of."""


def claims_of(
    provided: Iterable[tuple[str, Record, frozenset[str]]], keys: SourceKeys
) -> list[Claim]:
    """One source's claims, from each category that a record provides, with its countries."""
    by_category: dict[str, list[tuple[Record, frozenset[str]]]] = {}
    for name, record, countries in provided:
        by_category.setdefault(name, []).append((record, countries))
    alike: dict[tuple[frozenset[str], Domain], list[str]] = {}
    for name in in_order(by_category):
        records, sets = zip(*by_category[name], strict=True)
        alike.setdefault((frozenset().union(*sets), domain_of(records)), []).append(name)
    source, add, not_emitted = record.source, keys.add or bool(keys.part_of), record.not_emitted
    return [
        Claim(source, tuple(names), *where, add, keys.fill_empty, not_emitted, keys.part_of)
        for where, names in alike.items()
    ]


def without_empty_countries(
    claims: Sequence[Claim], records: Sequence[Record], boundaries: Boundaries, by_sector: bool
) -> list[Claim]:
    """With `fill_empty`, a source gives up each category in the countries where it has no mass."""
    settled = [claim for claim in claims if not claim.fill_empty]
    for claim in (claim for claim in claims if claim.fill_empty):
        used = [r for r in records if r.source == claim.source and not r.exclusion]
        for name in claim.categories:
            countries = claim.countries
            if own := [record for record in used if by_sector or name in record.provides]:
                totals = boundaries.regions.pooled(national_totals(own, boundaries), countries)
                countries &= {code for code, kg in totals.items() if kg > 0}
            settled.append(replace(claim, categories=(name,), countries=countries))
    rank = _ranks(claims)
    return sorted(settled, key=lambda claim: rank[claim.source])


def _ranks(claims: Sequence[Claim]) -> dict[str, int]:
    return {source: n for n, source in enumerate(dict.fromkeys(claim.source for claim in claims))}


def higher_claims(claims: Sequence[Claim], source: str) -> list[Claim]:
    """Those that may displace the source."""
    rank = next(n for n, claim in enumerate(claims) if claim.source == source)
    return [] if claims[rank].add else [claim for claim in claims[:rank] if not claim.add]


def choose(
    categories: Sequence[str], higher: Sequence[Claim], here: Sequence[Claim], why_kept: Reason
) -> list[tuple[tuple[str, ...], str, Reason]]:
    """Decide the fate of a source's mass in one country and zone.

    `higher` are the claims on that country that may displace it, and `here` those of them whose
    domains the mass lies in. Returns the categories by winner, the highest first, with fate and
    reason. `why_kept` is the reason if no higher claim comes into it.
    """
    left, found = list(categories), dict[str, tuple[str, ...]]()
    for claim in here:
        if taken := [name for name in left if name in claim.categories]:
            found[claim.source] = in_order([*found.get(claim.source, ()), *taken])
            left = [name for name in left if name not in taken]
    fates = [(names, SUPERSEDED, Reason(Why.WON, (winner,))) for winner, names in found.items()]
    if not left:
        return fates
    reason, wanted = why_kept, set(left)
    if elsewhere := [claim for claim in higher if not wanted.isdisjoint(claim.categories)]:
        reason = Reason(Why.BEYOND_HIGHER_DOMAIN, (_named(elsewhere),))
    elif here:
        reason = Reason(Why.FILLS_IN, (_named(here),))
    return [*fates, (tuple(left), KEPT, reason)]


def filled_in(claims: Sequence[Claim]) -> Iterator[tuple[str, str, str, frozenset[str]]]:
    """Source, category, the higher source that lacks it although it is in the sector, and where."""
    competing = [claim for claim in claims if not claim.add]
    for name in in_order(name for claim in competing for name in claim.categories):
        taken: set[str] = set()
        for claim in (claim for claim in competing if name in claim.categories):
            left = claim.countries - taken
            for higher in higher_claims(competing, claim.source) if left else ():
                if countries := left & higher.countries:
                    yield claim.source, name, higher.source, countries
                    left -= countries
            taken |= claim.countries


@dataclass(frozen=True)
class Standing:
    """How a source fares in some countries and categories. A row without a source is a gap."""

    source: str
    outcome: str
    countries: tuple[str, ...]
    contributes: bool = False
    """Whether its mass there, if it has any, goes into the mosaic."""
    categories: tuple[str, ...] = ()


def standings(claims: Sequence[Claim], shares: Shares) -> list[Standing]:
    """Who wins each country that has land on the grid, in priority order, and every gap."""
    alike: dict[tuple[Claim, ...], list[str]] = {}
    for name in in_order(name for claim in claims for name in claim.categories):
        alike.setdefault(tuple(c for c in claims if name in c.categories), []).append(name)
    categories: dict[tuple[str, str, bool, str], list[str]] = {}
    for competing, names in alike.items():
        for source, outcome, contributes, country in _outcomes(competing, shares):
            zero = [] if source else [c.not_emitted for c in claims if country in c.countries]
            if own := [name for name in names if not any(name in some for some in zero)]:
                categories.setdefault((source, outcome, contributes, country), []).extend(own)
    rows: dict[tuple[str, str, bool, tuple[str, ...]], list[str]] = {}
    for (source, outcome, contributes, country), names in categories.items():
        rows.setdefault((source, outcome, contributes, tuple(names)), []).append(country)
    rank = _ranks(claims)
    found = [
        Standing(source, outcome, tuple(countries), contributes, in_order(names))
        for (source, outcome, contributes, names), countries in rows.items()
    ]
    return sorted(found, key=lambda row: (rank.get(row.source, len(rank)), -len(row.countries)))


def _outcomes(claims: Sequence[Claim], shares: Shares) -> Iterator[tuple[str, str, bool, str]]:
    """For claims on the same categories: source, outcome, whether it contributes, and country."""
    whole = reach(Domain(None), shares)
    on_grid = {shares.codes[number]: number for number in np.flatnonzero(whole)}
    claimed: dict[str, list[tuple[Claim, Floats]]] = {country: [] for country in on_grid}
    for claim in claims:
        cells = reach(claim.domain, shares)
        for country in claim.countries & on_grid.keys():
            claimed[country].append((claim, cells))
    for country, number in on_grid.items():
        holders, domains, held, named = dict[str, None](), list[Domain](), 0.0, ""
        for claim, cells in claimed[country]:
            gain = 0.0 if claim.add or held >= 1 else cells[number] / whole[number]
            if 0 < gain < 1 and domains:
                gain = reach(claim.domain, shares, domains)[number] / whole[number]
            elif gain and held > 1 - _ROUNDING:
                gain = 0.0
            yield claim.source, _outcome(claim, named, gain), claim.add or bool(gain), country
            if gain:
                holders[claim.source], held = None, held + gain
                named = _first_few(holders)
                domains.append(claim.domain)
        if held < 1 - _ROUNDING:
            yield "", "no source beyond the domains" if holders else "no source", False, country


def _outcome(claim: Claim, holders: str, gain: float) -> str:
    """`gain` is the part of the country that the claim reaches and the higher `holders` do not."""
    if claim.add:
        return f"part of {claim.part_of}" if claim.part_of else "added on top"
    if not gain:
        return f"superseded by {holders}" if holders else "its domain does not reach them"
    if holders:
        return f"fills in beyond the domain of {holders}"
    return "wins" if gain > 1 - _ROUNDING else "wins inside its domain"


def _named(claims: Iterable[Claim]) -> str:
    return " and ".join(dict.fromkeys(claim.source for claim in claims))


def _first_few(sources: Collection[str]) -> str:
    more = [f"{len(sources) - _MOST_NAMED} more"] * (len(sources) > _MOST_NAMED)
    return " and ".join([*islice(sources, _MOST_NAMED), *more])
