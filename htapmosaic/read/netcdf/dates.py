"""A time coordinate's numbers as dates, in its own calendar."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.remarks import collected, note, warn
from htapmosaic.read.netcdf.coordinates import bounds_of, bounds_variable
from htapmosaic.read.netcdf.dataset import numbers, text_attribute

_DAY = timedelta(days=1)
_MEAN_MONTH_DAYS = 30.4375
_SINCE = re.compile(r"(?i)\s*(?:calendar[ _]|common_)?([a-z]+?)s?\s+since\s+(\d+)(?:-(\d+))?")
_ZONE = re.compile(
    r"(?i)(\d:\d[\d.]*|-\d+(?=\s))\s*(?:UTC|GMT)?\s*(?P<sign>[+-])(?P<h>\d\d?):?(?P<min>\d\d)?\s*$"
)


@dataclass(frozen=True)
class Stamp:
    """The middle of a step that has bounds, else the instant that the file gives."""

    year: int
    month: int
    days_into_month: float
    elapsed_days: float
    length_days: float | None = None

    @property
    def day(self) -> int:
        return int(self.days_into_month) + 1

    @property
    def starts_month(self) -> bool:
        return abs(self.days_into_month) < 1e-3


def calendar_of(coordinate: Any) -> str:
    """Its own, else that of its bounds."""
    owners = (own for own in (coordinate, bounds_variable(coordinate)) if own is not None)
    stated = (text_attribute(own, "calendar").casefold() for own in owners)
    return next(filter(None, stated), "standard")


def stamps_of(coordinate: Any) -> list[Stamp] | None:
    """None if the numbers are no dates. Raises ValueError or OverflowError for broken ones."""
    values = numbers(coordinate).reshape(-1)
    if not np.isfinite(values).all():
        raise ValueError("some are missing")
    units, calendar = text_attribute(coordinate, "units"), calendar_of(coordinate)
    if not _SINCE.match(units):
        return _from_digits(values)
    if (bounds := bounds_of(coordinate)) is None:
        return _dates(values, None, units, calendar)
    lower, upper = np.sort(bounds.reshape(-1, 2)).T
    if not (upper > lower).all():
        return _dates(values, None, units, calendar)
    middles, lengths, variable = (lower + upper) / 2, upper - lower, bounds_variable(coordinate)
    own_units = text_attribute(variable, "units")
    own_units = own_units if _SINCE.match(own_units) else units
    own_calendar = text_attribute(variable, "calendar").casefold() or calendar
    if (own_units, own_calendar) != (units, calendar):
        steps = _dates(middles, lengths, own_units, own_calendar)
        with collected():  # the bounds have told of any time zone
            instants = _dates(values, None, units, calendar)
        if all(map(_is_near, instants, steps)):
            return steps
        warn(
            f"in their own units, {own_units!r}, the bounds of the time miss its stamps, so they "
            f"are taken in those of the time, {units!r}."
        )
    if (np.abs(values - middles) > lengths).any():
        raise ValueError("they lie outside their bounds")
    return _dates(middles, lengths, units, calendar)


def _is_near(instant: Stamp, step: Stamp) -> bool:
    """Within the step's length of its middle. Months of mean length may be three days off."""
    months = 12 * (instant.year - step.year) + instant.month - step.month
    days = months * _MEAN_MONTH_DAYS + instant.days_into_month - step.days_into_month
    return abs(days) <= (step.length_days or 0) + (3 if months else 0)


def _dates(values: Floats, lengths: Floats | None, units: str, calendar: str) -> list[Stamp]:
    since = _SINCE.match(units)
    assert since is not None
    if months_each := {"month": 1, "year": 12, "yr": 12}.get(since[1].casefold()):
        origin = 12 * int(since[2]) + int(since[3] or 1) - 1
        days = None if lengths is None else lengths * months_each * _MEAN_MONTH_DAYS
        return _from_months(origin + values * months_each, days)
    return _from_cf(values, lengths, units, calendar)


def _from_months(months: Floats, lengths_days: Floats | None = None) -> list[Stamp]:
    """From months since the year 0."""
    stamps = []
    for step, elapsed in enumerate(months):
        whole = int(np.floor(elapsed + 1e-3))
        year, month = divmod(whole, 12)
        length = None if lengths_days is None else float(lengths_days[step])
        days = max(elapsed - whole, 0) * _MEAN_MONTH_DAYS
        stamps.append(Stamp(year, month + 1, days, elapsed * _MEAN_MONTH_DAYS, length))
    return stamps


def _from_digits(values: Floats) -> list[Stamp] | None:
    """2010, 2010.5, 201007 or 20100715."""
    if ((values >= 1600) & (values <= 2500)).all():
        return _from_months(np.round(values * 12, 1))
    for day_digits in (1, 100):
        years, months = np.divmod(values // day_digits, 100)
        if ((years >= 1600) & (years <= 2500) & (months >= 1) & (months <= 12)).all():
            days = np.maximum(values % day_digits - 1, 0)
            return _from_months(years * 12 + months - 1 + days / 31.1)
    return None


def _from_cf(values: Floats, lengths: Floats | None, units: str, calendar: str) -> list[Stamp]:
    import cftime

    zone = _ZONE.search(units)
    units = units[: zone.end(1)] if zone else units
    units = re.sub(r"(?i)(since\s+\d+-\d+)\s*$", r"\1-01", units)
    units = re.sub(r"(?i)(since\s+\d+)\s*$", r"\1-01-01", units)
    start = (values if lengths is None else values - lengths / 2).min()
    times = np.concatenate([[0, 1, start], values])
    zero, one, first, *dates = cftime.num2date(times, units, calendar)
    shift = _to_own_clock(zone, first) if zone else timedelta()
    unit_days = (one - zero) / _DAY
    stamps = []
    for step, date in enumerate(date + shift for date in dates):
        days = date.day - 1 + (date.hour + date.minute / 60) / 24
        length = None if lengths is None else lengths[step] * unit_days
        stamps.append(Stamp(date.year, date.month, days, values[step] * unit_days, length))
    return stamps


def _to_own_clock(zone: re.Match[str], first: Any) -> timedelta:
    """The shift from the file's time zone to the clock by which its months are counted.

    That is the zone's own, since in UTC a month that starts at midnight in Asia would start in the
    month before. Only a file whose first step begins at midnight UTC is shifted to UTC.
    """
    ahead = timedelta(hours=int(zone["h"]), minutes=int(zone["min"] or 0))
    ahead *= 1 if zone["sign"] == "+" else -1
    is_utc = first.hour != 0 and (first - ahead).hour == 0
    if ahead:
        name = f"UTC{ahead / timedelta(hours=1):+g}"
        note(
            f"The times are in {name}, but start at midnight UTC, so their months are those of UTC."
            if is_utc
            else f"The times are in {name}, and their months are those of that zone."
        )
    return -ahead if is_utc else timedelta()
