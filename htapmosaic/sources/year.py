"""One source's year: its records in the scheme's sectors, completed, and what it claims."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial

from htapmosaic.complete.proxies import Candidate
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.nmvoc_parts import standard_name, whole_of
from htapmosaic.core.periods import THE_YEARS
from htapmosaic.core.reasons import Why
from htapmosaic.core.rules import ANY, ByCountry, first_found
from htapmosaic.core.substances import HTAP_SUBSTANCES, resembled
from htapmosaic.months.maps import MonthMap
from htapmosaic.priority import Claim, claims_of
from htapmosaic.read.records import Record
from htapmosaic.sectors.categorise import missing_codes
from htapmosaic.sources.as_proxy import SourcePatterns
from htapmosaic.sources.source import Source


class SourceYear:
    def __init__(
        self, source: Source, year: int, records: Sequence[Record], sources: Mapping[str, Source]
    ) -> None:
        """`records` have their sectors. `sources` are all of the recipe's, which may be proxies."""
        self.source, self._year = source, year
        self._warned: dict[str, list[Record]] = {}
        self._maps: set[MonthMap] = set()
        with source.blamed():
            self.records = self._completed(records, sources)
        self._used = [record for record in self.records if not record.exclusion]
        self.missing = self._missing()
        """By substance and sector: the codes that the files lack."""

    def claims(self) -> dict[tuple[str, str], list[Claim]]:
        """What the source provides and where, by substance and sector."""
        source, scheme = self.source, self.source.setting.scheme
        # A labelled source provides a substance where it has a record of it, in whatever sector.
        reporting: dict[str, set[str]] = defaultdict(set)
        for record in (record for record in self.records if not record.derived_from):
            reporting[record.substance].update(source.vocabulary.countries_named(record))
        countries_of = {name: source.used_for & own for name, own in reporting.items()}
        provided = defaultdict(list)
        for record in self._used:
            countries = record.derived_in or countries_of[record.substance]
            countries = countries - record.unknown_in if record.unknown_in else countries
            whole_sector = scheme.sectors[record.sector].categories
            for name in whole_sector if source.setting.by_sector else record.provides:
                if not source.exclusion(record, name):
                    key = (record.substance, scheme.sector_of[name])
                    provided[key].append((name, record, countries))
        return {key: claims_of(own, source.keys) for key, own in provided.items()}

    def homeless_labels(self, records: Sequence[Record]) -> dict[str, Why]:
        """The records' labels that stand for no country of the boundaries, each with the reason."""
        codes = {code for record in records for code in record.labels or ()}
        labels = (self.source.vocabulary.label(code) for code in sorted(codes))
        return {label.code: label.why_excluded for label in labels if label.why_excluded}

    def warnings(self) -> list[str]:
        """One for each cause, however many outputs it touches."""
        found = [
            f"{listing(dict.fromkeys(map(_name, records)), 4)}: {text}"
            for text, records in self._warned.items()
        ]
        found += self._idle_tables()
        if names := sorted(self.source.left_out):
            fault = " ".join(str(self.source.left_out[names[0]]).splitlines())
            found.append(
                f"files of some parts of NMVOC are left out ({listing(names, 4)}): {fault}"
            )
        homeless = self.homeless_labels(self.records)
        if lacking := [code for code, why in homeless.items() if why is Why.NOT_IN_BOUNDARIES]:
            found.append(f"the boundaries lack {listing(lacking)}, whose records are excluded.")
        found += [warning for record in self._used for warning in record.warnings]
        return found + [
            f"{substance} {sector} is built without {listing(codes, 20)}, which the files lack."
            for (substance, sector), codes in self.missing.items()
        ]

    def _completed(self, records: Sequence[Record], sources: Mapping[str, Source]) -> list[Record]:
        """Spread or sharpened, derived, moved and scaled, in that order."""
        source = self.source
        records = self._spread(records, sources) if source.proxies else records
        if derivation := source.derivation:
            by_sector = source.setting.by_sector
            records = [*records, *derivation.derived(records, source.wanted, by_sector, self._warn)]
        wanted = (r for r in records if r.substance in source.wanted)
        return [self._with_profiles(r if r.exclusion else self._adjusted(r)) for r in wanted]

    def _warn(self, record: Record, text: str) -> None:
        self._warned.setdefault(text, []).append(record)

    def _spread(self, records: Sequence[Record], sources: Mapping[str, Source]) -> list[Record]:
        @cache
        def patterns(name: str) -> SourcePatterns:
            if sources[name].is_totals:
                raise InputError(
                    f"the proxy {name!r} has no map of its own", "Give the proxy that it has."
                )
            return SourcePatterns(sources[name], self._year)

        def candidates(name: str, record: Record) -> list[Candidate]:
            return patterns(name).candidates(record)

        proxies = self.source.proxies
        assert proxies is not None
        if not self.source.is_totals:
            return list(proxies.sharpened(records, candidates, self._warn))
        return [
            spread
            for record in records
            for spread in proxies.spread(record, candidates, partial(self._warn, record))
        ]

    def _adjusted(self, record: Record) -> Record:
        if trend := self.source.trend:
            record = trend.applied(record, self._year, partial(self._warn, record))
        return self.source.scale.applied(record) if self.source.scale else record

    def _with_profiles(self, record: Record) -> Record:
        if record.months or record.exclusion:
            return record if record.months else record.but(profiles=ByCountry({}))
        sector = self.source.setting.scheme.sectors[record.sector]
        names = self.source.vocabulary.sector_names(record.code, record.activity, record.sector)
        gridded, tables = self.source.seasons.of(record, sector, names)
        choose, whole = tables.choose, whole_of(record.substance)
        profiles = choose(record, sector)
        # A part without rows of its own has the seasons of NMVOC.
        if whole != record.substance and profiles is choose(record.but(substance=ANY), sector):
            profiles = choose(record.but(substance=whole), sector)
        own = record.profiles
        if gridded:
            self._maps.add(gridded)
            gridded = gridded.used_in(self._year, frozenset(own.values if own else ()))
            if (years := gridded.years) not in ([self._year], [None]):
                mean = "the mean of " * (len(years) > 1)
                text = (
                    f"{gridded.numbers.name} lacks {THE_YEARS}, so {mean}{listing(years)} is used."
                )
                self._warn(record, text)
        profiles = first_found([own, profiles]) if own else profiles
        return record.but(profiles=profiles, gridded_profile=gridded)

    def _missing(self) -> dict[tuple[str, str], list[str]]:
        """The codes that the files lack, in sectors of which the source has other codes in use."""
        if self.source.keys.part_of:
            return {}  # its host has the rest
        sector_map, sector_of = self.source.sector_map, self.source.setting.scheme.sector_of
        listed = self.source.records_of(self.source.data_year(self._year))
        named = [record for record in listed if record.substance not in self.source.unnamed]
        # Inventories leave out the files of parts that a sector does not emit.
        named = [record for record in named if not self.source.comes_along(record.substance)]
        in_use = {(r.in_file, r.sector) for r in self._used}
        found: dict[tuple[str, str], list[str]] = defaultdict(list)
        for substance in dict.fromkeys(record.substance for record in named):
            present = {sector_map.require(r.code) for r in named if r.substance == substance}
            sectors = {sector_of.get(c) for native in present for c in native.main_categories}
            for native in missing_codes(substance, {n.code for n in present}, sector_map):
                for sector in sectors & {sector_of.get(name) for name in native.main_categories}:
                    if sector and (substance, sector) in in_use:
                        found[substance, sector].append(native.code)
        return {key: found[key] for key in sorted(found)}

    def _idle_tables(self) -> list[str]:
        """Warn of tables and keys that match nothing, since the run would look changed by them."""
        source, held = self.source, self.source.holdings.substances
        warnings, known = [], {*held, *HTAP_SUBSTANCES}
        for own in (own for own in source.seasons.maps if own not in self._maps):
            what = "small combustion" if own.heating else "mass of its sector"
            warnings.append(f"{own.numbers.name} is not used: there is no annual {what} for it.")
        if derivation := source.derivation:
            known |= set(derivation.parents)
            wanted = [s for s in derivation.parents if s in source.wanted]
            if lacking := [name for name in wanted if held.isdisjoint(derivation.ancestry(name))]:
                parents = listing(dict.fromkeys(derivation.parents[name] for name in lacking))
                warnings.append(
                    f"{listing(lacking)} cannot be derived: the files hold no {parents}."
                )
        for name in sorted(held):
            if (meant := resembled(name)) and meant in source.wanted:
                warnings.append(
                    f"{name} is a substance of its own, and does not count as {meant}. If that is "
                    f'what it means, set options.substance_names = {{ {name} = "{meant}" }}.'
                )
        standard, scaled = (
            {*map(standard_name, known)},
            source.scale.substances if source.scale else (),
        )
        for name in sorted(name for name in scaled if standard_name(name) not in standard):
            text = f"`scale` names {name}, which the files do not hold. {suggestion(name, known)}"
            warnings.append(text.strip())
        return warnings


def _name(record: Record) -> str:
    code = "" if record.code == record.sector else f" ({record.code})"
    return f"{record.substance} {record.sector}{code}"
