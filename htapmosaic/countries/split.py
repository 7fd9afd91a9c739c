"""Splits the mass in a grid's cells among the countries that its source contains."""

from __future__ import annotations

import threading
from functools import cached_property

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints, sums_by
from htapmosaic.core.cache import cached_arrays
from htapmosaic.core.digests import digest
from htapmosaic.core.memo import Memo
from htapmosaic.countries.boundaries import SEA, Boundaries
from htapmosaic.countries.nearest import NearestCountry
from htapmosaic.countries.shares import Shares
from htapmosaic.regrid.geometry import centres

FAR_ABROAD_M = 50_000.0

_stray_finders: Memo[_StrayFinder] = Memo(budget=8)


def split_by_shares(
    cells: Ints, shares: Shares, boundaries: Boundaries, contains: Bools
) -> tuple[Ints, Ints, Floats, Bools]:
    """`contains` marks the countries whose emissions these are. Other cells go to the nearest.

    Returns four arrays with an element for each part of a cell: the position in `cells`, the
    country, its share, and whether the cell lies deep in a country that is not contained.
    """
    on_border = np.flatnonzero(shares.is_border.take(cells))
    position, listed = shares.border_entries(cells[on_border])
    contained = contains[shares.border_country[listed]]
    position, listed = position[contained], listed[contained]
    share = shares.border_share[listed]
    share = share / sums_by(position, share, len(on_border))[position]

    is_whole = np.ones(len(cells), bool)
    is_whole[on_border[position]] = False
    whole = np.flatnonzero(is_whole)
    countries = shares.owner.take(cells[whole])
    is_far = np.zeros(len(whole) + len(share), bool)
    if (strays := np.flatnonzero(~contains.take(countries))).size:
        finder = _stray_finders.get(
            (shares.key, contains.tobytes()), lambda: _StrayFinder(shares, boundaries, contains)
        )
        countries[strays], is_far[strays] = finder.find(cells[whole[strays]])
    return (
        np.r_[whole, on_border[position]],
        np.r_[countries, shares.border_country[listed]],
        np.r_[np.ones(len(whole)), share],
        is_far,
    )


class _StrayFinder:
    """The nearest contained country for cells that have none. Each cell is looked up once."""

    def __init__(self, shares: Shares, boundaries: Boundaries, contains: Bools) -> None:
        self._shares = shares
        self._contains = contains
        self._boundaries = boundaries
        self._country_from_one = np.zeros(shares.grid.size, np.int16)
        self._is_far = np.zeros(shares.grid.size, bool)
        self._lock = threading.Lock()

    def find(self, cells: Ints) -> tuple[Ints, Bools]:
        def search() -> dict[str, np.ndarray]:
            if (new := cells[self._country_from_one[cells] == 0]).size:
                self._look_up(new)
            return {"country": self._country_from_one[cells] - 1, "is_far": self._is_far[cells]}

        # The search itself is quick, but each process would take half a second to prepare it.
        key = digest(self._shares.key, self._contains, cells)
        with self._lock:
            found = cached_arrays("strays", key, search)
        return found["country"], found["is_far"]

    @cached_property
    def _nearest(self) -> NearestCountry:
        return NearestCountry(self._boundaries, self._contains)

    def _look_up(self, cells: Ints) -> None:
        members, sea = np.flatnonzero(self._contains), self._shares.codes.index(SEA)
        # With one member, only the first 50 km of the search can tell anything new.
        reach_m = FAR_ABROAD_M if len(members) == 1 else np.inf
        country, distance_m = self._nearest.find(*centres(self._shares.grid, cells), reach_m)
        has_land = self._shares.has_land[cells]
        country[country < 0] = members[0]
        if self._contains[sea]:
            country[~has_land] = sea
        self._country_from_one[cells] = country + 1
        self._is_far[cells] = has_land & (distance_m > FAR_ABROAD_M)
