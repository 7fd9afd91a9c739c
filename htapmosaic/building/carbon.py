"""`repair_carbon`: moves BC and OC out of the cells where their sum exceeds PM2.5.

HTAP_v2.2 did so for some plants by hand (Janssens-Maenhout et al. 2015, section 3.6).
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from htapmosaic.building.tasks import Task
from htapmosaic.core.arrays import Floats, Ints, distinct, ratio, sums_by
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.masses import format_mass
from htapmosaic.core.reasons import EXCLUDED, KEPT, Reason, Why
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.emissions_file import read_table_of_emissions
from htapmosaic.store.kept import KeptMass
from htapmosaic.store.rebooking import Piece, StoredOutput

_CARBON, _WHOLE = ("BC", "OC"), "PM2.5"
# The stored masses are float32. A repaired cell stays a little below its PM2.5.
_ROUNDING, _MARGIN = 2e-7, 1e-6


def with_particles(tasks: Sequence[Task]) -> list[Task]:
    """Each task of BC or OC gets those of its sector's PM2.5 and of the other carbon."""
    by_output = {task.output: task for task in tasks if task.has_file}

    def tied(task: Task) -> Task:
        names = (name for name in (_WHOLE, *_CARBON) if name != task.output.substance)
        whole, *others = (by_output.get(replace(task.output, substance=name)) for name in names)
        if task.output.substance not in _CARBON or not (task.has_file and whole):
            return task
        return replace(task, particles=(whole, *filter(None, others)))

    found = list(map(tied, tasks))
    if not any(task.particles for task in found):
        raise InputError(
            "`repair_carbon` needs PM2.5, and BC or OC of the same sector",
            "Add them to `substances`, or take the key out.",
        )
    return found


def repair_carbon(
    task: Task, accounts: Accounts, folder: Path, beside: Path
) -> tuple[Accounts, list[str]]:
    """Write the task's files in `folder` again. Returns their new accounts, and warnings.

    `beside` holds the files of its `particles`, as they are before any repair.
    """
    cells = _Cells.of(task, folder, beside)
    if (cells.stays == 1).all():
        return accounts, []
    stored = StoredOutput(folder, task.output, task.grid, accounts)
    new = stored.write(*_moved(stored.kept, cells), folder, {})
    lost_kg: dict[str, float] = {}
    for number, code, kg in new.masses:
        if new.bookings[number].reasons[0].why is Why.BEYOND_PM25:
            lost_kg[code] = lost_kg.get(code, 0.0) + kg
    warning = (
        f"`repair_carbon` leaves out {format_mass(sum(lost_kg.values()))} of "
        f"{task.output.substance} {task.output.sector} {task.output.year}: BC + OC exceeds the "
        f"whole PM2.5 of {listing(sorted(lost_kg, key=lambda code: -lost_kg[code]), 5)}."
    )
    return new, [warning] if lost_kg else []


@dataclass(frozen=True)
class _Cells:
    """Each country's part of each cell that has particles, country after country."""

    grid_size: int
    key: Ints
    stays: Floats
    """The share of its carbon that its PM2.5 can hold."""
    room: Floats
    """Its share of the country's PM2.5 that is not carbon."""
    fits: Floats
    """By country: the share of the excess for which there is room."""

    @classmethod
    def of(cls, task: Task, folder: Path, beside: Path) -> _Cells:
        size, count = task.grid.size, len(task.countries)
        whole, *others = (own.output for own in task.particles)
        files = [beside / own.emissions_file for own in (whole, *others)]
        years = [_year(path, size) for path in (*files, folder / task.output.emissions_file)]
        key = np.unique(np.concatenate([own for own, _ in years]))
        pm25, *parts = (sums_by(np.searchsorted(key, own), kg, len(key)) for own, kg in years)
        carbon, country = np.sum(parts, axis=0), key // size
        # Where PM2.5 has no source, it is unknown and bounds nothing.
        rows = Accounts.from_json(json.loads((beside / whole.accounts_file).read_bytes())).standings
        gaps = [
            task.boundaries.position[c] for row in rows if not row.source for c in row.countries
        ]
        is_over = (carbon > pm25 * (1 + _ROUNDING)) & ~(np.isin(country, gaps) & (pm25 == 0))
        spare = pm25 * (1 - _MARGIN) - carbon
        excess, room = -spare * is_over, spare.clip(min=0)
        excess_kg, room_kg = (sums_by(country, kg, count) for kg in (excess, room))
        stays, fits = 1 - ratio(excess, carbon), ratio(room_kg, excess_kg).clip(max=1)
        return cls(size, key, stays, ratio(room, room_kg[country]), fits)

    def with_room(self, country: int) -> Ints:
        first, last = np.searchsorted(self.key, np.array([country, country + 1]) * self.grid_size)
        return first + np.flatnonzero(self.room[first:last])


def _year(path: Path, grid_size: int) -> tuple[Ints, Floats]:
    """The keys and the annual masses of a table's kept entries."""
    groups = read_table_of_emissions(path).groups
    kept = [own.masses for own in groups if own.booking.fate == KEPT and own.months is not None]
    country, cell, kg = (
        np.concatenate([np.zeros(0, np.int64), *(getattr(own, name) for own in kept)])
        for name in ("label", "index", "kg")
    )
    return country * grid_size + cell, kg.astype(float)


def _moved(kept: KeptMass, cells: _Cells) -> tuple[KeptMass, dict[int, list[Piece]]]:
    """Each origin becomes up to three: what stays, what is left out, and what moves."""
    key = kept.country.astype(np.int64) * cells.grid_size + kept.cell
    stays = cells.stays[np.searchsorted(cells.key, key)]
    moves = (1 - stays) * cells.fits[kept.country]
    lost = (1 - stays) * (1 - cells.fits[kept.country])
    left, gone, moving = (np.flatnonzero(share) for share in (stays, lost, moves))
    # The first moving entry of each origin lends its origin and country to the new ones.
    firsts = moving[np.unique(kept.origin[moving], return_index=True)[1]]
    targets = [cells.with_room(int(country)) for country in kept.country[firsts]]
    lender = np.repeat(firsts, list(map(len, targets)))
    target = np.concatenate([np.zeros(0, int), *targets])

    count, entry = len(kept.origins), np.concatenate([left, gone, lender])
    fate = np.repeat(np.arange(3), [len(left), len(gone), len(lender)])
    used, origin = distinct(kept.origin[entry] + fate * count)
    new = kept.divided(entry, np.ones(len(entry)), origin, (used % count).tolist())

    def kg(month: int) -> Floats:
        was = kept.kg(month)
        moved = sums_by(kept.origin, was * moves, count)[kept.origin[lender]] * cells.room[target]
        return np.concatenate([(was * stays)[left], (was * lost)[gone], moved])

    pieces = {}
    for number, (booking, _) in enumerate(new.origins):
        if used[number] >= 2 * count:
            reasons = (*booking.reasons, Reason(Why.MOVED_INTO_PM25))
            pieces[number] = [Piece(booking._replace(reasons=reasons))]
        elif used[number] >= count:
            reasons = (Reason(Why.BEYOND_PM25), *booking.reasons[1:])
            pieces[number] = [Piece(booking._replace(fate=EXCLUDED, reasons=reasons))]
    cell, points = new.cell.copy(), new.points
    cell[fate == 2] = cells.key[target] % cells.grid_size
    if points is not None:  # what moves is no longer a point
        lon, lat = (np.where(fate == 2, np.nan, own) for own in (points.lon, points.lat))
        points = replace(points, lon=lon, lat=lat)
    return replace(new, cell=cell, points=points, kg=kg), pieces
