"""National totals as an ordinary layer, once they have a proxy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from htapmosaic.complete.ground import Ground
from htapmosaic.complete.layer_pattern import LayerPattern
from htapmosaic.complete.patterns import LandArea, Pattern
from htapmosaic.core.digests import digest
from htapmosaic.core.layers import Layer, Masses
from htapmosaic.read.records import Record


@dataclass(frozen=True)
class TotalsRecord(Record):
    """It holds its numbers, and its key follows them: an edit rebuilds only what it touches."""

    kg: tuple[float, ...] = field(default=(), compare=False)
    """For each of `labels`."""
    method: str = field(default="", compare=False)
    """How the totals came about."""
    pattern: Pattern | None = field(default=None, compare=False)
    ground: Ground | None = field(default=None, compare=False)

    @property
    def kg_by_label(self) -> dict[str, float]:
        return dict(zip(self.labels or (), self.kg, strict=True))

    def spread(
        self, members: Mapping[str, tuple[str, ...]], pattern: Pattern, ground: Ground
    ) -> list[TotalsRecord]:
        """The totals of these labels alone. The pattern must have weight in each.

        A pattern of both points and cells gives a record for each, so that points stay points.
        """
        kg = {label: kg for label, kg in self.kg_by_label.items() if label in members}
        if not (
            isinstance(pattern, LayerPattern) and (points := pattern.only(points=True)).records
        ):
            return [self._on(pattern, kg, members, ground)]
        cells = pattern.only(points=False)
        on_points = {label: total for label, total in kg.items() if members[label]}
        if cells.records:
            weights = [half.weights(ground) for half in (points, cells)]
            for label in on_points:
                own, other = (sum(half[c] for c in members[label]) for half in weights)
                on_points[label] *= own / (own + other) if own else 0.0
        rest = {label: total - on_points.get(label, 0.0) for label, total in kg.items()}
        rest = {label: left for label, left in rest.items() if left or label not in on_points}
        halves = ((points, on_points), (cells if cells.records else LandArea(False), rest))
        return [self._on(half, own, members, ground) for half, own in halves if own]

    def _on(
        self,
        pattern: Pattern,
        kg: Mapping[str, float],
        members: Mapping[str, tuple[str, ...]],
        ground: Ground,
    ) -> TotalsRecord:
        return self.but(
            key=digest(self.substance, self.code, self.part, kg, members, pattern.key),
            labels=tuple(kg),
            kg=tuple(kg.values()),
            members=tuple(members[label] for label in kg),
            point_columns=pattern.point_columns if isinstance(pattern, LayerPattern) else (),
            pattern=pattern,
            ground=ground,
        )

    def layer(self) -> Layer:
        assert self.pattern is not None and self.ground is not None
        places = self.pattern.geometry(self.ground)
        return Layer(self.substance, self.code, self.year, places, self.load, labels=self.labels)

    def require_unchanged(self) -> None:
        for record in self.pattern.records if self.pattern else ():
            record.require_unchanged()

    def load(self, data_year: int) -> Iterator[Masses]:
        cells, masses, labels = [np.zeros(0, np.int32)], [np.zeros(0)], [np.zeros(0, np.int32)]
        for number, (kg, members) in enumerate(zip(self.kg, self.members, strict=True)):
            if kg > 0:
                own_cells, weights = self._weights(members)
                cells.append(own_cells)
                masses.append(weights / weights.sum() * kg)
                labels.append(np.full(len(own_cells), number, np.int32))
        yield Masses(np.concatenate(cells), np.concatenate(masses), np.concatenate(labels))

    def _weights(self, members: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        assert self.pattern is not None and self.ground is not None
        if not members:  # it is excluded, and needs a cell only to be booked so
            target = self.ground.target
            return self.ground.grid.cells_at(target.lon[:1], target.lat[:1]), np.ones(1)
        weights, position = self.pattern.by_country(self.ground), self.ground.boundaries.position
        parts = [weights.of_country(position[country]) for country in members]
        cells, values = map(np.concatenate, zip(*parts, strict=True))
        if not len(cells):
            raise self.reading.error(
                f"there is no place for the total of {' '.join(members)}",
                "The boundaries leave it no area: take its row out.",
            )
        return cells, values
