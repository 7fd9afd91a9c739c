"""Proxies as plain data, each of which can weigh the cells of every country."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htapmosaic.complete.ground import Ground
from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.cache import cached_arrays
from htapmosaic.core.digests import digest
from htapmosaic.core.grids import Geometry, Shapes
from htapmosaic.core.layers import Masses
from htapmosaic.core.memo import Memo
from htapmosaic.read.records import Record
from htapmosaic.regrid.geometry import areas_m2
from htapmosaic.regrid.weights import shape_weights

_weights: Memo[CountryWeights] = Memo(budget=2**26, size=lambda weights: 12 * len(weights.cells))


@dataclass(frozen=True, eq=False)
class CountryWeights:
    """Places of a pattern and their positive weights, country after country."""

    cells: Ints
    values: Floats
    starts: Ints

    @classmethod
    def of(cls, parts: Iterable[Masses], country_count: int) -> CountryWeights:
        """The parts are labelled by country."""
        none = [(np.zeros(0, np.int32), np.zeros(0), np.zeros(0, np.int16))]
        columns = zip(*none, *((part.index, part.kg, part.label) for part in parts), strict=True)
        cells, values, countries = map(np.concatenate, columns)
        order = np.argsort(countries.astype(np.int16), kind="stable")
        order = order[values[order] > 0]
        starts = np.searchsorted(countries[order], np.arange(country_count + 1))
        return cls(cells[order].astype(np.int32), values[order], starts)

    def of_country(self, country: int) -> tuple[Ints, Floats]:
        own = slice(self.starts[country], self.starts[country + 1])
        return self.cells[own], self.values[own]


class Pattern:
    """A frozen dataclass, whose fields say all that the weights depend on."""

    records: tuple[Record, ...]
    """Those that it is made from."""

    @cached_property
    def key(self) -> str:
        return digest(type(self).__name__, self)

    def geometry(self, ground: Ground) -> Geometry:
        return ground.grid

    def parts(self, ground: Ground) -> Iterable[Masses]:
        """On its geometry, labelled by country."""
        raise NotImplementedError

    def known(self, ground: Ground, cells: Ints, countries: Collection[str]) -> Floats:
        """The part of each cell in which no weight means that these countries emit nothing."""
        return np.ones(len(cells))

    def by_country(self, ground: Ground) -> CountryWeights:
        count = len(ground.boundaries.codes)
        return _weights.get(
            (self.key, ground.key), lambda: CountryWeights.of(self.parts(ground), count)
        )


@dataclass(frozen=True)
class LandArea(Pattern):
    """Each country's true land area in each cell, however small the country."""

    with_sea: bool
    records: tuple[Record, ...] = ()
    is_lumped: bool = False
    """Each country's whole area is in one of its cells, for mass that is only to be booked."""

    def parts(self, ground: Ground) -> Iterator[Masses]:
        land = cached_arrays("areas", ground.key, lambda: _land_areas(ground))
        if self.is_lumped:
            order = np.argsort(-land["area"], kind="stable")
            countries, first = np.unique(land["country"][order], return_index=True)
            areas = np.bincount(land["country"], land["area"])[countries]
            land = {"cell": land["cell"][order[first]], "area": areas, "country": countries}
        yield Masses(land["cell"], land["area"], land["country"])
        if self.with_sea:
            sea = ground.boundaries.sea
            cells = np.flatnonzero(ground.shares().owner == sea)
            yield Masses(cells, areas_m2(ground.grid, cells), np.full(len(cells), sea))


def _land_areas(ground: Ground) -> dict[str, np.ndarray]:
    shapes = Shapes(ground.boundaries.polygons())
    parts = shape_weights(shapes, ground.grid)
    whole_m2 = areas_m2(shapes, np.arange(len(shapes.geometries))).clip(min=1)
    return {
        "cell": parts.target.astype(np.int32),
        "area": parts.weight * whole_m2[parts.source],
        "country": parts.source.astype(np.int16),
    }
