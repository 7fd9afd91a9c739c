"""Cuts each output into the fields that the EMEP model treats apart, and keeps them deflated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from htapmosaic.core.arrays import Floats, Ints, distinct
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.reasons import KEPT
from htapmosaic.core.remarks import warn
from htapmosaic.core.tiles import Tiling
from htapmosaic.countries.boundaries import SEA
from htapmosaic.exporting.emissions import MonthlyEmissions, near_the_ground
from htapmosaic.exporting.job import table_substance
from htapmosaic.exporting.mechanism import Species
from htapmosaic.exporting.sparse_fields import SparseChunks
from htapmosaic.exporting.speciation import Portion, Product
from htapmosaic.exporting.spool import Spool
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.exporting.writers.emep.countries import codes_of
from htapmosaic.exporting.writers.emep.sectors import Release, stated_releases, usual_release
from htapmosaic.store.deflating import Chunks
from htapmosaic.store.layout import Output

# NEmis_source_ijMAX, and the cells of the model's usual global grid.
_MOST_IN_A_CELL, _MODEL_CELL_DEGREES = 500, 0.5


class Field(NamedTuple):
    species: str
    sector: str
    substance: str
    release: Release
    code: str
    tag: str


class _FieldMonth(NamedTuple):
    field: Field
    month: int
    kg: float
    box: tuple[int, int, int, int]
    model_cells: Ints
    """The cells of the model's usual grid that it has mass in."""
    chunks: Chunks


class Fields:
    """The fields that have mass. The spool has their chunks, by field and month."""

    def __init__(self, emissions: MonthlyEmissions, grid: LatLonGrid, spool: Spool) -> None:
        self._emissions, self.grid, self.spool = emissions, grid, spool
        self.is_flux = emissions.job.options.quantity == "flux"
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
        self._block_of_row *= self._block_of_column[-1] + 1
        self._crowds = np.zeros((12, self._block_of_row[-1] + self._block_of_column[-1] + 1), "i4")

    def add(self, output: Output) -> None:
        months, categories = self._emissions.write_once(
            output, [output], partial(self._cut, output)
        )
        self.categories.update((output.substance, name) for name in categories)
        for field, month, kg, box, model_cells, chunks in months:
            old = self.boxes.get(field, box)
            self.boxes[field] = (
                min(old[0], box[0]),
                max(old[1], box[1]),
                min(old[2], box[2]),
                max(old[3], box[3]),
            )
            self._crowds[month - 1, model_cells] += 1
            self.kg[field] += kg
            self.spool.put((field, month), chunks)

    def _cut(self, output: Output) -> tuple[list[_FieldMonth], set[str]]:
        """The months of its fields, and the categories that these hold."""
        (portion,) = self._emissions.portions([output])
        keys, shares = self._shares(portion)
        is_filled = np.zeros(len(portion.kinds), bool)

        def fields_of(month: int, made: dict[Species, list[Product]]) -> Iterator[_FieldMonth]:
            for species, products in made.items():
                first, *more = (
                    own.rates.matrix @ (own.rates.shares @ diags_array(own.factor_by_kind) @ shares)
                    for own in products
                )
                for product in products:
                    is_filled[product.rates.by_kind * product.factor_by_kind != 0] = True
                rates = sum(more, first).tocsc()
                rates.eliminate_zeros()
                for number in np.flatnonzero(np.diff(rates.indptr)).tolist():
                    own = slice(*rates.indptr[number : number + 2])
                    field = Field(species.name, output.sector, output.substance, *keys[number])
                    yield self._month(
                        field, output.year, month, rates.indices[own], rates.data[own]
                    )

        months = threaded_map(lambda own: list(fields_of(*own)), self._emissions.months(portion))
        found = [one for in_month in months for one in in_month]
        held = np.flatnonzero(is_filled * shares.sum(axis=1)).tolist()
        return found, {portion.kinds[number].category for number in held}

    def _shares(self, portion: Portion) -> tuple[list[tuple[Release, str, str]], csr_array]:
        """The releases, codes and tags in a portion, and each kind's share in each."""
        emissions, substance = self._emissions, table_substance(portion.output.substance)
        job, heights = emissions.job, emissions.speciator.heights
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
        """For each kind, the names that choose its sector in the model.

        Shares of categories come from countries. So on the open sea a code that mixes several
        stays whole, under the first.
        """
        kinds = self._emissions.speciator.kinds(portion.output)
        first_of = {
            (booking.source, name): names[0]
            for booking in kinds.accounts.bookings
            if booking.fate == KEPT and len(names := kinds.categories(booking)) > 1
            for name in names
        }
        for kind in portion.kinds:
            first = kind.country == SEA and first_of.get((kind.source, kind.category))
            yield (first, *kind.names[1:]) if first else kind.names

    def _month(self, field: Field, year: int, month: int, cells: Ints, kg_s: Floats) -> _FieldMonth:
        rows, columns = np.divmod(cells, self.grid.shape[1])
        seconds = month_seconds(year)[month - 1]
        values = (
            kg_s / self._emissions.regridder.areas_m2[cells] if self.is_flux else kg_s * seconds
        )
        return _FieldMonth(
            field,
            month,
            float(kg_s.sum()) * seconds,
            (rows.min(), rows.max(), columns.min(), columns.max()),
            distinct(self._block_of_row[rows] + self._block_of_column[columns])[0],
            SparseChunks(self._tiling, cells).deflated(values),
        )

    def warn_of_crowded_cells(self) -> None:
        if (most := self._crowds.max()) > _MOST_IN_A_CELL:
            warn(
                f"Up to {most} variables meet in a cell of {_MODEL_CELL_DEGREES}°, and the EMEP "
                f"model stops if one of its cells has more than {_MOST_IN_A_CELL}. If so, raise "
                "NEmis_source_ijMAX in EmisDef_mod.f90."
            )
