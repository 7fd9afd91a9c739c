"""Weekday and hour profiles. They apply in local time, and keep each month's mass."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.rules import ByCountry
from htapmosaic.exporting.hour_tables import HourTables
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.profile_tables import select_for
from htapmosaic.exporting.time_zones import HOURS_PER_WEEK, local_hours_of_week

Factors = tuple[float, ...]


@dataclass(frozen=True)
class Week:
    """A factor for each hour from Monday 00:00 local time, at any scale."""

    factors: Factors = (1.0,) * HOURS_PER_WEEK

    @classmethod
    def of(cls, days: Factors, hours: Factors) -> Week:
        """A week whose days all have the same shape."""
        return cls(tuple(np.outer(days, hours).ravel().tolist()))

    @property
    def by_day_and_hour(self) -> Floats:
        """Seven rows of 24, with a mean of 1."""
        return np.reshape(self.factors, (7, 24)) / np.mean(self.factors)

    @property
    def days(self) -> Factors:
        """Each day's mean, from Monday. Their mean is 1."""
        return tuple(self.by_day_and_hour.mean(axis=1).tolist())

    @property
    def hours(self) -> Factors:
        """Each hour's mean over the week, from midnight. Their mean is 1."""
        return tuple(self.by_day_and_hour.mean(axis=0).tolist())

    def month_factors(self, zone: str, year: int, month: int) -> Floats:
        """One for each UTC hour of the month. Their mean is 1."""
        factors = np.array(self.factors)[local_hours_of_week(zone, year, month)].mean(axis=1)
        return factors / factors.mean()


class HourProfiles:
    """Weekdays and hours each come from the first table that has a row. Else they are constant."""

    def __init__(self, job: Job) -> None:
        self._tables = HourTables(job)
        self._chosen = cache(self._select)
        self._weeks = cache(self._week)
        self._first_of: dict[tuple[object, ...], str] = {}
        self._first_alike = cache(self._find_first_alike)

    def week(self, substance: str, names: tuple[str, ...], country: str, month: int) -> Week:
        """`names` are those of `Job.table_names`."""
        return self._weeks(substance, names, self._first_alike(country), month)

    def are_alike(self, one: str, other: str) -> bool:
        """Whether no table tells these two countries or regions apart."""
        return self._first_alike(one) == self._first_alike(other)

    def _find_first_alike(self, country: str) -> str:
        """Of the countries that were asked for, the first that no table tells from this one."""
        tables = self._tables
        named = (rule.countries or () for rules in (*tables.days, *tables.hours) for rule in rules)
        key = (tables.day_types(country), *(country in own for own in named))
        return self._first_of.setdefault(key, country)

    def _week(self, substance: str, names: tuple[str, ...], country: str, month: int) -> Week:
        by_day, by_hour = self._chosen(substance, names)
        day_types = np.array(self._tables.day_types(country))
        days: Floats = np.ones(7)
        hours: Floats = np.ones(24)
        for own in reversed(by_day):
            if country in own.values:
                days = own.values[country]
            elif own.default is not None:
                # A row for any country has Sunday as its day of rest, and moves with that day.
                days = np.roll(own.default, -int(np.argmax(day_types[::-1])))
        for own in reversed(by_hour):
            if (found := own.get(country)) is not None:
                hours = found if found.ndim == 1 else found[month - 1, day_types - 1]
        week = days[:, None] * hours / hours.mean(axis=-1, keepdims=True)
        return Week(tuple((week / week.mean()).ravel().tolist()))

    def _select(self, substance: str, names: tuple[str, ...]) -> list[list[ByCountry[Floats]]]:
        tables = (self._tables.days, self._tables.hours)
        return [[select_for(rules, names, substance) for rules in own] for own in tables]
