"""Divides an output's kept mass by the areas that it lies in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints, distinct, ratio, sums_by
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.reasons import Booking, Why
from htapmosaic.locate.domains import Domain
from htapmosaic.locate.zones import Edges, Zones, zones_of
from htapmosaic.regrid.outlines import Area
from htapmosaic.store.kept import KeptMass

Domains = Mapping[str, Sequence[Domain]]
"""By source."""


def in_areas(
    kept: KeptMass, grid: LatLonGrid, areas: Sequence[Area], domains: Domains
) -> tuple[KeptMass, list[frozenset[Area]]]:
    """The mass with each origin once for each zone, and the areas that each such origin lies in.

    A point is inside or outside. A cell is cut in proportion to that part of its surface on which
    the mass can lie, by the `domains` of the sources.
    """
    if not areas or not len(kept.cell):
        return kept, [frozenset()] * len(kept.origins)
    area_of = {Domain(area): area for area in areas}
    is_point = np.zeros(len(kept.cell), bool) if not kept.points else ~np.isnan(kept.points.lon)
    cells, points = np.flatnonzero(~is_point), np.flatnonzero(is_point)
    located = []
    if len(cells):
        zones = zones_of(grid, Edges(tuple(area_of)))
        stated = [domain for own in domains.values() for domain in own if domain.stated]
        if stated and len(zones.piece_of):
            zones = zones_of(grid, Edges((*area_of, *stated)))
        position, zone, share, _ = zones.parts(kept.cell[cells])
        if stated and len(cut := np.flatnonzero(share < 1)):
            possible = _possible([booking for booking, _ in kept.origins], zones, domains)
            is_possible = possible[kept.origin[cells[position[cut]]], zone[cut]]
            share[cut] = _shared_among(is_possible, position[cut], share[cut])
            position, zone, share = position[share > 0], zone[share > 0], share[share > 0]
        located.append((zones, cells[position], zone, share))
    if kept.points and len(points):
        zones = zones_of(kept.points.taken(points), Edges(tuple(area_of)))
        position, zone, share, _ = zones.parts(np.arange(len(points)))
        located.append((zones, points[position], zone, share))

    parts, numbers = [], dict[frozenset[Area], int]()
    for zones, entry, zone, share in located:
        held = (frozenset(area_of[d] for d in own if d in area_of) for own in zones.domains)
        number = np.array([numbers.setdefault(own, len(numbers)) for own in held], np.int64)
        parts.append((entry, number[zone], share))
    entry, zone, share = map(np.concatenate, zip(*parts, strict=True))
    keys, origin = distinct(kept.origin[entry] * np.int64(len(numbers)) + zone)
    was, zone = np.divmod(keys, len(numbers))
    inside = list(numbers)
    return kept.divided(entry, share, origin, was.tolist()), [inside[n] for n in zone.tolist()]


def _possible(bookings: Sequence[Booking], zones: Zones, domains: Domains) -> Bools:
    """By booking and zone: in its own source's domain, and beyond those that it gave way to."""

    @cache
    def of(booking: Booking) -> list[bool]:
        named = (r.about[0] for r in booking.reasons if r.why is Why.BEYOND_HIGHER_DOMAIN)
        sources = [booking.source, *(s for names in named for s in str(names).split(" and "))]
        own, *others = ([d for d in domains.get(s, ()) if d.stated] for s in sources)
        return [
            (not own or not zone.isdisjoint(own)) and not any(o and zone >= {*o} for o in others)
            for zone in zones.domains
        ]

    return np.array(list(map(of, bookings)))


def _shared_among(possible: Bools, position: Ints, share: Floats) -> Floats:
    """The possible parts of a cell share all of it. If it has none, the shares stay."""
    whole = sums_by(position, share * possible, int(position.max()) + 1)[position]
    return np.where(whole > 0, ratio(share * possible, whole), share)
