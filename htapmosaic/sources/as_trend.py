"""One source's national totals, as the trend for another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from functools import cache

from htapmosaic.complete.interpolation import year_weights
from htapmosaic.complete.trend import Series
from htapmosaic.core.nmvoc_parts import whole_of
from htapmosaic.core.rules import ByCountry
from htapmosaic.locate.national_totals import national_totals
from htapmosaic.read.records import Record
from htapmosaic.sources.source import Source
from htapmosaic.sources.wanted import Wanted


class SourceTrends:
    """A source's national totals, as its files hold them: before `countries` and `scale`."""

    def __init__(self, source: Source) -> None:
        self._source, self.title = source, source.name
        self.years = source.holdings.years()
        self._records, self._totals = cache(self._records_in), cache(self._totals_in)

    def series(self, record: Record, substance: str, years: Collection[int]) -> ByCountry[Series]:
        substance, found = whole_of(substance), defaultdict[str, dict[int, float]](dict)
        held = self._source.holdings.years(substance)
        for year in {side for own in years for side in year_weights(held, own)} & held:
            for country, kg in self._totals(substance, record.categories, year).items():
                found[country][year] = kg
        return ByCountry(found)

    def _totals_in(
        self, substance: str, categories: tuple[str, ...], year: int
    ) -> dict[str, float]:
        """Kilograms by country in codes with any of the categories. A region has its country's."""
        boundaries = self._source.setting.boundaries
        own = [r for r in self._records(substance, year) if set(r.categories) & set(categories)]
        named = frozenset[str]().union(*(r.countries or boundaries.codes for r in own))
        totals = dict.fromkeys(named, 0.0) | national_totals(own, boundaries)
        self._source.consulted += own
        return boundaries.regions.pooled(totals, named)

    def _records_in(self, substance: str, year: int) -> list[Record]:
        source = self._source
        return source.categorised(year, source.all_records({year}, Wanted(exactly=[substance])))
