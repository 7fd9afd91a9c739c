"""Cuts each output into the fields that the EMEP model treats apart, and keeps them deflated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.reasons import KEPT
from htapmosaic.core.remarks import warn
from htapmosaic.core.tiles import Tiling
from htapmosaic.countries.boundaries import SEA
from htapmosaic.exporting.job import table_substance
from htapmosaic.exporting.line import MonthlyLine, near_the_ground
from htapmosaic.exporting.speciation import Portion
from htapmosaic.exporting.spool import Spool
from htapmosaic.exporting.writers.emep.countries import codes_of
from htapmosaic.exporting.writers.emep.sectors import Release, stated_releases, usual_release
from htapmosaic.store.chunks import Chunks, deflate_field

# NEmis_source_ijMAX, and the cells of the model's usual global grid.
_MOST_IN_A_CELL, _MODEL_CELL_DEGREES = 500, 0.5


class Field(NamedTuple):
    species: str
    sector: str
    substance: str
    release: Release
    code: str
    tag: str


class Fields:
    """Those that have mass. The spool has their chunks, by field and month."""

    def __init__(self, line: MonthlyLine, grid: LatLonGrid, spool: Spool) -> None:
        self._line, self.grid, self.spool = line, grid, spool
        self.is_flux = line.job.options.quantity == "flux"
        self.kg: dict[Field, float] = defaultdict(float)
        self.boxes: dict[Field, tuple[int, int, int, int]] = {}
        """The first and last row with mass, and then the columns."""
        self.categories: set[tuple[str, str]] = set()
        """The substances and categories that the fields hold."""
        self._tiling = Tiling(grid.shape)
        self._block_of_row, self._block_of_column = (
            np.unique(centres // _MODEL_CELL_DEGREES, return_inverse=True)[1]
            for centres in (grid.lat, grid.lon)
        )
        self._crowds = np.zeros(
            (12, self._block_of_row[-1] + 1, self._block_of_column[-1] + 1), "i4"
        )

    def add(self, portion: Portion) -> None:
        line, output = self._line, portion.output
        keys, shares = self._shares(portion)
        is_filled = np.zeros(len(portion.kinds), bool)
        for month, made in line.months(portion):
            seconds = month_seconds(output.year)[month - 1]
            for species, products in made.items():
                first, *more = (
                    own.rates.matrix @ (own.rates.shares @ diags_array(own.factor_by_kind) @ shares)
                    for own in products
                )
                is_filled |= np.any([own.rates.by_kind * own.factor_by_kind for own in products], 0)
                rates = sum(more, first).tocsc()
                rates.eliminate_zeros()
                for number in np.flatnonzero(np.diff(rates.indptr)).tolist():
                    own = slice(*rates.indptr[number : number + 2])
                    field = Field(species.name, output.sector, output.substance, *keys[number])
                    self._put(field, month, rates.indices[own], rates.data[own], seconds)
        for number in np.flatnonzero(is_filled * shares.sum(axis=1)).tolist():
            self.categories.add((output.substance, portion.kinds[number].category))

    def _shares(self, portion: Portion) -> tuple[list[tuple[Release, str, str]], csr_array]:
        """The releases, codes and tags in a portion, and each kind's share in each."""
        line, substance = self._line, table_substance(portion.output.substance)
        job, heights = line.job, line.speciator.heights
        numbers: dict[tuple[Release, str, str], int] = {}
        rows, columns, shares = [], [], []
        codes = codes_of(job, (kind.country for kind in portion.kinds))
        for row, (kind, names) in enumerate(zip(portion.kinds, self._names(portion), strict=True)):
            if not (reach := near_the_ground(portion.species[0], kind)):
                continue
            usual, where = usual_release(names), (substance, kind.names, kind.country)
            is_own = kind.bands != heights.bands(*where)
            releases = {usual: 1.0}
            if is_own or heights.is_stated(*where):
                releases = stated_releases(usual.gnfr, kind, by_level=is_own)
            for release, share in releases.items():
                rows.append(row)
                columns.append(numbers.setdefault((release, codes[row], kind.tag), len(numbers)))
                shares.append(share * reach)
        shape = (len(portion.kinds), len(numbers))
        return list(numbers), csr_array((shares, (rows, columns)), shape, float)

    def _names(self, portion: Portion) -> Iterator[tuple[str, ...]]:
        """Those that choose each kind's sector.

        Shares of categories come from countries. So on the open sea a code that mixes several
        stays whole, under the first.
        """
        kinds = self._line.speciator.kinds(portion.output)
        first_of = {
            (booking.source, name): names[0]
            for booking in kinds.accounts.bookings
            if booking.fate == KEPT and len(names := kinds.categories(booking)) > 1
            for name in names
        }
        for kind in portion.kinds:
            first = kind.country == SEA and first_of.get((kind.source, kind.category))
            yield (first, *kind.names[1:]) if first else kind.names

    def _put(self, field: Field, month: int, cells: Ints, kg_s: Floats, seconds: float) -> None:
        rows, columns = np.divmod(cells, self.grid.shape[1])
        box = (rows.min(), rows.max(), columns.min(), columns.max())
        self._crowds[month - 1][self._block_of_row[rows], self._block_of_column[columns]] += 1
        old = self.boxes.get(field, box)
        self.boxes[field] = (
            min(old[0], box[0]),
            max(old[1], box[1]),
            min(old[2], box[2]),
            max(old[3], box[3]),
        )
        self.kg[field] += float(kg_s.sum()) * seconds
        values = kg_s / self._line.regridder.areas_m2[cells] if self.is_flux else kg_s * seconds
        self.spool.put((field, month), self._chunks(cells, values))

    def _chunks(self, cells: Ints, values: Floats) -> Chunks:
        """Only those with mass: a country fills few of the globe's."""
        tiling = self._tiling
        tile, position = np.divmod(tiling.positions(cells), np.prod(tiling.tile_shape))
        is_filled = np.bincount(tile) > 0
        tiles = np.zeros((is_filled.sum(), *tiling.tile_shape), "<f4")
        tiles.reshape(len(tiles), -1)[np.cumsum(is_filled)[tile] - 1, position] = values
        return [
            (tiling.corners[number], deflate_field(own, shuffle=False)[0][1])
            for number, own in zip(np.flatnonzero(is_filled).tolist(), tiles, strict=True)
        ]

    def warn_of_crowded_cells(self) -> None:
        if (most := self._crowds.max()) > _MOST_IN_A_CELL:
            warn(
                f"Up to {most} variables meet in a cell of {_MODEL_CELL_DEGREES}°, and the EMEP "
                f"model stops if one of its cells has more than {_MOST_IN_A_CELL}. If so, raise "
                "NEmis_source_ijMAX in EmisDef_mod.f90."
            )
