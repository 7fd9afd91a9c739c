"""`proxy` on a gridded source: each cell's mass is laid out by the proxy within that cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from htapmosaic.complete.ground import Ground
from htapmosaic.complete.patterns import Pattern
from htapmosaic.core.arrays import Floats, Ints, sums_by
from htapmosaic.core.digests import digest
from htapmosaic.core.grids import Points
from htapmosaic.core.layers import Layer, Masses
from htapmosaic.read.records import Record
from htapmosaic.regrid.geometry import areas_m2
from htapmosaic.regrid.overlaps import overlaps

# Rounding lets a cell reach this far into its neighbour, whose proxy must not draw its mass.
_SLIVER = 1e-3


@dataclass(frozen=True)
class SharpenedRecord(Record):
    """A coarse record whose mass is laid out by a proxy, on the proxy's finer grid."""

    coarse: Record | None = field(default=None, compare=False)
    patterns: tuple[Pattern, ...] = field(default=(), compare=False)
    """The best first. What they leave empty or do not reach stays even."""
    ground: Ground | None = field(default=None, compare=False)

    @classmethod
    def of(cls, record: Record, patterns: Sequence[Pattern], ground: Ground) -> SharpenedRecord:
        key = digest(record.key, [pattern.key for pattern in patterns], ground.key)
        own: dict[str, Any] = vars(record) | {"key": key, "grid_key": ground.grid.key}
        return cls(**own, coarse=record, patterns=tuple(patterns), ground=ground)

    def layer(self) -> Layer:
        assert self.coarse is not None and self.ground is not None
        return replace(
            self.coarse.layer(), geometry=self.ground.grid, load=self.load, load_cutout=None
        )

    def require_unchanged(self) -> None:
        super().require_unchanged()
        for record in (record for pattern in self.patterns for record in pattern.records):
            record.require_unchanged()

    def load(self, data_year: int) -> Iterator[Masses]:
        assert self.coarse is not None
        last = None
        for masses in self.coarse.load(data_year):
            if last is None or not masses.has_places_of(last):
                entry, cells, share = self._laid_out(last := masses)
                label = None if masses.label is None else masses.label[entry]
            yield Masses(cells, masses.kg.take(entry) * share, label)

    def _laid_out(self, masses: Masses) -> tuple[Ints, Ints, Floats]:
        """For each fine cell that gets mass: the entry that it is of, the cell, and its share."""
        assert self.coarse is not None and self.ground is not None
        coarse, fine, count = self.coarse.layer().geometry, self.ground.grid, len(masses.kg)
        entry, cells, share = overlaps(coarse, masses.index, fine)
        of_fine = share * areas_m2(coarse, masses.index)[entry] / areas_m2(fine, cells)
        of_fine[of_fine < _SLIVER] = 0
        label = np.zeros(len(entry), int) if masses.label is None else masses.label[entry]
        left, share = share, np.zeros(len(share))
        for pattern in self.patterns:
            weight, known = self._proxy(pattern, cells, label)
            weight *= of_fine * (left > 0)
            total = sums_by(entry, weight, count)[entry]
            # Where the proxy ends, as at a border, it must not draw the mass from beyond.
            moved = left * known * (total > 0)
            share += sums_by(entry, moved, count)[entry] * weight / np.where(total > 0, total, 1)
            if not (left := left - moved).any():
                break
        share += left
        has_mass = share > 0
        return entry[has_mass], cells[has_mass], share[has_mass]

    def _proxy(self, pattern: Pattern, cells: Ints, label: Ints) -> tuple[Floats, Floats]:
        """For each fine cell: the proxy of the labelled countries, and the part that it covers."""
        assert self.ground is not None
        weights, codes = pattern.by_country(self.ground), self.ground.boundaries.codes
        places, everyone = pattern.geometry(self.ground), sorted(self.contains or codes)
        found, in_cell = np.zeros(len(cells)), np.zeros(self.ground.grid.size)
        known = np.ones(len(cells))
        for number, countries in enumerate([everyone] if self.labels is None else self.members):
            if not countries or not (chosen := np.flatnonzero(label == number)).size:
                continue
            parts = (
                weights.of_country(self.ground.boundaries.position[country])
                for country in countries
            )
            index, values = map(np.concatenate, zip(*parts, strict=True))
            if isinstance(places, Points):
                index = self.ground.grid.cells_at(places.lon[index], places.lat[index])
            np.add.at(in_cell, index, values)
            found[chosen] = in_cell.take(cells[chosen])
            in_cell[index] = 0
            known[chosen] = pattern.known(self.ground, cells[chosen], set(countries))
        return found, known
