"""An output's kept mass as a list of places, and what each of them emits in any month."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints, distinct, sums_by
from htapmosaic.core.grids import Points
from htapmosaic.core.layers import Heights, Masses
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.core.reasons import Booking
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.emissions_file import RowGroup

_ROUNDING = 3e-7  # of float32, in both files

FileMass = Callable[[Ints], Callable[[int], Floats]]
"""For some cells, the function that gives their kilograms in a month of the NetCDF file."""


@dataclass(frozen=True, eq=False)
class KeptMass:
    """Each entry is a point, or a country's part of a cell, under one booking."""

    cell: Ints
    country: Ints
    """Positions in the mosaic's country codes."""
    origin: Ints
    """Positions in `origins`."""
    origins: Sequence[tuple[Booking, str]]
    """The bookings and countries that occur."""
    numbers: Sequence[int]
    """For each origin, the position of its booking in the table of emissions."""
    points: Points | None
    """If any entry is a point. The others have NaN for a position."""
    kg: Callable[[int], Floats]
    """Each entry's mass in a month, from 1 to 12."""

    def entries_by_origin(self) -> Sequence[Ints]:
        order = np.argsort(self.origin, kind="stable")
        ends = np.cumsum(np.bincount(self.origin, minlength=len(self.origins)))
        return np.split(order, ends)[:-1]

    def divided(self, entry: Ints, share: Floats, origin: Ints, was: Sequence[int]) -> KeptMass:
        """These shares of these entries, under new origins. `was` has the old one of each."""
        return KeptMass(
            self.cell[entry],
            self.country[entry],
            origin,
            [self.origins[number] for number in was],
            [self.numbers[number] for number in was],
            self.points and self.points.taken(entry),
            lambda month: self.kg(month).take(entry) * share,
        )


def kept_mass(
    groups: Sequence[RowGroup], accounts: Accounts, codes: Sequence[str], in_file: FileMass
) -> KeptMass:
    """From a table of emissions that says all that the NetCDF file does not."""
    annual = [group for group in groups if group.months == ()]
    monthly = sorted((group for group in groups if group.months), key=lambda group: group.number)
    kept = _listed([*annual, *monthly], codes)
    profiles = {(number, code): kg for number, code, _, kg in accounts.months}
    keys = zip(kept.numbers, (code for _, code in kept.origins), strict=True)
    shares = _month_shares(list(map(profiles.get, keys)))
    year_kg = np.concatenate([np.zeros(0), *(group.masses.kg for group in annual)])
    origin = kept.origin[: len(year_kg)]
    if not monthly:
        return replace(kept, kg=lambda month: year_kg * shares[month - 1].take(origin))

    cells, slot = distinct(kept.cell[len(year_kg) :])
    slot, origin = slot.astype(np.intp), origin.astype(np.intp)  # as `take` needs them each month
    beside = np.flatnonzero(np.isin(kept.cell[: len(year_kg)], cells, kind="table"))
    slot_beside, file_kg = np.searchsorted(cells, kept.cell[beside]), in_file(cells)
    sizes = [len(group.masses.kg) for group in monthly]

    @cache
    def emitting(in_groups: tuple[bool, ...]) -> tuple[Bools, Ints]:
        """The monthly entries that have a month, and those of them that share their cell."""
        is_emitting = np.repeat(in_groups, sizes)
        is_shared = np.bincount(slot[is_emitting], minlength=len(cells)) > 1
        return is_emitting, np.flatnonzero(is_emitting & is_shared.take(slot))

    def kg(month: int) -> Floats:
        found, whole = np.zeros(len(kept.cell)), file_kg(month)
        annual_kg, monthly_kg = found[: len(year_kg)], found[len(year_kg) :]
        np.multiply(year_kg, shares[month - 1].take(origin), out=annual_kg)
        rest = whole - sums_by(slot_beside, annual_kg.take(beside), len(cells))
        is_emitting, shared = emitting(tuple(month in (group.months or ()) for group in monthly))
        np.multiply((rest * (rest > _ROUNDING * whole)).take(slot), is_emitting, out=monthly_kg)
        # Where monthly entries share a cell, the table has each one's month, in the same order.
        if own := sorted((g for g in groups if g.month == month), key=lambda group: group.number):
            monthly_kg[shared] = np.concatenate([group.masses.kg for group in own])
        return found

    return replace(kept, kg=kg)


def kept_mass_by_file(
    groups: Sequence[RowGroup], accounts: Accounts, codes: Sequence[str], in_file: FileMass
) -> KeptMass:
    """With each cell's mass from the NetCDF file, shared among its entries by their months."""
    yearly = [group for group in groups if group.months is not None]
    kept = _listed(yearly, codes)
    profiles: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(len(ALL_MONTHS)))
    for number, code, _, by_month in accounts.months:
        profiles[accounts.bookings[number].source, code] += by_month
    shares = _month_shares([profiles.get((booking.source, c)) for booking, c in kept.origins])
    year_kg = np.concatenate([np.zeros(0), *(group.masses.kg for group in yearly)])
    cells, slot = distinct(kept.cell)
    file_kg = in_file(cells)

    def kg(month: int) -> Floats:
        # No weight is zero, since the file may have mass in a month in which the table has none.
        weight = year_kg * shares[month - 1].take(kept.origin) + 1e-100
        return file_kg(month).take(slot) * (weight / sums_by(slot, weight, len(cells)).take(slot))

    return replace(kept, kg=kg)


def by_level(
    kept: KeptMass, bands: Sequence[tuple[Collection[Booking], Mapping[Heights, Sequence[Masses]]]]
) -> KeptMass:
    """Each entry of a band becomes one for each level, by the levels' years in its cell."""
    if not (bands and len(kept.cell)):
        return kept
    origins, is_whole = list(kept.origins), np.ones(len(kept.cell), bool)
    was = list(range(len(origins)))
    parts: list[tuple[Ints, Ints, Floats]] = []
    for bookings, levels in bands:
        is_in_band = np.array([booking in bookings for booking, _ in kept.origins])
        entry = np.flatnonzero(is_in_band[kept.origin]).astype(np.int32)
        cell = kept.cell[entry]
        total = _in_cells([own for pieces in levels.values() for own in pieces], cell)
        is_whole[entry[total > 0]] = False
        for heights_m, pieces in levels.items():
            chosen = np.flatnonzero(level_kg := _in_cells(pieces, cell))
            used, origin = distinct(kept.origin[entry[chosen]])
            parts.append((entry[chosen], origin + len(origins), level_kg[chosen] / total[chosen]))
            was += used.tolist()
            origins += [
                (booking._replace(heights_m=heights_m), country)
                for booking, country in (kept.origins[number] for number in used)
            ]
    whole = np.flatnonzero(is_whole).astype(np.int32)
    parts.append((whole, kept.origin[whole], np.ones(len(whole))))
    entry, origin, share = map(np.concatenate, zip(*parts, strict=True))
    used, origin = distinct(origin)
    divided = kept.divided(entry, share, origin, [was[number] for number in used])
    return replace(divided, origins=[origins[number] for number in used])


def _in_cells(pieces: Sequence[Masses], cells: Ints) -> Floats:
    index, kg = (np.concatenate([getattr(own, n) for own in pieces]) for n in ("index", "kg"))
    return sums_by(index, kg, int(cells.max(initial=0)) + 1).take(cells)


def _month_shares(kg_by_month: Sequence[Sequence[float] | Floats | None]) -> Floats:
    """By month and origin."""
    flat = np.ones(len(ALL_MONTHS))
    rows = np.array([flat if kg is None else kg for kg in kg_by_month]).reshape(-1, len(flat))
    return (rows / rows.sum(axis=1, keepdims=True)).T.copy()


def _listed(groups: Sequence[RowGroup], codes: Sequence[str]) -> KeptMass:
    """The groups' entries in one list, as yet without mass."""
    masses = [group.masses for group in groups]
    cell, country = (
        np.concatenate([np.zeros(0, np.int32), *(getattr(own, name) for own in masses)])
        for name in ("index", "label")
    )
    bookings = {group.number: group.booking for group in groups}
    first_keys = np.array([group.number * len(codes) for group in groups], np.int32)
    keys, origin = distinct(first_keys.repeat([len(own.kg) for own in masses]) + country)
    numbers = [key // len(codes) for key in keys.tolist()]
    origins = [(bookings[key // len(codes)], codes[key % len(codes)]) for key in keys.tolist()]
    return KeptMass(
        cell, country, origin, origins, numbers, _points(masses), lambda _: np.zeros(len(cell))
    )


def _points(masses: Sequence[Masses]) -> Points | None:
    tables = [own.points.columns if own.points else {} for own in masses]
    if not (names := list(dict.fromkeys(name for table in tables for name in table))):
        return None
    columns = {
        name: np.concatenate(
            [
                table[name] if name in table else np.full(len(own.kg), np.nan)
                for table, own in zip(tables, masses, strict=True)
            ]
        )
        for name in names
    }
    return Points(columns.pop("lon"), columns.pop("lat"), columns)
