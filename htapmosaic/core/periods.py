"""Lengths of months, and the profiles that spread a year's mass over them."""

from __future__ import annotations

from calendar import monthrange
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import listing
from htapmosaic.core.grids import Grid

SECONDS_PER_DAY = 86_400
MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FULL_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
ALL_MONTHS = tuple(range(1, 13))
THE_YEARS = "<years>"
"""In a warning about one year of a source, it becomes all the years that have that warning."""

_YEAR_STANDING_FOR = {"365_day": 2001, "noleap": 2001, "366_day": 2004, "all_leap": 2004}


def year_ranges(years: Sequence[int]) -> str:
    """Ascending years for a message: "2000 to 2020" if there is no gap, or else a list."""
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"{years[0]} to {years[-1]}"
    return listing(years, 20)


def month_number(text: str) -> int:
    """From a number, a name or its first letters. 0 if it is none."""
    text = text.strip().casefold().removesuffix(".0").removesuffix(".")
    if text.isdecimal():
        return int(text) if len(text) <= 2 and int(text) in ALL_MONTHS else 0
    fitting = (n for n, name in enumerate(_FULL_NAMES, 1) if name.startswith(text))
    return next(fitting, 0) if len(text) >= 3 else 0


def month_seconds(year: int, calendar: str = "standard") -> Floats:
    """The twelve months' lengths in a CF calendar."""
    if calendar == "360_day":
        return np.full(12, 30.0 * SECONDS_PER_DAY)
    year = _YEAR_STANDING_FOR.get(calendar, year)
    return np.array([monthrange(year, month)[1] for month in ALL_MONTHS], float) * SECONDS_PER_DAY


class Profile(NamedTuple):
    name: str
    numbers: tuple[float, ...]
    """Twelve factors on the flux or, if `are_shares`, twelve shares of the mass, at any scale."""
    are_shares: bool = False


class GriddedProfile(Hashable, Protocol):
    """Monthly shares that differ from cell to cell. `months/maps.py` makes them."""

    @property
    def name(self) -> str: ...
    @property
    def except_countries(self) -> frozenset[str]: ...
    def shares(self, grid: Grid, cells: Ints) -> Floats: ...


FLAT = Profile("flat", (1.0,) * 12)


@lru_cache(maxsize=4096)
def month_shares(profile: Profile, year: int) -> Floats:
    """Each month's part of the year's mass."""
    weights = np.array(profile.numbers) * (1 if profile.are_shares else month_seconds(year))
    return weights / weights.sum()
