"""A raster, a list of points or another source as a proxy."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from htapmosaic.complete.ground import Ground
from htapmosaic.complete.patterns import Pattern
from htapmosaic.core.arrays import Floats, Ints, sums_by
from htapmosaic.core.cache import cached_json
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.grids import Geometry, Points
from htapmosaic.core.layers import Masses
from htapmosaic.core.products import Products
from htapmosaic.locate.domains import cover
from htapmosaic.locate.locator import Locator, Weights
from htapmosaic.locate.reach import domain_of
from htapmosaic.read.records import Record


@dataclass(frozen=True)
class LayerPattern(Pattern):
    """The sum of some records, located as a source's mass is."""

    records: tuple[Record, ...]
    is_file: bool = False
    """True for a raster or a list of points, which know nothing of countries and their waters."""

    @property
    def point_columns(self) -> tuple[str, ...]:
        """Empty unless it is all points. A total then goes to these, and takes their stacks."""
        columns = [record.point_columns for record in self.records]
        return tuple(dict.fromkeys(name for own in columns for name in own)) if all(columns) else ()

    def geometry(self, ground: Ground) -> Geometry:
        if not (names := self.point_columns):
            return ground.grid
        lists = [own for r in self.records if isinstance(own := r.layer().geometry, Points)]
        columns = {
            name: np.concatenate(
                [own.columns.get(name, np.full(own.size, np.nan)) for own in lists]
            )
            for name in names
        }
        return Points(columns.pop("lon"), columns.pop("lat"), columns)

    def only(self, points: bool) -> LayerPattern:
        """Its lists of points, or all the rest."""
        own = (record for record in self.records if bool(record.point_columns) == points)
        return replace(self, records=tuple(own))

    def weights(self, ground: Ground) -> dict[str, float]:
        """The sum in each country."""

        def compute() -> dict[str, float]:
            weights, codes = self.by_country(ground), ground.boundaries.codes
            return {code: float(weights.of_country(n)[1].sum()) for n, code in enumerate(codes)}

        return cached_json("proxy_weights", digest(self.key, ground.key), compute)

    def parts(self, ground: Ground) -> Iterator[Masses]:
        first, on_points = 0, bool(self.point_columns)
        for record in self.records:
            locator = Locator(record, ground.grid, ground.boundaries)
            is_here = np.array([zone is not None for zone in locator.zones])
            # The only factors so far are those of split codes and of interpolated years.
            factor = math.prod(own.by_country.default or 0 for own in record.factors)
            for masses in _yearly(record):
                for weights in locator.weights(masses):
                    kg = weights.kg(masses.kg) * is_here[weights.zones] * factor
                    if self.is_file and record.grid_key and record.labels is None:
                        kg = _ashore(kg, masses, weights, ground)
                    is_country = weights.countries < len(ground.boundaries.codes)
                    places = first + masses.index[weights.entries] if on_points else weights.cells
                    yield Masses(places, kg, weights.countries).taken(is_country)
            first += locator.geometry.size

    def survey(self, ground: Ground) -> list[str]:
        """The countries and regions with any weight."""

        def compute() -> list[str]:
            found = np.flatnonzero(np.diff(self.by_country(ground).starts))
            for record in self.records:
                record.require_unchanged()
            return [ground.boundaries.codes[country] for country in found]

        return cached_json("proxies", digest(self.key, ground.key), compute)

    def reached(self, ground: Ground) -> dict[str, list[float]]:
        """For each country and region: the area that the layers reach, and its whole area."""

        def compute() -> dict[str, list[float]]:
            import shapely

            shapely.prepare(domain := domain_of(self.records).polygon())
            lands = ground.boundaries.polygons()
            inside, is_cut = lands.copy(), ~shapely.covers(domain, shapely.envelope(lands))
            inside[is_cut] = shapely.intersection(domain, lands[is_cut])
            areas = np.c_[shapely.area(inside), shapely.area(lands)].tolist()
            return dict(zip(ground.boundaries.codes, areas, strict=False))

        key = digest(domain_of(self.records), ground.boundaries.key, code_digest("complete"))
        return cached_json("proxy_reach", key, compute)

    def known(self, ground: Ground, cells: Ints, countries: Collection[str]) -> Floats:
        codes, surveyed = ground.boundaries.codes, self.survey(ground)
        # A province without weight is known to be empty if the rest of its country has some.
        whole = set(map(ground.boundaries.regions.country, surveyed))
        is_known = np.array(
            [c not in countries or ground.boundaries.regions.country(c) in whole for c in codes]
        )
        inside = cover(frozenset([domain_of(self.records)]), ground.grid)
        return is_known[ground.shares().owner[cells]] * (1.0 if inside is None else inside[cells])


def _yearly(record: Record) -> Iterator[Masses]:
    """An unlabelled layer's months are added up first, so that it is located once."""
    periods = record.load(record.data_year)
    if record.labels is not None or len(record.months) < 2:
        yield from periods
        return
    kg = np.zeros(record.layer().geometry.size)
    for masses in periods:
        kg += sums_by(masses.index, masses.kg, len(kg))
    yield Masses(index := np.flatnonzero(kg), kg[index])


def _ashore(kg: Floats, raster: Masses, weights: Weights, ground: Ground) -> Floats:
    """In its waters a country keeps only what spilt from raster cells that touch land.

    Else the people of neighbours that the boundaries lack would draw its emissions abroad.
    """
    on_land = ground.shares().has_land[weights.cells]
    if weights.matrix is None:
        ashore = kg * on_land
    else:
        back = Products(weights.matrix.which, weights.matrix.weights, weights.matrix.slots)
        ashore = weights.kg(raster.kg * (back.sums(on_land.astype(float), len(raster.kg)) > 0))
    return np.where(weights.countries == ground.boundaries.sea, kg, ashore)
