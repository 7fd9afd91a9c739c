"""What is left of a substance when its parts are taken out, such as PM10 without PM2.5.

A part is taken from the same point, or the same categories in the same cell and country. What
finds too little there is taken from the rest of that cell and country, and from nowhere else.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, positions_in, ratio, sums_by
from htapmosaic.core.grids import STACK_COLUMNS
from htapmosaic.exporting.stacks import as_keys, columns
from htapmosaic.store.kept import KeptMass

Weighted = tuple[KeptMass, Floats]
"""Kept mass, and a factor for each of its entries."""


class Remainder(NamedTuple):
    kg: Floats
    """For each entry of the whole."""
    excess_kg: float
    """By how much the parts exceed the whole in the domain, summed where they do."""


def remainders(
    whole: Weighted,
    parts: Iterable[Weighted],
    months: Sequence[int],
    exported: Callable[[KeptMass], Floats],
) -> dict[int, Remainder]:
    """By month. `exported` gives the share of each entry that the export holds.

    The parts are read one at a time, since NMVOC has dozens.
    """
    kept, factor = whole
    spots = _Spots(kept)
    taken = np.zeros((len(months), spots.count), np.float32)
    excess_kg = np.zeros(len(months))
    for part, part_factor in parts:
        spot = spots.of(part)
        is_found = spot >= 0
        unmatched = exported(part) * ~is_found
        for row, month in enumerate(months):
            kg = part.kg(month) * part_factor
            taken[row] += sums_by(spot[is_found], kg[is_found], spots.count)
            excess_kg[row] += kg @ unmatched

    counted = np.zeros(spots.places)
    counted[spots.place[spots.own]] = exported(kept)
    found = {}
    for row, month in enumerate(months):
        kg = kept.kg(month) * factor
        held = sums_by(spots.own, kg, spots.count)
        left = np.maximum(held - taken[row], 0)
        spare = sums_by(spots.place, left, spots.places)
        owed = sums_by(spots.place, np.maximum(taken[row] - held, 0), spots.places)
        left *= ratio(np.maximum(spare - owed, 0), spare).take(spots.place)
        excess = float(excess_kg[row] + np.maximum(owed - spare, 0) @ counted)
        found[month] = Remainder((kg * ratio(left, held).take(spots.own)).astype("f4"), excess)
    return found


class _Spots:
    """A place is a country's part of a cell, and a spot what is alike in it.

    Each place also has a spot without mass, for the parts that fit no other.
    """

    def __init__(self, whole: KeptMass) -> None:
        self._places, place = np.unique(_place_keys(whole), return_inverse=True)
        self._points = np.unique(_point_keys(whole)) if whole.points else None
        self._labels = {label: n for n, label in enumerate(dict.fromkeys(_labels(whole)))}
        self._spots, first, self.own = np.unique(
            self._spot_keys(whole, place), return_index=True, return_inverse=True
        )
        self.places, self.count = len(self._places), len(self._spots) + len(self._places)
        self.place = np.concatenate([place[first], np.arange(self.places)])

    def of(self, part: KeptMass) -> Ints:
        """Each entry's spot, or -1 if the whole has nothing in its place."""
        place = positions_in(self._places, _place_keys(part))
        spot = positions_in(self._spots, self._spot_keys(part, place))
        return np.where(place < 0, -1, np.where(spot < 0, len(self._spots) + place, spot))

    def _spot_keys(self, kept: KeptMass, place: Ints) -> Ints:
        labels = np.array([self._labels.get(label, -1) + 1 for label in _labels(kept)], np.int64)
        keys = place.astype(np.int64) * (len(self._labels) + 1) + labels[kept.origin]
        if self._points is None:
            return keys
        return keys * (len(self._points) + 1) + positions_in(self._points, _point_keys(kept)) + 1


def _place_keys(kept: KeptMass) -> Ints:
    return kept.cell.astype(np.int64) << 24 | kept.country


def _labels(kept: KeptMass) -> list[tuple[object, ...]]:
    return [(booking.categories, booking.heights_m) for booking, _ in kept.origins]


def _point_keys(kept: KeptMass) -> np.ndarray:
    names = ("lon", "lat", *STACK_COLUMNS)
    unknown = np.full((len(kept.cell), len(names)), np.nan)
    return as_keys(columns(kept.points, names) if kept.points else unknown)
