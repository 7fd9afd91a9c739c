"""Time zones, by place and through the year."""

from __future__ import annotations

import threading
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property, lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Grid
from htapmosaic.core.periods import month_seconds
from htapmosaic.regrid.geometry import centres

WEEKDAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
HOURS_PER_WEEK = 168
_QUARTERS = np.arange(4) / 4


@cache
def zone_names() -> list[str]:
    """A zone's number is its position here."""
    from tzfpy import timezonenames

    return sorted({*timezonenames(), *map(_nautical, range(-180, 181, 15))})


def zones_at(lon: Floats, lat: Floats) -> Ints:
    """The numbers of these places' zones. The seas keep nautical time."""
    from tzfpy import get_tz

    numbers = {name: number for number, name in enumerate(zone_names())}
    places = zip(((lon + 180) % 360 - 180).tolist(), lat.tolist(), strict=True)
    return np.array([numbers[get_tz(x, y) or _nautical(x)] for x, y in places], np.int16)


def _nautical(lon: float) -> str:
    return f"Etc/GMT{-round(lon / 15):+d}"


class CellZones:
    """The time zones at the centres of a grid's cells. Each is looked up once."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._lock = grid, threading.Lock()

    def of(self, cells: Ints) -> Ints:
        with self._lock:
            if len(new := np.unique(cells[self._known.take(cells) < 0])):
                self._known[new] = zones_at(*centres(self._grid, new))
        return self._known.take(cells)

    @cached_property
    def _known(self) -> Ints:
        return np.full(self._grid.size, -1, np.int16)


@lru_cache(maxsize=1024)
def local_hours_of_week(zone_name: str, year: int, month: int) -> Ints:
    """For the four quarters of each UTC hour of a month: the local hour, from Monday 00:00.

    Quarters, because some zones are 30 or 45 minutes off the hour.
    """
    try:
        zone = ZoneInfo(zone_name)
    except ZoneInfoNotFoundError as error:
        raise InputError(
            f"the rules of the time zone {zone_name} are not installed",
            "Update them: pip install --upgrade tzdata.",
        ) from error
    first = datetime(year, month, 1, tzinfo=UTC)
    hours = range(int(month_seconds(year)[month - 1]) // 3600)
    local = ((first + timedelta(hours=hour)).astimezone(zone) for hour in hours)
    starts = np.array([time.weekday() * 24 + time.hour + time.minute / 60 for time in local])
    return np.floor(starts[:, None] + _QUARTERS).astype(np.int16) % HOURS_PER_WEEK
