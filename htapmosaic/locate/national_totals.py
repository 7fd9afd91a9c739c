"""A record's mass in each country, on the whole globe, so that no target grid changes it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from htapmosaic.core.arrays import sums_by
from htapmosaic.core.cache import cached_json
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.grids import Bounds, Points
from htapmosaic.core.reasons import Why
from htapmosaic.countries.boundaries import Boundaries
from htapmosaic.countries.shares import bounds_of_points, world_around
from htapmosaic.locate.domains import Domain
from htapmosaic.locate.locator import Locator
from htapmosaic.locate.reach import domain_of
from htapmosaic.locate.zones import Edges
from htapmosaic.read.records import Record


def national_totals(records: Iterable[Record], boundaries: Boundaries) -> dict[str, float]:
    """Kilograms in the year by country, within the source's domain and before any `scale`."""
    totals: dict[str, float] = defaultdict(float)
    for record in records:
        factors = [f.by_country for f in record.factors if f.reason.why is not Why.SCALED]
        for country, kg in _as_in_the_file(record, boundaries).items():
            values = (factor.get(country) for factor in factors)
            totals[country] += kg * math.prod(value for value in values if value is not None)
    return totals


def _bounds(record: Record) -> Bounds:
    """A box that holds all of its mass that counts."""
    if isinstance(points := record.layer().geometry, Points):
        return bounds_of_points(points.lon, points.lat)
    return domain_of([record]).bounds


def _as_in_the_file(record: Record, boundaries: Boundaries) -> dict[str, float]:
    """Kilograms by country, before any factor."""
    if (stated := record.kg_by_label) is not None:
        totals: dict[str, float] = defaultdict(float)
        for kg, members in zip(stated.values(), record.members, strict=True):
            for country in members:
                totals[country] += kg / len(members)
        return totals

    def add_up() -> dict[str, float]:
        own = [Domain(record.domain)] if record.domain else []
        locator = Locator(
            record, world_around(_bounds(record)), boundaries, edges=Edges(tuple(own))
        )
        counts = np.array([zone is not None and zone.issuperset(own) for zone in locator.zones])
        kg = np.zeros(len(locator.countries))
        for masses in record.load(record.data_year):
            for weights in locator.weights(masses):
                counted = weights.kg(masses.kg) * counts.take(weights.zones)
                kg += sums_by(weights.countries, counted, len(kg))
        record.require_unchanged()
        return {locator.countries[country]: float(kg[country]) for country in np.flatnonzero(kg)}

    layer = record.but(source="", sector="", factors=(), exclusion=None)
    key = digest(layer, boundaries.key, code_digest("locate"))
    return cached_json("national_totals", key, add_up)
