"""Which steps of a variable make up which year and month."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.limits import Limit
from htapmosaic.core.periods import ALL_MONTHS, SECONDS_PER_DAY, month_seconds
from htapmosaic.core.remarks import note, warn
from htapmosaic.read.netcdf.dataset import attribute, is_numeric, numbers, text_attribute
from htapmosaic.read.netcdf.dates import Stamp, calendar_of, stamps_of

Steps = dict[int | None, list[int]]
"""Positions on the time axis by month, or under None for the whole year."""

_TIME_NAME = re.compile(r"(?i)t|times?|time_counter|tstep|date|mon(ths?)?|years?")
_IGNORE_DATES = "set `options = { ignore_dates = true }` for one annual or twelve monthly steps"
_SAYS_END = re.compile(
    r"(?i)(?<!and )\bend of (the |each )?(\w+ )?(period|interval|step|month|year)"
)
_STEPS = Limit(1_000_000, "time steps", "Write the file by month.")
_FIRST_REAL_YEAR = 1600  # climatologies are dated in the year 0 or 1


@dataclass(frozen=True)
class Hints:
    """What is known of the time from outside the axis."""

    year: int | None = None
    month: int | None = None
    single_step: str | None = None
    """"year" or "month": what a lone step without bounds stands for."""
    ignore_dates: bool = False


@dataclass(frozen=True)
class Timeline:
    """The steps of a variable that make up each year and month."""

    dimension: str | None
    years: dict[int | None, Steps]
    calendar: str = "standard"
    warnings: tuple[str, ...] = ()


def timeline(field: Any, other_dimensions: list[str], hints: Hints) -> Timeline:
    """`other_dimensions` are those of the field that may be its time."""
    dimension, coordinate = _time_axis(field, other_dimensions)
    if dimension is None and hints.ignore_dates:
        dimension = _only_one_of_twelve(field, other_dimensions)
    count = field.shape[field.dimensions.index(dimension)] if dimension else 1
    try:
        if not count:
            raise InputError("the time axis is empty", "Write or download the file again.")
        _STEPS.check(count)
        if coordinate is None or hints.ignore_dates:
            found = Timeline(dimension, {None: _undated(count, hints)})
        else:
            found = _dated(dimension, coordinate, hints)
        return replace(found, years=_reconciled(found.years, hints))
    except InputError as error:
        raise error.at(None, f"time axis {dimension or ''}".strip()) from None


def _time_axis(field: Any, dimensions: list[str]) -> tuple[str | None, Any]:
    variables = field.group().variables
    found: list[tuple[str | None, Any]] = []
    for dimension in dimensions:
        along = [v for v in variables.values() if v.dimensions == (dimension,) and _is_time(v)]
        along.sort(key=lambda variable: variable.name != dimension)
        if along or _TIME_NAME.fullmatch(dimension):
            found.append((dimension, along[0] if along else None))
    if len(found) > 1:
        raise InputError(
            f"there are several time dimensions: {listing(name for name, _ in found)}",
            "Write the file with one.",
        )
    scalars = [variables.get(name) for name in text_attribute(field, "coordinates").split()]
    found += [(None, v) for v in scalars if v is not None and not v.ndim and _is_time(v)]
    return found[0] if found else (None, None)


def _only_one_of_twelve(field: Any, dimensions: list[str]) -> str | None:
    sizes = [field.shape[field.dimensions.index(name)] for name in dimensions]
    return dimensions[0] if sizes == [12] else None


def _is_time(variable: Any) -> bool:
    return bool(
        _TIME_NAME.fullmatch(variable.name)
        or " since " in text_attribute(variable, "units")
        or text_attribute(variable, "axis", "standard_name").casefold() in ("t", "time")
    )


def _undated(count: int, hints: Hints) -> Steps:
    if count == 1:
        return {hints.month: [0]}
    if count == 12:
        return {month: [month - 1] for month in ALL_MONTHS}
    raise InputError(
        f"{count} steps without dates are neither one year nor twelve months",
        'Give the file a time coordinate, with `units` such as "days since 2010-01-01".',
    )


def _dated(dimension: str | None, coordinate: Any, hints: Hints) -> Timeline:
    units, calendar = text_attribute(coordinate, "units"), calendar_of(coordinate)
    try:
        if not is_numeric(coordinate):
            raise ValueError("they are not numbers")
        stamps = stamps_of(coordinate)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"the times, in {units!r}, cannot be read as dates ({error})",
            f"Correct them, or {_IGNORE_DATES}.",
            key="options",
        ) from None
    if stamps is None:
        return Timeline(dimension, {None: _numbered(coordinate, hints)}, calendar)
    if attribute(coordinate, "month_lengths") is not None:
        warn("the time's month_lengths are not used: months have their usual lengths.")
    period = _period(stamps, hints)
    if _are_stamped_at_ends(coordinate, stamps, period):
        stamps = [_just_before(stamp, calendar) for stamp in stamps]
    years: dict[int | None, Steps] = {}
    for step in sorted(range(len(stamps)), key=lambda step: stamps[step].elapsed_days):
        stamp = stamps[step]
        steps = years.setdefault(stamp.year if stamp.year >= _FIRST_REAL_YEAR else None, {})
        steps.setdefault(None if period == "year" else stamp.month, []).append(step)
    if period == "shorter":
        _check_whole_months(stamps, years, calendar)
    elif any(len(steps) > 1 for months in years.values() for steps in months.values()):
        raise InputError(
            f"two steps fall in one {period}", f"Correct them, or {_IGNORE_DATES}.", key="options"
        )
    return Timeline(dimension, years, calendar, _doubts(coordinate, stamps, period, hints))


def _are_stamped_at_ends(coordinate: Any, stamps: list[Stamp], period: str) -> bool:
    """Whether steps without bounds are stamped at their ends, as models often write means."""
    if stamps[0].length_days or " since " not in text_attribute(coordinate, "units"):
        return False
    first, last = (pick(stamps, key=lambda stamp: stamp.elapsed_days) for pick in (min, max))
    if not last.starts_month:
        return False
    words = " ".join(text_attribute(coordinate, name) for name in ("long_name", "comment"))
    if _SAYS_END.search(words):
        note(f"Each time stamp is taken for the end of its step: the file says {words.strip()!r}.")
        return True
    if period == "shorter":
        # Taken for starts, these steps would be no whole months.
        is_end = math.isclose(first.days_into_month, _spacing_days(stamps).min(), rel_tol=0.01)
        if is_end:
            note(
                "Each time stamp is taken for the end of its step, since they fill whole months so."
            )
        return is_end
    is_february_to_january = period == "month" and (first.month, last.month) == (2, 1)
    if is_end := is_february_to_january and all(stamp.starts_month for stamp in stamps):
        warn(
            f"the steps have no bounds and run from 1 February {first.year} to 1 January "
            f"{last.year}, so each stamp is taken for the end of the month before. Give the time "
            "`bounds` to settle that."
        )
    return is_end


def _just_before(stamp: Stamp, calendar: str) -> Stamp:
    """A stamp at the start of a month, moved to the last day of the month before."""
    if not stamp.starts_month:
        return stamp
    year, month = divmod(12 * stamp.year + stamp.month - 2, 12)
    days = month_seconds(max(year, 1), calendar)[month] / SECONDS_PER_DAY - 1
    return replace(stamp, year=year, month=month + 1, days_into_month=days)


def _numbered(coordinate: Any, hints: Hints) -> Steps:
    """For times that are no dates: one step, or months numbered 1 to 12 or 0 to 11."""
    values = numbers(coordinate).reshape(-1).tolist()
    units = text_attribute(coordinate, "units")
    says_month = "mon" in f"{coordinate.name} {units}".casefold() or hints.single_step == "month"
    if len(values) == 1 and (hints.month or not says_month):
        return _undated(1, hints)
    if not re.match(r"(?i)sec|min|hour|day|week|year", units):
        if values == list(range(12)):
            return _undated(12, hints)
        if set(values) <= set(ALL_MONTHS) and len(set(values)) == len(values):
            return {int(month): [values.index(month)] for month in sorted(values)}
    raise InputError(
        f"the times {listing((f'{value:g}' for value in values), 4)} are neither dates, years "
        "nor the numbers of months",
        f'Give them `units` such as "days since 2010-01-01", or {_IGNORE_DATES}.',
        key="options",
    )


def _spacing_days(stamps: list[Stamp]) -> np.ndarray:
    return np.diff(np.sort([stamp.elapsed_days for stamp in stamps]))


def _period(stamps: list[Stamp], hints: Hints) -> str:
    """What each step covers: a "year", a "month", or something "shorter"."""
    lengths = [stamp.length_days for stamp in stamps if stamp.length_days]
    if lengths:
        # Bounds may stop on the last day, or at the stamp of the last month that was averaged.
        for period, (least, most) in {
            "year": (330, 367),
            "month": (26.9, 31.1),
            "shorter": (0, 26.9),
        }.items():
            if least <= min(lengths) and max(lengths) <= most:
                return period
        raise InputError(
            f"steps of {max(lengths):.4g} days are neither months nor years",
            f"Write the file by month or by year, or {_IGNORE_DATES}.",
            key="options",
        )
    if len(stamps) == 1:
        return "month" if hints.month else hints.single_step or "year"
    nearest = _spacing_days(stamps).min()
    return "year" if nearest >= 330 else "month" if nearest >= 27 or not nearest else "shorter"


def _check_whole_months(stamps: list[Stamp], years: dict[int | None, Steps], calendar: str) -> None:
    for year, months in years.items():
        for month, steps in months.items():
            inside = [stamps[step] for step in steps]
            spacing = _spacing_days(inside)
            step_days = inside[0].length_days or _spacing_days(stamps).min()
            month_days = month_seconds(year or 2001, calendar)[(month or 1) - 1] / SECONDS_PER_DAY
            is_even = np.allclose(spacing, step_days, rtol=0.01)
            if not is_even or round(month_days / step_days) != len(steps) or step_days > 1.01:
                raise InputError(
                    f"{len(steps)} steps of {step_days * 24:.4g} hours do not cover "
                    f"{inside[0].year}-{month:02d} day by day",
                    "Give whole months of daily or hourly steps, or monthly values: part of a "
                    "month is never taken for all of it.",
                )


def _doubts(coordinate: Any, stamps: list[Stamp], period: str, hints: Hints) -> tuple[str, ...]:
    stamp = stamps[0]
    if len(stamps) > 1 or stamp.length_days or period != "year" or hints.single_step:
        return ()
    # An hour or a day is stamped 1 January as readily as a year is. Only an axis in years tells.
    units = text_attribute(coordinate, "units")
    is_plain_year = "since" not in units.casefold() and numbers(coordinate).max() < 10_000
    if is_plain_year or re.match(r"(?i)\s*(calendar.|common_)?y(ea)?r", units):
        return ()
    return (
        f"the only time step, {stamp.year}-{stamp.month:02d}-{stamp.day:02d}, is taken for the "
        "whole year, which is wrong if it is an hour or a day; say what it is with "
        '`options = { single_step = "year" }` or "month"',
    )


def _reconciled(years: dict[int | None, Steps], hints: Hints) -> dict[int | None, Steps]:
    """With the year of the file's name, which the axis must not contradict."""
    if list(years) == [None]:
        years = {hints.year: years[None]}
    months = {month for steps in years.values() for month in steps}
    for kind, named, held in (("year", hints.year, set(years)), ("month", hints.month, months)):
        if named is not None and named not in held:
            raise InputError(
                f"the file's name says {kind} {named}, but its time axis has "
                f"{listing(sorted(str(item or 'a whole year') for item in held))}",
                f"Restore the file's name, or if the axis is wrong {_IGNORE_DATES}.",
                key="options",
            )
    return years
