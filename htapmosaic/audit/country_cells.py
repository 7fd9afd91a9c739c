"""An output's mass in the year by cell and country, and two such lists side by side."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from htapmosaic.audit.frames import has_ships
from htapmosaic.audit.places import Places
from htapmosaic.core.arrays import Floats, Ints, sums_by
from htapmosaic.core.reasons import FATES, KEPT
from htapmosaic.sectors.categories import as_label
from htapmosaic.store.emissions_file import RowGroup
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic


class CellMasses(NamedTuple):
    """A list in which entries of the same cell and country add up."""

    codes: list[str]
    """Sorted. They are countries, or the keys of places."""
    cell: Ints
    country: Ints
    """Positions in `codes`."""
    kg: Floats

    def taken(self, chosen: np.ndarray) -> CellMasses:
        """`chosen` is true for the entries to keep."""
        if chosen.all():
            return self
        return CellMasses(self.codes, self.cell[chosen], self.country[chosen], self.kg[chosen])

    def country_kg(self) -> Floats:
        return sums_by(self.country, self.kg, len(self.codes))


class YearMasses:
    """The mass of some fates, gathered by whole countries or else by the selected `places`."""

    def __init__(
        self,
        mosaic: Mosaic,
        output: Output,
        places: Places | None = None,
        fates: Collection[str] = FATES,
    ) -> None:
        self.mosaic, self.output = mosaic, output
        self._finest_codes, groups, _ = mosaic.year_table(output, fates)
        self._groups: dict[tuple[str, str], list[RowGroup]] = defaultdict(list)
        for group in groups:
            self._groups[group.booking.source, group.booking.winner].append(group)
        self._kept = [group for group in groups if group.booking.fate == KEPT]
        labels = {as_label(group.booking.categories) for group in groups}
        self._is_ship = {
            label: places is not None and has_ships(mosaic, output.substance, output.sector, label)
            for label in labels
        }
        keys = {
            is_ship: [
                places.key(code, is_ship) if places else mosaic.regions.country(code)
                for code in self._finest_codes
            ]
            for is_ship in set(self._is_ship.values())
        }
        self._codes = sorted({key for own in keys.values() for key in own} - {""})
        position = {key: number for number, key in enumerate(self._codes)}
        self._positions = {
            is_ship: np.array([position.get(key, -1) for key in own], np.int32)
            for is_ship, own in keys.items()
        }

    def kept(self) -> CellMasses:
        return self._listed(self._kept, self._positions)

    def won(self, source: str, categories: Set[str], within: Collection[str]) -> CellMasses:
        """The kept mass of the source and its parts in these categories, and in these codes."""
        parts = [part for part, host in self.mosaic.hosts.items() if host == source]
        groups = [
            group
            for name in (source, *parts)
            for group in self._groups[name, ""]
            if group.booking.fate == KEPT and not categories.isdisjoint(group.booking.categories)
        ]
        is_within = [code in within for code in self._finest_codes]
        positions = {key: np.where(is_within, own, -1) for key, own in self._positions.items()}
        return self._listed(groups, positions)

    def lost(self, source: str, winner: str) -> tuple[CellMasses, set[str]]:
        """The source's mass that the winner superseded, and the finest codes that have some."""
        groups, kg = self._groups[source, winner], np.zeros(len(self._finest_codes))
        for group in groups:
            kg += sums_by(group.masses.label, group.masses.kg, len(kg))  # type: ignore[arg-type]
        masses = self._listed(groups, self._positions)
        return masses.taken(masses.kg > 0), {self._finest_codes[n] for n in np.flatnonzero(kg)}

    def _listed(self, groups: Sequence[RowGroup], positions: Mapping[bool, Ints]) -> CellMasses:
        """`positions` lead from the finest codes to those of the list, for ships and the rest."""
        lists: list[tuple] = [(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))]
        for group in groups:
            position = positions[self._is_ship[as_label(group.booking.categories)]]
            own: Any = group.masses
            lists.append((own.index, position.take(own.label), own.kg))
        masses = CellMasses(self._codes, *map(np.concatenate, zip(*lists, strict=True)))
        return masses.taken(masses.country >= 0)


def kept_masses(mosaic: Mosaic, output: Output, places: Places | None = None) -> CellMasses:
    return YearMasses(mosaic, output, places, [KEPT]).kept()


@dataclass(frozen=True, eq=False)
class CountryCells:
    """One entry for each cell and country that either side lists, by ascending cell."""

    codes: list[str]
    cell: Ints
    country: Ints
    """Positions in `codes`."""
    first_kg: Floats
    second_kg: Floats

    @property
    def first(self) -> CellMasses:
        return CellMasses(self.codes, self.cell, self.country, self.first_kg)

    def by_country(self, values: Floats) -> Floats:
        return sums_by(self.country, values, len(self.codes))


def paired_cells(first: Sequence[CellMasses], second: Sequence[CellMasses] = ()) -> CountryCells:
    """Each side is the sum of its lists."""
    lists = [*first, *second]
    codes = sorted({code for own in lists for code in own.codes})
    if lists and all(_have_same_places(lists[0], own) for own in lists[1:]):
        # Substances mostly share their places, and a single booking has each place once.
        keys = _keys(lists[:1], codes)
        if (keys[1:] > keys[:-1]).all():
            sides = (sum((own.kg for own in side), np.zeros(len(keys))) for side in (first, second))
            return CountryCells(codes, lists[0].cell, lists[0].country, *sides)
    keys = _keys(lists, codes)
    order = keys.argsort(kind="stable")  # quick, since each booking's cells ascend
    keys = keys.take(order)
    is_new = np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    keys, entry = keys[is_new], np.empty(len(order), np.intp)
    entry[order] = np.cumsum(is_new) - 1
    del order
    kg, start = np.zeros((2, len(keys))), 0
    for number, own in enumerate(lists):
        np.add.at(
            kg[int(number >= len(first))], entry[start : (start := start + len(own.kg))], own.kg
        )
    return CountryCells(codes, (keys >> 32).astype(np.int32), keys.astype(np.int32), *kg)


def _have_same_places(one: CellMasses, other: CellMasses) -> bool:
    return (
        one.codes == other.codes
        and np.array_equal(one.cell, other.cell)
        and np.array_equal(one.country, other.country)
    )


def _keys(lists: Sequence[CellMasses], codes: list[str]) -> Ints:
    """For all entries: the cell in the upper 32 bits, and the position in `codes` in the lower."""
    keys, start = np.empty(sum(len(own.kg) for own in lists), np.int64), 0
    for own in lists:
        part = keys[start : (start := start + len(own.kg))]
        np.left_shift(own.cell, 32, out=part, dtype=np.int64)
        part |= (
            own.country if own.codes == codes else np.searchsorted(codes, own.codes)[own.country]
        )
    return keys
