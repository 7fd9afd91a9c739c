"""`trend`: moves a source's data year to the year of the mosaic, country by country."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Protocol

from htapmosaic.complete.interpolation import year_weights
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.periods import THE_YEARS
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.rules import ByCountry
from htapmosaic.read.records import Record

Series = Mapping[int, float]


class Trends(Protocol):
    title: str
    years: set[int]

    def series(self, record: Record, substance: str, years: Collection[int]) -> ByCountry[Series]:
        """Each country's values by year. They cover `years`, or the years on either side."""


class Trend:
    """Scales records by value(year) / value(data year). It interpolates, and never extrapolates."""

    def __init__(self, trends: Trends, data_year: int, vocabulary: Vocabulary) -> None:
        self._trends, self._data_year, self._vocabulary = trends, data_year, vocabulary
        if not self.reaches(data_year):
            raise self.too_short(data_year)

    def reaches(self, year: int) -> bool:
        return year_weights(self._trends.years, year).keys() <= self._trends.years

    def too_short(self, year: int) -> InputError:
        return InputError(
            f"the trends of {self._trends.title} have no value for {year}, only for "
            f"{listing(sorted(self._trends.years), 12) or 'no year'}",
            f"They must reach both {self._data_year}, the `data_year`, and the years to be built.",
        )

    def applied(self, record: Record, year: int, warn: Callable[[str], None]) -> Record:
        """A derived substance moves with the one that it is derived from."""
        if year == self._data_year:
            return record
        substance = record.derived_from or record.substance
        series = self._trends.series(record, substance, years := (self._data_year, year))
        ratios, lacking = {}, dict[str, list[str]]()
        for country in sorted(self._vocabulary.countries_of(record)):
            own = series.get(country) or {}
            if why := self._why_unusable(own := {**own, **in_years(own, years)}, year):
                if self._vocabulary.on_target([country]):
                    lacking.setdefault(why, []).append(country)
            else:
                ratios[country] = own[year] / own[self._data_year]
        for why, codes in lacking.items():
            countries = self._vocabulary.names.regions.named(codes)
            warn(f"left as in {self._data_year} in {listing(countries, 12)}: `trend` {why}.")
        if not ratios:
            return record
        reason = Reason(Why.MOVED, (self._data_year, year, self._trends.title))
        return record.times(reason, ByCountry(ratios))

    def _why_unusable(self, series: Series, year: int) -> str:
        if not series:
            return "has no row for it"
        if self._data_year not in series:
            return f"has no value for {self._data_year}"
        if year not in series:
            return f"has no value for {THE_YEARS}"
        if series[self._data_year] <= 0:
            return f"has nothing in {self._data_year}, which gives no ratio"
        return f"is negative in {THE_YEARS}" if series[year] < 0 else ""


def in_years(series: Series, years: Collection[int]) -> dict[int, float]:
    """The series' values in these years, interpolated. Years beyond its ends are left out."""
    weights = {year: year_weights(series, year) for year in years}
    return {
        year: sum(series[side] * weight for side, weight in own.items())
        for year, own in weights.items()
        if own.keys() <= series.keys()
    }
