"""How much of each country a source's domain reaches."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from htapmosaic.core.arrays import Floats, sums_by
from htapmosaic.core.cache import cached_json
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.memo import Memo
from htapmosaic.countries.boundaries import SEA
from htapmosaic.countries.shares import Shares
from htapmosaic.locate.domains import Domain, cells_under
from htapmosaic.read.records import Record
from htapmosaic.regrid.outlines import only_areas

_SLIVER_CELLS = 1e-9
_reaches: Memo[Floats] = Memo(budget=4_000_000, size=lambda cells: len(cells) + 100)


def domain_of(records: Sequence[Record]) -> Domain:
    """That of one source's records: the recipe's box, within the outlines of their grids."""
    extents = sorted({r.extent for r in records if r.extent}, key=lambda extent: extent.key)
    return Domain(records[0].domain, tuple(extents))


def reach(domain: Domain, shares: Shares, beyond: Collection[Domain] = ()) -> Floats:
    """For each country, the cells of its land (or, for SEA, of the sea) that are in the domain.

    What lies in any of the domains `beyond` is not counted.
    """
    others = frozenset(filter(domain.may_meet, beyond))

    def stored() -> Floats:
        key = digest(domain, sorted(map(digest, others)), shares.key, code_digest("locate"))
        return np.array(cached_json("reach", key, lambda: _count(domain, others, shares).tolist()))

    return _reaches.get((domain, others, shares.key), stored)


def _count(domain: Domain, others: frozenset[Domain], shares: Shares) -> Floats:
    import shapely

    grid, countries = shares.grid, len(shares.codes)
    assert isinstance(grid, LatLonGrid)
    shape, sea = domain.polygon(), shares.codes.index(SEA)
    if others:
        shape = only_areas(shape - shapely.union_all([other.polygon() for other in others]))
    if (covered := cells_under(shape, grid)) is None:
        counted = (shares.has_land | (shares.owner == sea)) & ~shares.is_border
        whole = np.bincount(shares.owner[counted], minlength=countries)
        return whole + sums_by(shares.border_country, shares.border_share, countries)
    cell, part = covered
    owner, is_border = shares.owner.take(cell), shares.is_border.take(cell)
    counted = (shares.has_land.take(cell) | (owner == sea)) & ~is_border
    at, entry = shares.border_entries(cell[is_border])
    on_border = shares.border_share[entry] * part[is_border][at]
    cells = sums_by(owner, part * counted, countries)
    cells += sums_by(shares.border_country[entry], on_border, countries)
    # Taking one outline from another that runs along it may leave a sliver.
    return np.where(cells > _SLIVER_CELLS, cells, 0)
