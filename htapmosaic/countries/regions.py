"""Regions, such as provinces, and the countries that they lie in.

Mass is booked under the finest code: a region's, or else the country's own, which then stands for
the rest of that country.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class Regions:
    country_of: Mapping[str, str] = field(default_factory=dict)
    """By the regions' codes."""

    def country(self, code: str) -> str:
        return self.country_of.get(code, code)

    def parts(self, code: str) -> frozenset[str]:
        """The code itself and, for a country, those of its regions."""
        return self._parts.get(code) or frozenset([code])

    def one_country(self, codes: Collection[str]) -> str | None:
        """The country that these are all the parts of, if there is one."""
        country = self.country(min(codes, default=""))
        return country if self.parts(country) == frozenset(codes) else None

    def named(self, codes: Iterable[str]) -> list[str]:
        """The codes for a message: a country stands in for its parts if all are among them."""
        own = dict.fromkeys(codes)
        whole = {country for country, parts in self._parts.items() if parts <= own.keys()}
        return list(dict.fromkeys(c if (c := self.country(o)) in whole else o for o in own))

    def pooled(self, amounts: Mapping[str, float], among: Collection[str]) -> dict[str, float]:
        """Each part of a country that is wholly `among` these gets the country's sum.

        What is decided by national totals then does not change when a country is divided.
        """
        pooled = dict(amounts)
        for parts in self._parts.values():
            if all(code in among for code in parts):
                pooled |= dict.fromkeys(
                    parts, sum(amounts.get(code, 0.0) for code in sorted(parts))
                )
        return pooled

    @cached_property
    def _parts(self) -> dict[str, frozenset[str]]:
        found: dict[str, set[str]] = defaultdict(set)
        for region, country in self.country_of.items():
            found[country] |= {country, region}
        return {country: frozenset(parts) for country, parts in found.items()}
