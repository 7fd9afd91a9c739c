"""`part_of`: takes the mass of listed plants out of the source that already counts it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from htapmosaic.building.tasks import Task
from htapmosaic.core.arrays import Floats, Ints, distinct, ratio, sums_by
from htapmosaic.core.errors import listing
from htapmosaic.core.grids import LatLonGrid, unit_vectors
from htapmosaic.core.masses import format_mass
from htapmosaic.core.nmvoc_parts import is_within
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.core.reasons import KEPT, SUPERSEDED, Reason, Why
from htapmosaic.core.substances import substance_order
from htapmosaic.locate.domains import cover
from htapmosaic.sectors.categories import as_label
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.rebooking import Piece, StoredOutput

_ROUNDING = 1e-6  # the stored masses are float32


def fractions_left_behind(tasks: Sequence[Task]) -> Iterator[str]:
    """Warn of a list that has PM10 without the host's PM2.5, or NMVOC without its groups."""
    held: dict[tuple[str, str, int], set[str]] = defaultdict(set)
    for task in tasks:
        for record in (record for record in task.records if not record.exclusion):
            held[record.source, task.output.sector, task.output.year].add(record.substance)
    found: dict[tuple[str, str, str], set[str]] = defaultdict(set)
    for task in tasks:
        whole, sector, year = task.output.substance, task.output.sector, task.output.year
        for source, host in task.hosts.items():
            listed, hosted = held[source, sector, year], held[host, sector, year]
            for name in hosted - listed if whole in listed & hosted else ():
                if is_within(name, whole):
                    found[source, host, whole].add(name)
    for (source, host, whole), names in found.items():
        yield (
            f"{source}: it has {whole} but no {listing(sorted(names, key=substance_order), 4)}. "
            f"That stays in the cells of {host} that lose {whole}, so a model may get it twice. "
            f"Give {source} a `derive` table, or leave {whole} out of its `substances`."
        )


def take_out_parts(task: Task, accounts: Accounts, folder: Path) -> tuple[Accounts, list[str]]:
    """Write the task's files in `folder` again. Returns their new accounts, and warnings."""
    booked = (accounts.bookings[number] for number, _, _ in accounts.masses)
    if not any(own.fate == KEPT and own.source in task.hosts for own in booked):
        return accounts, []
    stored = StoredOutput(folder, task.output, task.grid, accounts)
    taking = _Taking(task, stored)
    warnings = [text for source in task.hosts for text in taking.take(source)]
    return stored.write(stored.kept, taking.pieces(), folder, {}), warnings


class _Taking:
    def __init__(self, task: Task, stored: StoredOutput) -> None:
        self._task, self._kept, self._accounts = task, stored.kept, stored.accounts
        self._entries = self._kept.entries_by_origin()
        self._year_kg = sum(map(self._kept.kg, ALL_MONTHS), np.zeros(len(self._kept.cell)))
        self._left_kg = self._year_kg.copy()
        self._taken_kg: dict[str, Floats] = {}

    def take(self, source: str) -> Iterator[str]:
        """Country by country and category by category. Yields a warning of what is too much."""
        task, kept, host = self._task, self._kept, self._task.hosts[source]
        before, inside = self._left_kg.copy(), self._inside(host)
        wanted, of_host = self._by_total(source, host), self._by_total(host, host)
        excess: dict[str, float] = {}
        # A code that may be several things takes what those that are one thing have left.
        for country, categories in sorted(wanted, key=lambda key: len(key[1])):
            plants = wanted[country, categories]
            alike = [
                entries
                for (where, names), entries in of_host.items()
                if where == country and not set(names).isdisjoint(categories)
            ]
            holders = np.concatenate([np.zeros(0, int), *alike])
            counted = plants[inside[kept.cell[plants]]]
            taken = take_nearest(
                task.grid,
                (kept.cell[counted], self._year_kg[counted]),
                (kept.cell[holders], self._left_kg[holders]),
            )
            self._left_kg[holders] -= taken
            if (over := (kg := self._year_kg[plants].sum()) - taken.sum()) > _ROUNDING * kg:
                excess[f"{as_label(categories)} in {country}"] = over
        self._taken_kg[source] = before - self._left_kg
        if excess:
            largest = sorted(excess, key=lambda where: -excess[where])
            amounts = listing((f"{format_mass(excess[own])} of {own}" for own in largest), 5)
            yield (
                f"{source}: not all of its {task.output.substance} {task.output.year} could be "
                f"taken out of {host}, which has too little there. The total grows by {amounts}."
            )

    def _inside(self, host: str) -> np.ndarray:
        """A plant beyond the host's domain is not counted in it."""
        domains, grid = frozenset(self._accounts.domains.get(host, ())), self._task.grid
        part = cover(domains, grid) if domains else None
        return np.ones(grid.size, bool) if part is None else part > 0

    def _by_total(self, source: str, host: str) -> dict[tuple[str, tuple[str, ...]], Ints]:
        """The source's entries by categories and country, or region if the host names that."""
        regions, found = self._task.boundaries.regions, defaultdict(list)
        named = {own for record in self._task.records_of(host) for own in record.members}
        for (booking, code), entries in zip(self._kept.origins, self._entries, strict=True):
            if booking.source == source:
                where = code if (code,) in named else regions.country(code)
                found[where, booking.categories].append(entries)
        return {key: np.concatenate(own) for key, own in found.items()}

    def pieces(self) -> dict[int, list[Piece]]:
        found = {}
        for origin, entries in enumerate(self._entries):
            booking, year_kg = self._kept.origins[origin][0], self._year_kg[entries]
            if (self._left_kg[entries] == year_kg).all():
                continue
            found[origin] = [Piece(booking, _share(self._left_kg[entries], year_kg))]
            for source, kg in self._taken_kg.items():
                reasons = (Reason(Why.LISTED_APART, (source,)), *booking.reasons[1:])
                taken = booking._replace(fate=SUPERSEDED, reasons=reasons)
                found[origin].append(Piece(taken, _share(kg[entries], year_kg)))
        return found


def take_nearest(
    grid: LatLonGrid, wanted: tuple[Ints, Floats], held: tuple[Ints, Floats]
) -> Floats:
    """Both are cells and kilograms. Returns what is taken from each of `held`.

    Every cell first gives what is wanted in it. The rest comes from the nearest cells that have
    any left, for the largest want first. Cells that are equally near give in proportion.
    """
    from scipy.spatial import KDTree

    if wanted[1].sum() >= held[1].sum():
        return held[1].copy()
    cells, slot = distinct(np.concatenate([wanted[0], held[0]]))
    holder = slot[len(wanted[0]) :]
    want = sums_by(slot[: len(wanted[0])], wanted[1], len(cells))
    whole = sums_by(holder, held[1], len(cells))
    left, want = np.maximum(whole - want, 0), np.maximum(want - whole, 0)
    places = unit_vectors(*grid.centres(cells))
    givers = np.flatnonzero(left)
    tree = KDTree(places[givers])
    for cell in np.argsort(-want, kind="stable")[: np.count_nonzero(want)]:
        count = 16
        while True:
            distance, near = tree.query(places[cell], np.arange(min(count, len(givers))) + 1)
            ring = np.cumsum(np.diff(distance, prepend=distance[0]) > 1e-9)
            in_ring = sums_by(ring, left[givers[near]], ring[-1] + 1)
            # The last ring may have further cells.
            if count >= len(givers) or in_ring[:-1].sum() >= want[cell]:
                break
            count *= 4
        due = (want[cell] - (np.cumsum(in_ring) - in_ring)).clip(0, in_ring)
        left[givers[near]] *= 1 - _share(due, in_ring)[ring]
    return held[1] * (1 - _share(left, whole)[holder])


def _share(part: Floats, whole: Floats) -> Floats:
    return ratio(part, whole).clip(0, 1)
