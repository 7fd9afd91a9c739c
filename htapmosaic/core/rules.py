"""The one matcher for tables by country, sector and substance, in which `*` means any."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Generic, TypeVar

from htapmosaic.core.digests import digest
from htapmosaic.core.errors import listing
from htapmosaic.core.remarks import current
from htapmosaic.core.tables import Row

T = TypeVar("T")
ANY = "*"


class Members(frozenset[str]):
    """A group's codes, with its size in whole countries, which decides how specific its row is."""

    countries: float


@dataclass(frozen=True)
class Rule(Generic[T]):
    """One row of a table with `*`."""

    countries: frozenset[str] | None
    """None for any. Several for a group."""
    sector: str
    substance: str
    value: T
    row: Row | None = field(default=None, compare=False)
    """Where it stands in a user's table."""
    rank: int = 0
    """For a table with further keys: of two rules that are as specific, the higher wins."""
    further: int = 0
    """How many keys it names beside these three, such as a month."""
    has_area: bool = False
    """Whether one of them is an area, which is narrower than any country."""


@dataclass(frozen=True)
class ByCountry(Generic[T]):
    """A value for some countries, and perhaps one for all the others."""

    values: Mapping[str, T]
    default: T | None = None

    def get(self, country: str) -> T | None:
        return self.values.get(country, self.default)

    @cached_property
    def key(self) -> str:
        return digest(self)


def select(rules: Iterable[Rule[T]], sectors: Sequence[str], substance: str) -> ByCountry[T]:
    """The most specific rule for each country.

    That is the one with the fewest `*`. Among equals the country counts first (a smaller group
    before a larger), then the sector, then the substance. `sectors` are the names that one
    sector goes by, the preferred one first. Two rows that tie in a country are an error.
    """
    preference = {name.casefold(): -rank for rank, name in reversed(list(enumerate(sectors)))}

    def specificity(rule: Rule[T]) -> tuple[float, ...]:
        named = (rule.countries is not None, rule.sector != ANY, rule.substance != ANY)
        own = rule.countries
        breadth = float("inf") if own is None else getattr(own, "countries", len(own))
        sector = (named[1], preference.get(rule.sector.casefold(), 0))
        return sum(named) + rule.further, rule.has_area, -breadth, *sector, rule.rank

    fitting = [
        rule
        for rule in rules
        if (rule.sector == ANY or rule.sector.casefold() in preference)
        and rule.substance in (ANY, substance)
    ]
    current().matched.update((r.row.file, r.row.place or "") for r in fitting if r.row)
    winners: dict[str, Rule[T]] = {}
    tied: dict[str, tuple[Rule[T], Rule[T]]] = {}
    default: T | None = None
    for _, equals in groupby(sorted(fitting, key=specificity), specificity):
        won: dict[str, Rule[T]] = {}
        ties = {}
        for rule in equals:
            if rule.countries is None:
                winners, tied, default = {}, {}, rule.value
            for country in [ANY] if rule.countries is None else rule.countries:
                if country in won and rule.row and won[country].value != rule.value:
                    ties[country] = (won[country], rule)
                won[country] = rule
        winners |= {country: rule for country, rule in won.items() if country != ANY}
        tied = {country: own for country, own in tied.items() if country not in won} | ties
    for one, other in tied.values():
        assert other.row is not None
        countries = listing(sorted(country for country in tied if tied[country] == (one, other)))
        countries = "any country" if countries == ANY else countries
        raise other.row.error(
            f"this row and {one.row} are equally specific for {countries}",
            "Keep one of them, or add a row for these countries.",
        )
    return ByCountry({country: rule.value for country, rule in winners.items()}, default)


def first_found(found: Sequence[ByCountry[T]]) -> ByCountry[T]:
    """Join the choices of several tables. Later ones serve only where the earlier have nothing."""
    merged = ByCountry[T]({})
    for own in reversed(found):
        is_whole = own.default is not None
        merged = own if is_whole else ByCountry({**merged.values, **own.values}, merged.default)
    return merged


def for_sector(by_sector: Mapping[str, T], sectors: Sequence[str]) -> T | None:
    """As `select`, for a table whose only key is the sector."""
    rules = (Rule(None, name, ANY, value) for name, value in by_sector.items())
    return select(rules, sectors, ANY).default
