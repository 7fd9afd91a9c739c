"""The tables that `trend` may name: the user's own, or published national totals."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from htapmosaic.complete.tables import with_rows, years_of
from htapmosaic.complete.trend import Series, Trends, in_years
from htapmosaic.complete.vocabulary import ForeignCodes, Vocabulary
from htapmosaic.core.errors import listing
from htapmosaic.core.nmvoc_parts import rules_for, whole_of
from htapmosaic.core.rules import ANY, ByCountry, Rule, select
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import Table, read_table
from htapmosaic.countries.rule_table import read_rules
from htapmosaic.read.files import InputFile
from htapmosaic.read.national import NationalTable, NationalTotal, read_published
from htapmosaic.read.national.provinces import divided
from htapmosaic.read.records import Record

_Parts = dict[tuple[str, str], dict[str, list[tuple[Series, float]]]]
"""By substance and key, then by country or region: the series that add up, with their weights."""
_COLUMNS = ("country", "sector", "substance", "year", "value|mass_kg")


def read_trends(files: Sequence[InputFile], vocabulary: Vocabulary) -> Trends:
    published = read_published(files)
    return _PublishedTrends(published, vocabulary) if published else _OwnTrends(files, vocabulary)


class _OwnTrends:
    def __init__(self, files: Sequence[InputFile], vocabulary: Vocabulary) -> None:
        self._vocabulary, self.title = vocabulary, listing(dict.fromkeys(f.name for f in files), 2)
        self._rules: list[Rule[Series]] = []
        self._series: dict[tuple[str, str, str], dict[int, float]] = {}
        self._units: dict[tuple[str, str, str], str] = {}
        for file in files:
            path, named = file.local_path(), vocabulary.columns
            table = read_table(
                path, _COLUMNS, ["unit"], shown_as=str(file), named=named, amount="value"
            )
            self._read(with_rows(table))
        self.years = {year for series in self._series.values() for year in series}

    def series(self, record: Record, substance: str, years: Collection[int]) -> ByCountry[Series]:
        sectors = self._vocabulary.sector_names(record.code, record.activity, record.sector)
        return select(rules_for(substance, self._rules), sectors, substance)

    def _read(self, table: Table) -> None:
        table.keep(~np.isnan(table.reported("value")))  # a year without a figure is warned of later
        table.require_not_negative("value", values := table.reported("value"))
        texts = (table.text(name) for name in ("country", "sector", "substance", "unit"))
        cells = zip(*texts, years_of(table), values.tolist(), strict=True)
        of_row: list[Series] = []
        first_rows = []
        for row, (country, sector, substance, unit, year, value) in enumerate(cells):
            if year is None:
                raise table.error(row, "the year is empty", "Fill it in.")
            with table.blamed(row):
                key = (country.upper(), sector.casefold(), _substance(substance))
            if key not in self._series:
                first_rows.append(row)
            of_row.append(series := self._series.setdefault(key, {}))
            what = f"{country}, {sector}, {substance}"
            if year in series:
                raise table.error(row, f"{what} comes twice for {year}", "Keep one row.")
            if self._units.setdefault(key, unit) != unit:
                raise table.error(row, f"{what} changes its unit", "Give all its years in one.")
            series[year] = value
        names, sectors = self._vocabulary.names, self._vocabulary.sectors
        self._rules += read_rules(table, of_row, names, sectors, rows=first_rows)


class _PublishedTrends:
    """National totals. A record takes the trend of its own code, or else of what holds it.

    A region takes its own figures, and the rest of its country what they leave. Where those give
    no ratio, the country's serve.
    """

    def __init__(self, table: NationalTable, vocabulary: Vocabulary) -> None:
        self._codes = ForeignCodes(table.sector_map, table.country_codes, vocabulary)
        self.title = table.title
        self._regions = regions = vocabulary.names.regions
        self.years = {row.year for row in table.rows if not math.isnan(row.kg)}
        own = [row for row in table.rows if row.country in regions.country_of]
        national = [row for row in table.rows if row.country not in regions.country_of]
        parts = [parts for _, parts in divided(table, regions.country_of) if len(parts) > 1]
        own += [row for *provinces, _ in parts for row in provinces]
        self._tiers = [
            self._by_key(national),
            self._by_key((rest for *_, rest in parts), apart={row.country for row in own}),
            self._by_key(own),
        ]

    def _by_key(self, rows: Iterable[NationalTotal], apart: Iterable[str] = ()) -> _Parts:
        """A country's rows do not serve the regions that are `apart`."""
        by_year: dict[tuple[str, str, str], dict[int, float]] = {}
        for row in (row for row in rows if not math.isnan(row.kg)):
            by_year.setdefault(row[:3], {})[row.year] = row.kg
        found: _Parts = {}
        left_out = {code for own in apart for code in own.split("+")}
        for (code, sector, substance), series in by_year.items():
            own = code.split("+")
            are_regions = all(part in self._regions.country_of for part in own)
            for country in set(own if are_regions else self._codes.countries(code)) - left_out:
                for key, weight in self._codes.keys_of_row(sector, country):
                    parts = found.setdefault((substance, key), {}).setdefault(country, [])
                    parts.append((series, weight))
        return found

    def series(self, record: Record, substance: str, years: Collection[int]) -> ByCountry[Series]:
        found, *narrower = (self._of(tier, record, substance, years) for tier in self._tiers)
        data_year, *_ = years
        for code, own in (item for tier in narrower for item in tier.items()):
            is_usable = own.get(data_year, 0) > 0 and all(own.get(y, -1) >= 0 for y in years)
            if is_usable or code not in found:
                found[code] = own
        return ByCountry(found)

    def _of(
        self, tier: _Parts, record: Record, substance: str, years: Collection[int]
    ) -> dict[str, Series]:
        found: dict[str, Series] = {}
        for key in reversed(self._codes.keys_of_record(record)):
            for country, parts in tier.get((whole_of(substance), key), {}).items():
                # A part that is reported for one of the years only would pass for a trend.
                known = ((in_years(series, years), weight) for series, weight in parts)
                whole = [(own, weight) for own, weight in known if len(own) == len(years)]
                sums = {year: sum(own[year] * weight for own, weight in whole) for year in years}
                found[country] = sums if whole else parts[0][0]
        return found


def _substance(text: str) -> str:
    return text if text in (ANY, "") else substance_name(text)
