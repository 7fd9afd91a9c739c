"""Lets a rebuild take from the earlier output all that a change does not touch.

A keeper is "known" if the earlier output had the same records (`Bookkeeper.key`). Its mass then
lies where it did, and its accounts still hold in every country whose fates, factors and monthly
profile are the same. The other countries are "differing".

All that can change lies in a window of tiles: those where new or dropped records have kept mass,
and those with mass of a differing country. Only the window is read and written again. The other
chunks and table rows are copied.
"""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.building.booking import Bookkeeper, Findings, Kept
from htapmosaic.building.tasks import Task
from htapmosaic.core.arrays import Ints
from htapmosaic.core.reasons import KEPT
from htapmosaic.core.window import Window
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.emissions_file import (
    EmissionsTable,
    EmissionsWriter,
    RowGroup,
    read_table_of_emissions,
)
from htapmosaic.store.flux_file import FluxFile, Surroundings


class NotReusableError(Exception):
    """It has turned out that the output must be compiled whole."""


def traces(keepers: Sequence[Bookkeeper]) -> list[dict[str, Any]]:
    """What the next build needs to reuse each keeper's mass. It is stored with the accounts.

    Implausibly large mass leaves no trace, so that it is read and judged again.
    """
    return [
        {
            "records": keeper.key,
            "bookings": keeper.booking_numbers,
            "rulings": keeper.rulings.as_json(),
            "findings": vars(keeper.findings),
        }
        for keeper in keepers
        if keeper.is_plausible
    ]


@dataclass(frozen=True)
class _Known:
    """What the earlier build knew of a keeper's records."""

    bookings: frozenset[int]
    """Their positions in the earlier accounts."""
    findings: Findings
    differing: set[str]
    """The countries whose fates, factors or monthly profile have changed since."""


class Reuse:
    """Call `periods`, write what it gives, and then call `complete`."""

    def __init__(
        self, task: Task, folder: Path, keepers: Sequence[Bookkeeper], accounts: Accounts
    ) -> None:
        """`folder` holds the earlier output, whole. `accounts` are the new ones."""
        self._task, self._folder, self._keepers, self._accounts = task, folder, keepers, accounts
        stored = json.loads((folder / task.output.accounts_file).read_bytes())
        self._earlier = Accounts.from_json(stored)
        had_file = task.output.file in stored["summary"]["xxh128"]
        self._table = EmissionsTable([], [], [])
        self._known: dict[Bookkeeper, _Known] = {}
        self.surroundings: Surroundings | None = None
        """Once `periods` has run: the earlier file, which serves beyond the window."""
        unused = {trace["records"]: trace for trace in self._earlier.traces}
        for keeper in keepers if had_file == task.has_file else ():
            if trace := unused.pop(keeper.key, None):
                differing = keeper.rulings.differing(trace["rulings"])
                if not differing or (task.has_file and keeper.is_plain_grid):
                    findings = Findings(**trace["findings"])
                    self._known[keeper] = _Known(frozenset(trace["bookings"]), findings, differing)

    def periods(self) -> dict[Bookkeeper, Iterator[Kept]]:
        """The kept mass of each keeper that must be read. A known one reads only the window."""
        streams = {own: own.periods() for own in self._keepers if own not in self._known}
        if not (self._known and self._task.has_file):
            return streams
        output, grid = self._task.output, self._task.grid
        self._table = read_table_of_emissions(self._folder / output.emissions_file)
        # A monthly source seldom moves to other tiles after its first month.
        first = {keeper: next(stream) for keeper, stream in streams.items()}
        new_cells = (masses.index for kept in first.values() for _, masses in kept)
        window = Window.around(itertools.chain(new_cells, self._outdated_cells()), grid)
        if window.tiles.all():
            streams |= {keeper: keeper.periods() for keeper in self._known}
            self._known = {}
        else:
            earlier = FluxFile(self._folder / output.file, output, grid)
            self.surroundings = Surroundings(earlier, window)
        for keeper, kept in first.items():
            streams[keeper] = _within(window, itertools.chain([kept], streams[keeper]))
        for keeper, known in self._known.items():
            kept_cells = (g.masses.index for g in self._years(known) if g.booking.fate == KEPT)
            if known.differing or any(window.holds(cells).any() for cells in kept_cells):
                keeper.window = window
                streams[keeper] = keeper.periods()
        return {keeper: streams[keeper] for keeper in self._keepers if keeper in streams}

    def complete(self, writer: EmissionsWriter | None) -> None:
        """Once all periods are read, add what still holds of the earlier accounts and table."""
        for keeper, known in self._known.items():
            for country in known.differing:
                # Mass off the grid, or scaled to nothing, was in no table to show its tiles.
                was, now = (f.located_kg.get(country, 0) for f in (known.findings, keeper.findings))
                if not math.isclose(was, now, rel_tol=1e-11):
                    raise NotReusableError
            self._join_accounts(keeper, known)
            keeper.findings = replace(known.findings, kept_kg=self._kept_kg(keeper))
            if not keeper.is_plausible:
                raise NotReusableError
            if writer is not None:
                self._copy_rows(keeper, known, writer)

    def _years(self, known: _Known) -> Iterator[RowGroup]:
        """Its rows in the earlier table, without those of single months."""
        groups = self._table.groups
        return (group for group in groups if group.number in known.bookings and not group.month)

    def _outdated_cells(self) -> Iterator[Ints]:
        """Where records that are gone had kept mass, and all cells of differing countries."""
        staying = {number for known in self._known.values() for number in known.bookings}
        for group in self._table.groups:
            if group.number not in staying and group.booking.fate == KEPT and not group.month:
                yield group.masses.index
        for known in (known for known in self._known.values() if known.differing):
            differs = np.array([code in known.differing for code in self._table.countries])
            for masses in (group.masses for group in self._years(known)):
                assert masses.label is not None
                yield masses.index[differs.take(masses.label)]

    def _join_accounts(self, keeper: Bookkeeper, known: _Known) -> None:
        """Take new rows for differing countries, and old rows for the others.

        The window holds all mass of the former, but only some of the latter.
        """
        own, bookings = set(keeper.booking_numbers), self._earlier.bookings

        def joined(new: Sequence[Any], old: Sequence[Any]) -> list[Any]:
            rows = [row for row in new if row[0] not in own or row[1] in known.differing]
            return rows + [
                (keeper.number_of(bookings[number]), country, *rest)
                for number, country, *rest in old
                if number in known.bookings and country not in known.differing
            ]

        self._accounts.masses = joined(self._accounts.masses, self._earlier.masses)
        self._accounts.months = joined(self._accounts.months, self._earlier.months)

    def _kept_kg(self, keeper: Bookkeeper) -> float:
        kept = {n for n in keeper.booking_numbers if self._accounts.bookings[n].fate == KEPT}
        return math.fsum(kg for number, _, kg in self._accounts.masses if number in kept)

    def _copy_rows(self, keeper: Bookkeeper, known: _Known, writer: EmissionsWriter) -> None:
        """Write its rows of the earlier table, except those in a window that it has read again."""
        codes = self._task.countries
        position = {code: number for number, code in enumerate(codes)}
        country = np.array([position.get(code, -1) for code in self._table.countries], np.int32)
        for group in (group for group in self._table.groups if group.number in known.bookings):
            masses = group.masses
            if keeper.window and (is_inside := keeper.window.holds(masses.index)).any():
                masses = masses.taken(~is_inside)
            if codes != self._table.countries:
                masses = replace(masses, label=country.take(masses.label))  # type: ignore[arg-type]
            if len(masses.kg):
                number = keeper.number_of(group.booking)
                writer.add_group(group._replace(number=number, masses=masses))


def _within(window: Window, periods: Iterator[Kept]) -> Iterator[Kept]:
    """Pass the periods on. The window was chosen by the first, so a later one may not fit."""
    for kept in periods:
        if not all(window.holds(masses.index).all() for _, masses in kept):
            raise NotReusableError
        yield kept
