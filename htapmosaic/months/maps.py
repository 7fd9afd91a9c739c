"""Months that differ from place to place: gridded factors, and heating by the weather."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.cache import cached_arrays
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import Grid
from htapmosaic.core.memo import Memo
from htapmosaic.core.periods import ALL_MONTHS, month_seconds
from htapmosaic.months.fields import Field, Month
from htapmosaic.months.heating import DegreeDays, require_temperature, zero_c

_by_cell: Memo[Floats] = Memo(budget=256 * 2**20, size=lambda shares: shares.nbytes)


@dataclass(frozen=True)
class MonthMap:
    """Without `heating`, the field holds the profile itself."""

    numbers: Field = field(compare=False)
    key: str
    are_shares: bool
    heating: DegreeDays | None
    year: int = 0
    except_countries: frozenset[str] = frozenset()
    """Those whose totals come with months of their own."""

    @classmethod
    def of(
        cls, numbers: Field, are_shares: bool = False, heating: DegreeDays | None = None
    ) -> Self:
        if heating:
            require_temperature(numbers)
        elif zero_c(numbers.unit) is not None:
            raise InputError(
                f"the profile {numbers.name} holds temperatures", "Give it as `heating` instead."
            )
        return cls(numbers, digest(numbers.key, numbers.name), are_shares, heating)

    @property
    def name(self) -> str:
        return f"degree days of {self.numbers.name}" if self.heating else self.numbers.name

    @property
    def years(self) -> list[int | None]:
        """Those of the file that are used: the mosaic's, or else all whole ones."""
        held = self.numbers.months
        years = dict.fromkeys(year for year, _ in held)
        lacking = {year: [m for m in ALL_MONTHS if (year, m) not in held] for year in years}
        whole = [year for year in years if not lacking[year]]
        if not whole or lacking.get(self.year):
            year = self.year if self.year in years else next(iter(years))
            raise InputError(
                f"{self.numbers.name} lacks month {listing(lacking[year], 12)}"
                + (f" of {year}" if year else ""),
                "Give all twelve: a month's share depends on the whole year.",
            )
        return [self.year] if self.year in whole else whole

    def used_in(self, year: int, except_countries: frozenset[str]) -> Self:
        return replace(self, year=year, except_countries=except_countries)

    def shares(self, grid: Grid, cells: Ints) -> Floats:
        """For each cell, the twelve parts of its year's mass. NaN where the file has none."""
        key = digest(self.key, self.are_shares, self.heating, self.year)
        own = _by_cell.get(
            key, lambda: cached_arrays("months", key, lambda: {"shares": self._read()})["shares"]
        )
        return self.numbers.at(own, grid, cells)

    def _read(self) -> Floats:
        weights = np.column_stack(
            [sum(self._mean((year, month)) for year in self.years) for month in ALL_MONTHS]
        )
        weights *= 1 if self.are_shares else month_seconds(self.year)
        with np.errstate(invalid="ignore"):
            return weights / weights.sum(axis=1, keepdims=True)

    def _mean(self, month: Month) -> Floats:
        numbers, total = self.numbers, np.zeros(self.numbers.grid.size)
        for day in self.heating.demand(numbers, month) if self.heating else numbers.days(month):
            if (wrong := day[(day < 0) | np.isinf(day)]).size:
                raise InputError(
                    f"a profile cannot hold {wrong[0]:g}",
                    "Correct it, or declare it as the variable's fill value.",
                    str(numbers.months[month].file),
                )
            total += day
        return total if self.are_shares else total / len(numbers.months[month].days)
