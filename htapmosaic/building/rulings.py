"""Remembers the fates that some mass was given, so that a rebuild can tell where they change."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

from htapmosaic.building.fates import Fates
from htapmosaic.core.digests import digest
from htapmosaic.core.reasons import Booking
from htapmosaic.locate.domains import Domain
from htapmosaic.read.records import Record

# The positions of a zone's domains among those of its country, and whether it is on the grid.
_Place = tuple[tuple[int, ...], bool]


class Rulings:
    """Asks `Fates` about a record's mass in each country and zone, and notes the answers.

    Other sources and the recipe's tables change a record's numbers only through these answers and
    its monthly profiles. So where both are as in the earlier build, its result is too.
    """

    def __init__(self, record: Record, fates: Fates) -> None:
        self._profiles, self._fates = record.profiles, fates
        self._given: dict[str, dict[_Place, tuple[tuple[Booking, float], ...]]] = defaultdict(dict)

    def bookings(
        self, country: str, zone: frozenset[Domain], is_on_grid: bool
    ) -> list[tuple[Booking, float]]:
        """As `Fates.bookings`."""
        found = self._fates.bookings(country, zone, is_on_grid)
        within = [n for n, domain in enumerate(self._fates.domains_in(country)) if domain in zone]
        self._given[country][tuple(within), is_on_grid] = tuple(found)
        return found

    def as_json(self) -> dict[str, Any]:
        """By country: its domains' digest, the zones that have mass, and the answers' digest."""
        return {
            country: [self._domains_key(country), sorted(given), self._fates_key(country)]
            for country, given in sorted(self._given.items())
        }

    def differing(self, earlier: Mapping[str, Any]) -> set[str]:
        """Ask the questions of an earlier `as_json` again. Returns where the answers differ."""
        found = set()
        for country, (domains_key, places, fates_key) in earlier.items():
            if domains_key == self._domains_key(country):
                domains = self._fates.domains_in(country)
                for within, is_on_grid in places:
                    self.bookings(country, frozenset(domains[n] for n in within), is_on_grid)
                if fates_key == self._fates_key(country):
                    continue
            found.add(country)
            # Its places may be others now, and will be asked about when its mass is read.
            self._given.pop(country, None)
            self._fates.forget(country)
        return found

    def _domains_key(self, country: str) -> str:
        return _digest_of_domains(self._fates.domains_in(country))

    def _fates_key(self, country: str) -> str:
        profile = self._profiles.get(country) if self._profiles else None
        return _short_digest((tuple(sorted(self._given[country].items())), profile))


@lru_cache(maxsize=4096)
def _digest_of_domains(domains: tuple[Domain, ...]) -> str:
    return _short_digest(tuple(map(_short_digest, domains)))


@lru_cache(maxsize=4096)
def _short_digest(value: Hashable) -> str:
    """Most countries share theirs."""
    return digest(value)[:16]
