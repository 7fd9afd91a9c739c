"""The names by which tables speak of a source's countries and sectors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from htapmosaic.complete.ground import Ground
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.rules import ANY
from htapmosaic.core.tables import place_of_cell
from htapmosaic.core.tables.schema import Names
from htapmosaic.core.text import each_once
from htapmosaic.countries.labels import Label, LabelTable
from htapmosaic.countries.names import CountryNames
from htapmosaic.read.records import Record
from htapmosaic.sectors.categories import common_activity
from htapmosaic.sectors.maps import SectorMap, reaches
from htapmosaic.sectors.schemes import Scheme


@dataclass(frozen=True)
class Vocabulary:
    """The countries, groups, sectors and codes that one source's tables may name."""

    names: CountryNames
    scheme: Scheme
    sector_map: SectorMap
    labels: LabelTable
    fill_areas: frozenset[str]
    used_for: frozenset[str]
    contains: frozenset[str] | None
    ground: Ground
    columns: Names
    """The user's own headers, in any of the source's tables."""

    @cached_property
    def sectors(self) -> list[str]:
        """All that a table's `sector` column may say: target sectors, native codes, activities."""
        activities = []
        for row in (row for native in self.sector_map.codes for row in native.rows):
            sectors = {self.scheme.sector_of.get(name) for name in row.categories}
            parts = (
                [c for c in row.categories if self.scheme.sector_of.get(c) == s] for s in sectors
            )
            activities += [row.activity, *sorted(map(common_activity, parts))]
        likes = [sector.like for sector in self.scheme.sectors.values()]
        codes = [native.code for native in self.sector_map.codes]
        codes += filter(self.sector_map.find, self.scheme.sector_of)
        return each_once([*self.scheme.sectors, *likes, *codes, *activities])

    def require_sector(self, name: str) -> None:
        if name != ANY and name.casefold() not in map(str.casefold, self.sectors):
            remedy = f"{suggestion(name, self.sectors)}Use one of {listing(self.sectors, 20)}."
            raise InputError(f"unknown sector {name!r}", remedy)

    def sector_names(
        self, code: str, activity: str, sector: str, is_strict: bool = False
    ) -> list[str]:
        """The names under which tables know a native code in one sector, the narrowest first.

        The last is the sector's counterpart in `htap_v2`, so that SOLVENTS finds a trend of
        INDUSTRY. With `is_strict` it is left out if the scheme has a sector of that name itself.
        """
        like = self.scheme.sectors[sector].like if sector in self.scheme.sectors else ""
        like = self.scheme.wider_name(sector) if like and is_strict else like
        # Where a code is spelt like a sector, it must not hide the narrower names.
        return each_once(["" if code.upper() == sector else code, activity, sector, like])

    def label(self, code: str) -> Label:
        return self.labels.label(code, self.fill_areas)

    def members_of(self, record: Record) -> tuple[tuple[str, ...], ...]:
        """The countries that each of its labels stands for."""
        members = []
        for code in record.labels or ():
            try:
                members.append(self.label(code).countries)
            except InputError as error:
                reading = record.reading
                raise error.at(str(reading.file), place_of_cell(reading.path, code)) from None
        if record.kg_by_label is None:
            return tuple(members)
        # Beside the totals of its regions, a country's total is that of the rest.
        regions = self.names.regions
        apart = {c for own in members if regions.country_of.keys() >= set(own) for c in own}
        apart |= self.labels.overseas
        return tuple(
            tuple(c for c in own if c not in apart or regions.country(c) not in among)
            for own, among in zip(members, map(set, members), strict=True)
        )

    def on_target(self, countries: Iterable[str]) -> list[str]:
        return sorted(country for country in countries if country in self.ground.on_target)

    def one_spelling(self, code: str) -> str:
        """DE is DEU. But an inventory's further codes for one country (RUE) stay, and add up."""
        own = self.names.code(code)
        is_plain = own and self.names.find(code) == frozenset(self.label(code).countries)
        return own if own and is_plain else code.upper()

    def countries_named(self, record: Record) -> frozenset[str]:
        """The countries that the record has a label for or, without labels, that it contains."""
        if record.labels is None:
            return self.contains or self.used_for
        return frozenset[str]().union(*record.members)

    def countries_of(self, record: Record) -> frozenset[str]:
        """The countries in which the record may have mass that is used."""
        found = self.countries_named(record) & (record.derived_in or self.used_for)
        return frozenset(country for country in found if reaches(record.terrains, country))


class ForeignCodes:
    """Matches a source's records to the rows of a table that has another inventory's codes.

    Both get keys: within one target sector the native code, then its activity, then all of it.
    """

    def __init__(self, sector_map: str | None, country_codes: str | None, own: Vocabulary) -> None:
        self._sector_map = SectorMap(sector_map, own.scheme)
        self._sector_of = own.scheme.sector_of
        self._labels = LabelTable(country_codes, own.names)

    def countries(self, code: str) -> tuple[str, ...]:
        """The countries of a code. Empty for an unknown one, whose rows are then not used."""
        try:
            return self._labels.label(code, frozenset()).countries
        except InputError:
            return ()

    def keys_of_row(self, code: str, country: str) -> list[tuple[str, float]]:
        """The keys that a table's row serves, each with the share of the row that it takes."""
        native = self._sector_map.find(code)
        if native is None:
            return [(code.casefold(), 1.0)]
        keys = []
        for row in (row for row in native.rows if reaches(row.terrains, country)):
            main = each_once(self._sector_of.get(name, "") for name in row.mostly or row.categories)
            for sector in each_once(self._sector_of.get(name, "") for name in row.categories):
                # A code stands in for others only in the sectors that have most of it.
                own = _keys(sector, [native.code, row.activity])
                keys += [(key, row.weight) for key in (own if sector in main else own[:1])]
        return keys

    def keys_of_record(self, record: Record) -> list[str]:
        """The keys under which a record looks for a row, the narrowest first."""
        # Numbers mean different sectors in SNAP and in GNFR.
        if record.code.isdigit():
            return _keys(record.sector, [record.activity])
        if native := self._sector_map.find(record.code):
            is_sector = record.code.upper() == record.sector
            code = "" if is_sector else native.code
            return _keys(record.sector, [code, record.activity])
        return [record.code.casefold(), *_keys(record.sector, [record.activity])]


def _keys(sector: str, narrower: Sequence[str]) -> list[str]:
    return [f"{sector}/{name}".casefold() for name in each_once(narrower)] + [
        f"{sector}/".casefold()
    ]
