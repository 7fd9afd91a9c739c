"""Writes an output again with some of its kept mass changed, from its own files alone."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htapmosaic.core.arrays import Floats, Ints, sums_by
from htapmosaic.core.atomic import whole_file
from htapmosaic.core.grids import LatLonGrid, Points
from htapmosaic.core.layers import Masses
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.core.reasons import EXCLUDED, KEPT, Booking, Reason, Why
from htapmosaic.core.tiles import TiledField
from htapmosaic.core.window import Window
from htapmosaic.months.spread import MonthlyFields
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.emissions_file import (
    EmissionsWriter,
    RowGroup,
    emissions_writer,
    read_table_of_emissions,
)
from htapmosaic.store.flux_file import FluxFile, Surroundings, write_flux_file
from htapmosaic.store.kept import KeptMass, kept_mass, kept_mass_by_file
from htapmosaic.store.layout import Output

UNCHANGED = np.ones(len(ALL_MONTHS))

Origin = tuple[Booking, str]
"""A booking and a country."""


class Piece(NamedTuple):
    """What becomes of part of an origin's mass. The shares of its pieces add up to 1."""

    booking: Booking
    share: Floats | float = 1.0
    """Of each of the origin's entries, in their order."""
    factors: Floats = UNCHANGED
    """For each month. What they add or remove is booked with the booking's last reason."""


class StoredOutput:
    """An output's files, read so that they can be written again with other bookings or factors."""

    def __init__(
        self,
        folder: Path,
        output: Output,
        grid: LatLonGrid,
        accounts: Accounts,
        is_format_1: bool = False,
    ) -> None:
        self.output, self.grid, self.accounts = output, grid, accounts
        self._file = FluxFile(folder / output.file, output, grid)
        self._table = read_table_of_emissions(folder / output.emissions_file)
        self._groups = [group for group in self._table.groups if group.booking.fate == KEPT]
        self._is_format_1 = is_format_1
        self.kept = self._kept_of(self._groups)
        self._annual = {g.number for g in self._groups if g.months == () and not is_format_1}
        self._surroundings: Surroundings | None = None
        self._beyond: list[RowGroup] = []

    def confine(self, kept: KeptMass, changing: Collection[int]) -> None:
        """Cut `self.kept` down to the tiles in which these origins of `kept` have mass.

        `write` then copies the rest.
        """
        keys = {kept.origins[origin] for origin in changing}
        is_changing = np.array([origin in keys for origin in kept.origins], bool)
        window = Window.around([kept.cell[is_changing.take(kept.origin)]], self.grid)
        inside = []
        for group in self._groups:
            is_inside = window.holds(group.masses.index)
            inside.append(group._replace(masses=group.masses.taken(is_inside)))
            self._beyond.append(group._replace(masses=group.masses.taken(~is_inside)))
        self.kept, self._surroundings = self._kept_of(inside), Surroundings(self._file, window)

    def _kept_of(self, groups: Sequence[RowGroup]) -> KeptMass:
        assemble = kept_mass_by_file if self._is_format_1 else kept_mass
        return assemble(groups, self.accounts, self._table.countries, self._file.mass_in)

    def write(
        self,
        kept: KeptMass,
        pieces: Mapping[int, Sequence[Piece]],
        folder: Path,
        attributes: Mapping[str, str],
    ) -> Accounts:
        """Write its NetCDF file, with these further attributes, and its table of emissions.

        `kept` is its own, perhaps with origins divided. `pieces` are by the origins that change.
        """
        new = replace(self.accounts, bookings=[], masses=[], months=[], traces=[])
        rows = _Rows(kept, pieces, new)
        attributes = self._file.attributes() | dict(attributes)
        columns = list(dict.fromkeys(n for g in self._table.groups for n in _columns(g.masses)))
        with (
            whole_file(folder / self.output.emissions_file) as table_path,
            whole_file(folder / self.output.file) as path,
            emissions_writer(table_path, self._table.countries, columns, new) as writer,
        ):
            fields = self._fields(rows, writer)
            write_flux_file(path, self.output, self.grid, attributes, fields, self._surroundings)
            for own in rows.lists:
                months = () if own.was in self._annual else ALL_MONTHS
                writer.add_year(own.number, replace(own.places, kg=own.year_kg), months)
            for group in (group for group in self._beyond if len(group.masses.kg)):
                writer.add_group(group._replace(number=rows.unchanged(group.number, group.booking)))
            number_of = cache(new.open)
            self._enter(rows, new, number_of)
            for group in (group for group in self._table.groups if group.booking.fate != KEPT):
                writer.add_year(number_of(group.booking), group.masses, group.months or ())
            for was, heights_m, masses in self._table.levels:
                writer.add_level(rows.kept_numbers(was), heights_m, masses)
        return new

    def _fields(self, rows: _Rows, writer: EmissionsWriter) -> Iterator[TiledField]:
        fields = MonthlyFields(self.grid, self.output.year)
        for month in ALL_MONTHS:
            kept = [(own, masses) for own, masses in rows.month(month) if own.is_kept]
            monthly = [(own.number, masses) for own, masses in kept if own.was not in self._annual]
            writer.add_month(month, monthly)
            yield fields.field(month, [masses for _, masses in kept])

    def _copy_accounts(self, rows: _Rows, new: Accounts) -> dict[Origin, float]:
        """Copy the accounts of kept mass that does not change. Returns the kg of other origins."""
        old, rest = self.accounts, defaultdict[Origin, float](float)

        def stays(number: int, country: str) -> bool:
            """Format 1 has its months by source, so none of its rows can simply be copied."""
            booking = old.bookings[number]
            is_plain = booking.fate == KEPT and not self._is_format_1
            return is_plain and (booking, country) not in rows.changing

        for number, country, kg in old.masses:
            if stays(number, country):
                new.masses.append((rows.unchanged(number, old.bookings[number]), country, kg))
            else:
                rest[old.bookings[number], country] += kg
        for number, country, name, months in (row for row in old.months if stays(*row[:2])):
            new.months.append((rows.unchanged(number, old.bookings[number]), country, name, months))
        return rest

    def _enter(self, rows: _Rows, new: Accounts, number_of: Callable[[Booking], int]) -> None:
        """The entries are float32, so they only share out the masses that the accounts have."""
        old, booked = self.accounts, self._copy_accounts(rows, new)
        listed: dict[Origin, float] = defaultdict(float)
        for origin, _, _, by_month in rows.pieces():
            listed[rows.kept.origins[origin]] += by_month.sum()
        profiles = {(old.bookings[n].source, code): name for n, code, name, _ in old.months}
        own_profiles = {(n, code): name for n, code, name, _ in old.months if n in self._annual}
        for origin, own, piece, by_month in rows.pieces():
            key = booking, country = rows.kept.origins[origin]
            if not by_month.any() or key not in booked:
                continue
            before = by_month * (booked[key] / listed[key])
            if (after := before * piece.factors).any():
                new.masses.append((own.number, country, float(after.sum())))
            if after.any() and own.is_kept:
                name = own_profiles.get((own.was, country)) or profiles[booking.source, country]
                new.months.append((own.number, country, name, after.tolist()))
            if removed := float((before * (1 - piece.factors)).sum()):
                why = Reason(Why.REMOVED if removed > 0 else Why.ADDED), piece.booking.reasons[-1]
                change = piece.booking._replace(fate=EXCLUDED, reasons=why)
                new.masses.append((number_of(change), country, removed))
        for (booking, country), kg in booked.items():
            if not listed.get((booking, country)):
                new.masses.append((number_of(booking), country, kg))


class _List:
    """The entries of one new booking, piece after piece."""

    def __init__(self, kept: KeptMass, number: int, own: Sequence[tuple[int, Piece, Ints]]) -> None:
        """`own` has each piece's origin and entries."""
        self.number, self.was = number, kept.numbers[own[0][0]]
        self.is_kept = own[0][1].booking.fate == KEPT
        self.pieces = [(origin, piece) for origin, piece, _ in own]
        share = np.concatenate([np.broadcast_to(p.share, len(entries)) for _, p, entries in own])
        piece = np.repeat(np.arange(len(own)), [len(entries) for _, _, entries in own])
        entries = np.concatenate([entries for _, _, entries in own])
        self._entries, self._share, self._piece = (a[share > 0] for a in (entries, share, piece))
        self._factors = np.array([piece.factors for _, piece in self.pieces]).T
        self.before_kg = np.zeros((len(own), len(ALL_MONTHS)))
        """By piece and month, without the factors."""
        self._stays = (self._factors.max(axis=0) > 0)[self._piece]
        left = self._entries[self._stays]
        self.year_kg = np.zeros(len(left))
        self.places = Masses(kept.cell[left], self.year_kg, kept.country[left], _points(kept, left))

    def month(self, month: int, all_kg: Floats) -> Masses:
        kg = all_kg.take(self._entries) * self._share
        self.before_kg[:, month - 1] = sums_by(self._piece, kg, len(self.pieces))
        kg = (kg * self._factors[month - 1].take(self._piece))[self._stays]
        self.year_kg += kg
        return replace(self.places, kg=kg)


class _Rows:
    """All entries under their new bookings, which it opens in the accounts."""

    def __init__(
        self, kept: KeptMass, pieces: Mapping[int, Sequence[Piece]], new: Accounts
    ) -> None:
        self.kept = kept
        self.changing = {kept.origins[origin] for origin, own in pieces.items() if own}
        # A booking has one profile for each country, so a country's pieces need one each.
        found: dict[tuple[int, Booking, int], list[tuple[int, Piece, Ints]]] = defaultdict(list)
        seen: Counter[tuple[int, Booking, str]] = Counter()
        for origin, entries in enumerate(kept.entries_by_origin()):
            number, (booking, country) = kept.numbers[origin], kept.origins[origin]
            for piece in pieces.get(origin) or [Piece(booking)]:
                seen[key := (number, piece.booking, country)] += 1
                turn = seen[key] if (booking, country) in self.changing else 1
                found[number, piece.booking, turn].append((origin, piece, entries))
        self._accounts, self._numbers = new, {key: new.open(key[1]) for key in found}
        self.lists = [_List(kept, self._numbers[key], own) for key, own in found.items()]

    def unchanged(self, was: int, booking: Booking) -> int:
        """The new number for what stays as it is of an old booking."""
        if (key := (was, booking, 1)) not in self._numbers:
            self._numbers[key] = self._accounts.open(booking)
        return self._numbers[key]

    def kept_numbers(self, was: Container[int]) -> list[int]:
        """Those that have come of these old bookings."""
        numbers = self._numbers.items()
        return [new for (old, booking, _), new in numbers if old in was and booking.fate == KEPT]

    def month(self, month: int) -> list[tuple[_List, Masses]]:
        take = partial(_List.month, month=month, all_kg=self.kept.kg(month))
        return [(own, take(own)) for own in self.lists]

    def pieces(self) -> Iterator[tuple[int, _List, Piece, Floats]]:
        """Each with its origin and its months before the factors. These must have been read."""
        for own in self.lists:
            for (origin, piece), by_month in zip(own.pieces, own.before_kg, strict=True):
                yield origin, own, piece, by_month


def _columns(masses: Masses) -> list[str]:
    return list(masses.points.columns) if masses.points else []


def _points(kept: KeptMass, entries: Ints) -> Points | None:
    """One booking's entries are all points, or none is."""
    if kept.points is None or np.isnan(kept.points.lon[entries[:1]]).all():
        return None
    return kept.points.taken(entries)
