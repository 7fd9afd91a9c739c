"""What the names of countries and groups in recipes and tables stand for."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import Members
from htapmosaic.core.tables import read_table
from htapmosaic.countries.regions import Regions


class Group(NamedTuple):
    members: tuple[str, ...]
    without: tuple[str, ...]
    """Regions of its members that are not in it."""
    ships: str
    """If "all" or "none", it has these of the international ships, in whatever waters they are."""


@cache
def shipped_groups() -> dict[str, Group]:
    groups = {}
    for path in sorted((data_folder("country_masks") / "groups").glob("*.csv")):
        table = read_table(path, ["group", "members"], ["without", "ships", "meaning"])
        for group, members, without, ships in zip(
            *map(table.text, ("group", "members", "without", "ships")), strict=True
        ):
            groups[group.upper()] = Group(tuple(members.split()), tuple(without.split()), ships)
    return groups


@cache
def iso3_of_iso2() -> dict[str, str]:
    table = read_table(data_folder("country_masks") / "codes" / "iso2.csv", ["code", "countries"])
    return dict(zip(table.text("code"), table.text("countries"), strict=True))


@cache
def country_names() -> dict[str, list[str]]:
    """The names of each shipped country and overseas part, by its code, the usual one first."""
    table = read_table(data_folder("country_masks") / "names.csv", ["code", "names"], separator=",")
    return {
        code: own.split("|") for code, own in zip(*map(table.text, ("code", "names")), strict=True)
    }


@cache
def _codes_of_names() -> dict[str, str]:
    return {_folded(name): code for code, names in country_names().items() for name in names}


@lru_cache(4096)
def _folded(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name.casefold().replace("&", " and "))
    words = re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    return "".join(word for word in words if word != "the")


class CountryNames:
    """The codes of one set of boundaries, with the shipped groups and the user's.

    A country's name stands for its own code and those of its regions.
    """

    def __init__(
        self,
        codes: Sequence[str],
        own_groups: Mapping[str, Sequence[str]] | None = None,
        regions: Regions | None = None,
    ) -> None:
        self.codes, self.regions = frozenset(codes), regions or Regions()
        self.groups = {
            name: self.codes
            & (self._with_regions(group.members) - self._with_regions(group.without))
            for name, group in shipped_groups().items()
        }
        self._ships = {name: group.ships for name, group in shipped_groups().items()}
        for name, members in (own_groups or {}).items():
            if name.upper() in self.codes:
                raise InputError(f"the group {name!r} has a country's code", "Rename the group.")
            self.define(name, self.resolve(members))

    def define(self, group: str, codes: Iterable[str]) -> None:
        self.groups[group.upper()] = frozenset(codes)
        self._ships.pop(group.upper(), None)

    def _with_regions(self, codes: Iterable[str]) -> frozenset[str]:
        return frozenset[str]().union(*map(self.regions.parts, codes))

    def code(self, name: str) -> str | None:
        """That of the one country or region that a name stands for. None for a group."""
        name = name.strip().upper()
        named = None if name in self.groups else _codes_of_names().get(_folded(name))
        return next((c for c in (name, iso3_of_iso2().get(name), named) if c in self.codes), None)

    def find(self, name: str) -> frozenset[str] | None:
        """The codes that a name stands for, or None if it is no region, country or group."""
        code = self.code(name)
        return self.regions.parts(code) if code else self.groups.get(name.strip().upper())

    def with_ships(self, name: str) -> frozenset[str]:
        """The codes whose international ships a name stands for. HTAP's oceans have them all."""
        rule = self._ships.get(name.strip().upper())
        return (
            self.codes if rule == "all" else frozenset() if rule == "none" else self.resolve([name])
        )

    def resolve(self, names: Iterable[str]) -> frozenset[str]:
        """For names that the user wrote: each must stand for something in the boundaries."""
        countries: set[str] = set()
        for name in names:
            if not (found := self.find(name)):
                raise self.unknown(name)
            countries |= found
        return self._as_members(countries)

    def resolve_present(self, names: Iterable[str]) -> frozenset[str]:
        """For shipped lists, which may name countries that the user's boundaries lack."""
        return self._as_members(set().union(*(self.find(name) or () for name in names)))

    def _as_members(self, codes: set[str]) -> Members:
        members, regions = Members(codes), self.regions
        parts = Counter(map(regions.country, codes))
        members.countries = math.fsum(n / len(regions.parts(c)) for c, n in parts.items())
        return members

    def suggestion(self, name: str) -> str:
        named = (
            own
            for code, all_own in country_names().items()
            if code in self.codes
            for own in all_own
        )
        return suggestion(
            name, [*sorted(self.codes), *(g for g in self.groups if self.groups[g]), *named]
        )

    def advice_on_province(self, name: str) -> str:
        """Empty unless it has the form of an ISO 3166-2 code."""
        if not (prefix := re.match(r"([A-Z]{2})-", name.strip().upper())):
            return ""
        hint = suggestion(name, sorted(self.regions.parts(self.code(prefix[1]) or "")))
        return f"{hint}Provinces come from the file that the recipe names under `regions`."

    def unknown(self, name: str) -> InputError:
        if advice := self.advice_on_province(name):
            return InputError(f"there is no region {name!r}", advice)
        groups = sorted(group for group, members in self.groups.items() if members)
        provinces = sorted(code for code in self.regions.country_of if "-" in code)
        return InputError(
            f"the boundaries have no country {name!r}, nor any of a group of that name",
            f"{self.suggestion(name)}Use codes such as "
            f"{listing(sorted(self.codes), 4)}"
            + (f", or groups such as {listing(groups, 4)}." if groups else ".")
            + (f" Regions go by their codes too: {listing(provinces, 3)}." if provinces else ""),
        )
