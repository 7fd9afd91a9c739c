"""Hours and weekdays as HEMCO's lists of factors, which it applies in its own local time.

Where countries differ, a list for each place stands in a text file, and a map tells the places.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, distinct
from htapmosaic.core.grids import GLOBE, LatLonGrid
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.exporting.hours import HourProfiles
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.netcdf_files import MONTHLY_FIELD, field_name
from htapmosaic.exporting.writers.hemco.globe import new_coards

Shape = tuple[str, str]
"""The lists of 24 hours and of 7 days from Sunday, as they are written. Each has a mean of 1."""
Timing = tuple[Shape, ...]
"""A shape for each of the countries of `Timings`."""

_MAP = LatLonGrid.regular(GLOBE, 0.25)
# The size of the coarsest model's cell, in cells of the map.
_REACH = 20
_ZONES = 24


class Timings:
    """The hours and weekdays of all exported countries."""

    def __init__(self, job: Job) -> None:
        self._job, self._profiles = job, HourProfiles(job)
        shares = job.mosaic.shares
        on_grid = {shares.codes[n] for n in distinct(shares.owner)[0]}
        on_grid |= {shares.codes[n] for n in np.unique(shares.border_country)}
        # A model's cell takes one place, so a country's regions must not vote against each other.
        self._place_of = {
            code: country if country == code or self._profiles.are_alike(code, country) else code
            for code in list(filter(job.takes, on_grid)) or job.countries or ()
            for country in [job.mosaic.regions.country(code)]
        }
        self.countries = sorted(set(self._place_of.values()))
        self.of = cache(self._timing)

    def _timing(self, substance: str, names: tuple[str, ...]) -> Timing:
        week = self._profiles.week
        # Countries that agree in every hour of January's week share a profile.
        shapes, timing = {}, []
        for country in self.countries:
            key = week(substance, names, country, 1)
            if key not in shapes:
                months = (week(substance, names, country, month) for month in ALL_MONTHS)
                mean = np.mean([own.by_day_and_hour for own in months], axis=0)
                shapes[key] = (_listed(mean.mean(axis=0)), _listed(np.roll(mean.mean(axis=1), 1)))
            timing.append(shapes[key])
        return tuple(timing)

    def factors(self, shapes: Timing) -> dict[str, tuple[str, ...]]:
        """By name, those that are not 1: one entry for all places, or one for each."""
        found = {}
        for name, lists in zip(("HOUR", "WEEKDAY"), zip(*shapes, strict=True), strict=True):
            if len(set(lists)) > 1:
                found[name] = tuple(lists[country] for country, _ in self._places[0])
            elif len(set(lists[0].split("/"))) > 1:
                found[name] = lists[:1]
        if "WEEKDAY" in found:
            mean = cache(month_mean)
            found["MONTH"] = tuple(mean(shapes[c], _offset_h(z)) for c, z in self._places[0])
        return found

    def by_place(self, map_name: str, entries: Sequence[str]) -> str:
        """A file of country-specific factors, in HEMCO's terms."""
        rows = (
            f"{field_name(self.countries[country], 'UTC')}{_offset_h(zone):+g} {number} {entry}\n"
            for number, ((country, zone), entry) in enumerate(
                zip(self._places[0], entries, strict=True), 1
            )
        )
        return f"# Place, its number on this map, and its factors.\n{map_name}\n{''.join(rows)}"

    def write_map(self, name: str, variable: str) -> None:
        job, title = self._job, "Places that share their hours and weekdays"
        with new_coards(job.folder.new_file(name), job, title, _MAP, job.years[0]) as dataset:
            own = dataset.createVariable(variable, "f4", MONTHLY_FIELD, zlib=True, complevel=1)
            own.setncatts({"long_name": title, "units": "count"})
            own[0] = self._places[1] + 1

    @cached_property
    def _places(self) -> tuple[list[tuple[int, int]], Ints]:
        """Pairs of a country and a zone of longitude, and the map of their positions in the list.

        A model's cell takes the place that fills most of it. So the exported countries reach
        beyond the mosaic's edge, and over those that are not exported.
        """
        from scipy.ndimage import distance_transform_edt

        grid, shares = self._job.mosaic.grid, self._job.mosaic.shares
        numbers = {code: self.countries.index(place) for code, place in self._place_of.items()}
        of_code = np.array([numbers.get(code, -1) for code in shares.codes])
        columns = grid.cells_at(_MAP.lon, np.full(_MAP.shape[1], grid.lat[0]))
        rows = grid.cells_at(np.full(_MAP.shape[0], grid.lon[0]), _MAP.lat)[:, None]
        owner = shares.owner.take(rows + columns, mode="clip")
        country = np.where((rows < 0) | (columns < 0), -1, of_code[owner])
        if (country < 0).all():  # They are too small for the map.
            middle = _MAP.cells_at(*grid.centres(np.array([grid.size // 2])))
            country.flat[middle] = max(of_code[shares.owner[grid.size // 2]], 0)
        if (country < 0).any():
            distance, nearest = distance_transform_edt(country < 0, return_indices=True)
            country = np.where(distance <= _REACH, country[tuple(nearest)], 0)
        zone = np.arange(_MAP.shape[1]) * _ZONES // _MAP.shape[1]
        keys, position = distinct((country * _ZONES + zone).ravel())
        return [divmod(key, _ZONES) for key in keys.tolist()], position.reshape(_MAP.shape)


def _offset_h(zone: int) -> float:
    """Solar time in its middle, which lies between civil time and HEMCO's time by longitude."""
    return zone - 11.5


def _listed(factors: Floats) -> str:
    """Short enough for a line. The largest takes up what rounding leaves."""
    rounded = factors.round(5)
    rounded[rounded.argmax()] += len(rounded) - rounded.sum()
    return "/".join(f"{factor:.5f}" for factor in rounded)


def month_mean(shape: Shape, offset_h: float) -> str:
    """A formula for the mean factor over the current month of UTC, in any year.

    What the week has gained by each midnight repeats after seven days, so it is three waves. The
    month's gain is their change from its first midnight, on weekday WD - DD + 1, to DOM days later.
    """
    hours, days = (np.array(own.split("/"), float) for own in shape)
    gained = np.r_[0, np.cumsum(np.outer(days, hours).ravel() - 1)] / 24
    by_midnight = np.interp((np.arange(7) * 24 + offset_h) % 168, np.arange(169), gained)
    terms = []
    for wave, value in enumerate(np.fft.rfft(by_midnight)[1:], 1):
        angle = 2 * np.pi * wave / 7
        phase = (np.angle(value) + angle + np.pi) % (2 * np.pi)
        terms.append(
            f"{4 / 7 * abs(value):.5f}*sin({angle / 2:.6f}*DOM)"
            f"*sin({angle:.6f}*(WD-DD+DOM/2)+{phase:.4f})"
        )
    # HEMCO's DOM is 28 in February 2000, whose 29th was a Tuesday.
    leap = (by_midnight[3] - by_midnight[2]) / 29
    return f"MATH:1+({'+'.join(terms)})/DOM{leap:+.6f}*floor(1/(1+abs(YYYY-2000)+abs(DOM-28)))"
