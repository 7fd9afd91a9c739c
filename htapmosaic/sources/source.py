"""One source of a recipe, resolved: its release, files, tables and countries."""

from __future__ import annotations

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from htapmosaic.complete.activity import BottomUp, Term
from htapmosaic.complete.derive import Derivation
from htapmosaic.complete.interpolation import interpolated, year_weights
from htapmosaic.complete.keys import check_keys, check_part_of
from htapmosaic.complete.proxies import Proxies
from htapmosaic.complete.scale import Scale
from htapmosaic.complete.totals import TotalsTables, as_records
from htapmosaic.complete.trend import Trend, Trends
from htapmosaic.complete.trend_tables import read_trends
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.nmvoc_parts import NMVOC, nmvoc_part
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.countries.labels import LabelTable
from htapmosaic.months.choice import Seasons
from htapmosaic.months.profiles import Profiles, UserTerms
from htapmosaic.read.areas import file_and_choice, read_area
from htapmosaic.read.files import InputFile, find_files
from htapmosaic.read.reading import Reading
from htapmosaic.read.recognise import Recogniser
from htapmosaic.read.records import Record, list_records, may_hold
from htapmosaic.recipe.load import SourceEntry
from htapmosaic.sectors.assign import split_by_place
from htapmosaic.sectors.categorise import categorised
from htapmosaic.sectors.maps import SectorMap
from htapmosaic.sources.holdings import Holdings
from htapmosaic.sources.setting import Setting
from htapmosaic.sources.wanted import Wanted, parts_among

Mapper = Callable[..., Iterable[list[Record]]]


class Source:
    """Finds the source's files, reads its tables, and lists its records. It loads no field."""

    def __init__(self, entry: SourceEntry, setting: Setting) -> None:
        self.entry, self.name, self.setting = entry, entry.name, setting
        self.records: list[Record] = []
        self.consulted: list[Record] = []
        """Those that give another source its trend."""
        self.terms: list[Term] = []
        """Those of a bottom-up source."""
        self.trend: Trend | None = None
        self.holdings = Holdings((), ())
        self.notes: list[str] = []
        self.left_out: dict[str, InputError] = {}
        """The parts of NMVOC that would have come along, each with its fault."""
        self.unnamed: set[str] = set()
        """The substances whose files name no sector, and so take the recipe's `sector`."""
        with self.blamed():
            self._folder = entry.recipe_path.parent
            files = find_files(entry.files, self._folder)
            self.release, self.readings = Recogniser(entry.releases).release_of(files)
            self.keys, self.about = self.release.keys, self.release.about
            self.years = [y for y in setting.recipe.years if y in (self.keys.years or [y])]
            """Those of the mosaic that it is used for."""
            self._resolve_wanted()
            check_keys(self.keys, adapter := self.readings[0].layout.adapter)
            check_part_of(entry.name, self.keys, setting.recipe.sources)
            self.is_totals = adapter in ("totals", "activity")
            self._totals = self._read_totals() if adapter == "totals" else None
            self._resolve_names()
            self._read_tables()
        self.leaves_international = self.keys.regional

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """An error that names no file is put down to this source of the recipe."""
        try:
            yield
        except InputError as error:
            raise error.at(self.entry.recipe_path, self.entry.place) from error.__cause__

    @property
    def is_on_top(self) -> bool:
        """Whether it displaces no other source."""
        return self.keys.add or self.keys.part_of is not None

    @property
    def tables(self) -> list[InputFile]:
        """The inputs beside those that its records and its keys name."""
        domain = self.keys.domain
        return [
            *(reading.file for reading in self.readings if self.is_totals),
            *(self.proxies.files if self.proxies else ()),
            *self._trend_files,
            *(file for own in self.seasons.maps for file in own.numbers.files),
            *([InputFile(file_and_choice(domain)[0])] if isinstance(domain, Path) else ()),
        ]

    @property
    def citations(self) -> list[str]:
        """The citations of the shipped tables that it uses."""
        factors = self.bottom_up and self.bottom_up.factors
        return [c for own in (self.seasons, self.derivation, factors) if own for c in own.citations]

    def scan(self, mapper: Mapper = map) -> None:
        """List the layers of the wanted years and substances, opening no file needlessly."""
        derived = filter(
            self.wanted.__contains__, self.derivation.parents if self.derivation else ()
        )
        parents = frozenset(name for own in derived for name in self._ancestry(own))
        read = replace(self.wanted, also=parents)
        with self.blamed():
            self.holdings = Holdings(self.readings, ())
            self.records, self.holdings = self._listed(self._years, read, mapper)
            if not self.years:
                self.notes.append("its `years` are none of the mosaic's.")
                return
            held = sorted(name for name in self.holdings.substances if name in read)
            needed = {name for name in held if not self.comes_along(name)}
            self.holdings.require_years(self._years, needed, self.keys.interpolate)
            self._require_stated_substances()
            if not self.keys.interpolate:
                self._refuse_sectors_of_other_years(needed)
            for name in (name for name in held if name not in needed):
                with self.sparing(name):
                    self.holdings.require_years(self._years, [name], self.keys.interpolate)
        self.records = [record for record in self.records if record.substance not in self.left_out]
        unread = sorted(name for name in self.holdings.substances if name not in read)
        if NMVOC in self.wanted and (parts := list(filter(nmvoc_part, unread))):
            self.notes.append(f"`substances` leaves out these parts of NMVOC: {listing(parts, 4)}.")

    def all_records(self, years: set[int], substances: Container[str]) -> list[Record]:
        """Its records of these data years and substances, also those that the recipe leaves out."""
        with self.blamed():
            return self._listed(years, substances, map)[0]

    def follow(self, trends: Trends) -> None:
        """Set its trends. Unless it has `years`, it is then used for those that they reach."""
        assert self.keys.data_year is not None
        with self.blamed():
            self.trend = Trend(trends, self.keys.data_year, self.vocabulary)
            reached = list(filter(self.trend.reaches, self.years))
            beyond = [year for year in self.years if year not in reached]
            if beyond and (self.keys.years or not reached):
                raise self.trend.too_short(beyond[0])
        if beyond:
            self.years = reached
            self.notes.append(f"not used for {listing(beyond)}, which its `trend` does not reach.")

    def comes_along(self, substance: str) -> bool:
        """Whether this is a part of NMVOC that is built with NMVOC, although no recipe names it."""
        if not (part := nmvoc_part(substance)) or part in self._named_parts:
            return False
        return self._lists_substances or NMVOC in self.holdings.substances

    @contextmanager
    def sparing(self, substance: str | None) -> Iterator[None]:
        """An error in a part of NMVOC that `comes_along` only leaves that part out."""
        try:
            yield
        except InputError as error:
            if not (substance and self.comes_along(substance)):
                raise
            self.left_out.setdefault(substance, error)

    def data_year(self, year: int) -> int:
        return self.keys.data_year or year

    def records_of(self, data_year: int, records: Sequence[Record] | None = None) -> list[Record]:
        """The records of the data year, or of the two years that it is interpolated from."""
        records = self.records if records is None else records
        weights = self._year_weights(data_year, records)
        return [r for r in records if r.year is None or r.year in weights[r.substance]]

    def categorised(self, data_year: int, records: Sequence[Record] | None = None) -> list[Record]:
        """The year's records with their categories, and with what the recipe says of them."""
        records = self.records_of(data_year, records)
        weights = self._year_weights(data_year, records)
        with self.blamed():
            found: list[Record] = []
            for substance, sides in weights.items():
                own = [record for record in records if record.substance == substance]
                with self.sparing(substance):
                    of_years = [self._of_year(own, year) for year in sides]
                    found += of_years[0] if data_year in sides else interpolated(of_years, sides)
            if "sector" in self.entry.stated and records and not self.unnamed:
                raise InputError(
                    "`sector` is for files that name no sector, but these name theirs",
                    "To choose among target sectors, write `sectors = [...]`.",
                )
        scheme = self.setting.scheme
        if self.setting.by_sector:
            # As in HTAP_v2.2, a code goes whole to the sector that has most of it.
            found = [own.but(categories=own.mostly or own.categories) for own in found]
        return [part for own in found for part in split_by_place(own, scheme, self.exclusion)]

    def exclusion(self, record: Record, category: str) -> Reason | None:
        """Why this category of the record is not used, if it is not."""
        scheme = self.setting.scheme
        if category not in scheme.sector_of:
            return Reason(Why.NOT_IN_SCHEME, (record.code, scheme.name))
        sector = scheme.sectors[scheme.sector_of[category]]
        if not sector.takes(NMVOC if self.comes_along(record.substance) else record.substance):
            return Reason(Why.SUBSTANCE_NOT_HELD, (sector.name, listing(sector.holds)))
        if self.setting.sectors and sector.name not in self.setting.sectors:
            return Reason(Why.SECTOR_NOT_ASKED_FOR)
        if self._categories:
            return None if category in self._categories else Reason(Why.SECTOR_NOT_USED)
        is_left = sector.is_international and self.leaves_international
        return Reason(Why.LEFT_TO_GLOBAL) if is_left else None

    def resolved(self) -> dict[str, Any]:
        """All its keys with their final values, as the manifest lists them."""
        return {
            "name": self.name,
            "inventory": self.release.name,
            "title": self.about.title,
            "files": self.entry.files,
            **asdict(self.keys),
            "countries": sorted(self.used_for),
            "layouts": [asdict(layout) for layout in self.release.layouts],
            "citation": self.about.citation,
            "terms": self.about.terms,
            "stand_in": self.about.stand_in,
        }

    def _resolve_wanted(self) -> None:
        own, of_recipe = self.keys.substances or (), self.setting.recipe.keys.substances or ()
        is_stated = "substances" in self.entry.stated
        self.wanted = Wanted((of_recipe,), own) if is_stated else Wanted((of_recipe, own))
        """The substances that it is to give."""
        listed = [*of_recipe, *self.wanted.exactly]
        self.named = [*listed, *filter(None, (layout.substance for layout in self.release.layouts))]
        """The substances that the recipe spells out."""
        self._lists_substances, self._named_parts = bool(listed or own), parts_among(self.named)
        readings, unknown = [], set()
        for reading in self.readings:
            name = reading.substance_in_name or ""
            own_name = reading.name_fields.get("substance") if nmvoc_part(name) else None
            if (own_name := own_name or reading.part_in_name) and own_name in listed:
                readings.append(reading.untranslated(own_name))  # such as TOLU
            elif nmvoc_part(name) or name in listed or "lumped_unit" not in reading.layout.options:
                readings.append(reading)
            else:
                unknown.add(name)
        self.readings = readings or self.readings
        if unknown and NMVOC in self.wanted:
            self.notes.append(f"{listing(sorted(unknown))}: not read, for want of a molar mass.")

    def _countries(self, key: str) -> frozenset[str]:
        written, names = getattr(self.keys, key), self.setting.names
        if written is None:
            return names.codes
        plain = [name for name in written if name.upper() not in self.labels.fill_areas]
        resolve = names.resolve if key in self.entry.stated else names.resolve_present
        filled = (self.labels.members(name) for name in written if name not in plain)
        return resolve(plain).union(*filled)

    def _read_totals(self) -> TotalsTables:
        """Read its totals. A published table also gives the sector map and country codes."""
        totals = TotalsTables(self.readings)
        self.keys = replace(
            self.keys,
            sector_map=self.keys.sector_map or totals.sector_map,
            country_codes=self.keys.country_codes or totals.country_codes,
        )
        return totals

    def _resolve_names(self) -> None:
        keys, scheme, names = self.keys, self.setting.scheme, self.setting.names
        self.sector_map = SectorMap(keys.sector_map, scheme, keys.sector_weights)
        self._categories = {c for name in keys.sectors or () for c in scheme.categories_of(name)}
        self.labels = LabelTable(keys.country_codes, names)
        self.fill_areas = frozenset(map(str.upper, keys.countries or ())) & self.labels.fill_areas
        self.used_for = self._countries("countries") - self._countries("except_countries")
        self.contains = self._countries("contains") if keys.contains else None
        if self.contains == frozenset():
            raise InputError(
                f"the boundaries have none of the countries that {self.release.name} contains",
                "Set `contains` and `countries` to codes of your boundaries.",
            )
        self.vocabulary = Vocabulary(
            names,
            scheme,
            self.sector_map,
            self.labels,
            self.fill_areas,
            self.used_for,
            self.contains,
            self.setting.ground,
            self.readings[0].layout.columns,
        )

    def _read_tables(self) -> None:
        keys, setting, vocabulary = self.keys, self.setting, self.vocabulary
        terms = UserTerms(vocabulary.sectors, self.used_for, vocabulary.columns)
        are_shares = keys.profile_kind == "shares"
        self.seasons = Seasons(
            keys,
            self._folder,
            lambda tables: Profiles(tables, are_shares, setting.boundaries, setting.names, terms),
        )
        for sector in self.seasons.by_sector:
            vocabulary.require_sector(sector)
        self.domain = read_area(keys.domain) if isinstance(keys.domain, Path) else keys.domain
        self.scale = None if keys.scale is None else Scale(keys.scale, vocabulary)
        self.derivation = Derivation(keys.derive, vocabulary) if keys.derive else None
        self.proxies = self.bottom_up = None
        others = [entry.name for entry in setting.recipe.sources if entry is not self.entry]
        written = [
            str(p.relative_to(self._folder) if p.is_relative_to(self._folder) else p)
            for p in keys.trend
        ]
        is_source = len(written) == 1 and written[0] in others and not keys.trend[0].is_file()
        self.trend_source = written[0] if is_source else None
        """The name of the source whose national totals give its trend."""
        self._trend_files = [] if is_source or not written else find_files(written, self._folder)
        if self._trend_files:
            self.follow(read_trends(self._trend_files, vocabulary))
        if keys.proxy is not None:
            self.proxies = Proxies(keys.proxy, others, vocabulary, bool(keys.emission_factors))
        if factors := keys.emission_factors:
            shares, fuel_keys = (
                keys.technology_shares,
                self.proxies.fuel_keys if self.proxies else (),
            )
            self.bottom_up = BottomUp(self.readings, factors, shares, vocabulary, fuel_keys)

    @property
    def _years(self) -> set[int]:
        return {self.data_year(year) for year in self.years}

    def _ancestry(self, substance: str) -> list[str]:
        return self.derivation.ancestry(substance) if self.derivation else [substance]

    def _listed(
        self, years: set[int], substances: Container[str], mapper: Mapper
    ) -> tuple[list[Record], Holdings]:
        """The records of these years and substances, and a summary of all that the files hold."""
        found = self._found(years, substances, mapper)
        if self.keys.interpolate:
            years = Holdings(self.readings, found).years_around(years, substances)
            found = found if self.is_totals else self._found(years, substances, mapper)
        useful = [
            record
            for record in found
            if record.year in (None, *years) and record.substance in substances
        ]
        holdings = Holdings(self.readings, found)
        holdings.substances.update(self.bottom_up.factors.substances if self.bottom_up else ())
        return useful, holdings

    def _found(
        self, years: Collection[int], substances: Container[str], mapper: Mapper
    ) -> list[Record]:
        """All records of the files that may hold these."""
        if self._totals:
            parts, method = {"": self._totals.totals(years, self.vocabulary)}, self._totals.method
        elif self.bottom_up:
            self.terms = self.bottom_up.terms(years, substances)
            parts, method = self.bottom_up.by_proxy(self.terms), self.bottom_up.method
        else:
            useful = [reading for reading in self.readings if may_hold(reading, years, substances)]
            return [record for listed in mapper(self._list, useful) for record in listed]
        return [
            record
            for part, totals in parts.items()
            for record in as_records(totals, self.readings[0], self.vocabulary, method, part)
        ]

    def _list(self, reading: Reading) -> list[Record]:
        with self.sparing(reading.substance_in_name):
            return list_records(reading)
        return []

    def _year_weights(self, year: int, records: Sequence[Record]) -> dict[str, dict[int, float]]:
        held: dict[str, set[int | None]] = {record.substance: set() for record in records}
        for record in records if self.keys.interpolate else ():
            held[record.substance].add(record.year)
        return {substance: year_weights(own, year) for substance, own in held.items()}

    def _of_year(self, records: Iterable[Record], year: int) -> list[Record]:
        own = []
        for record in (record for record in records if record.year in (None, year)):
            members = self.vocabulary.members_of(record)
            said = {"contains": self.contains, "domain": self.domain}
            own.append(record.but(source=self.name, members=members, **said))
        return categorised(own, year, self.sector_map, self.keys.sector, self.notes, self.unnamed)

    def _refuse_sectors_of_other_years(self, substances: Container[str]) -> None:
        """Refuse a sector whose file is of another year. The next source would silently fill it."""
        scheme = self.setting.scheme
        sectors = self.setting.sectors or scheme.sectors
        wanted = self._categories or {c for name in sectors for c in scheme.categories_of(name)}
        for reading in self.holdings.sectors_of_other_years(self._years, substances):
            native = self.sector_map.find(reading.name_fields["sector"])
            is_expected = native and native.is_expected(reading.substance_in_name)
            if native and is_expected and native.main_categories & wanted:
                raise reading.error(
                    f"{native.code} is there for {reading.year_in_name}, but not for "
                    f"{listing(sorted(self._years))} like the source's other sectors",
                    "Add the missing file, or give this one a [[source]] with its own `data_year`.",
                )

    def _require_stated_substances(self) -> None:
        for name in self.keys.substances or () if "substances" in self.entry.stated else ():
            self.holdings.require_one_of(self._ancestry(name))
        if "mass_as" in self.entry.stated and (basis := self.release.layouts[0].mass_as):
            self.holdings.require_basis(basis)
