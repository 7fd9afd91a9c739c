"""The maps of one substance and year: a layer for all sectors together, and one for each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from htapmosaic.audit.maps import difference_map
from htapmosaic.core.arrays import Floats, Ints, distinct, sums_by
from htapmosaic.core.layers import Masses
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.reasons import KEPT
from htapmosaic.reporting.blocks import Blocks
from htapmosaic.reporting.colours import DIFFERENCE_DECADES, FLUX_DECADES, top_decade
from htapmosaic.reporting.packing import packed, packed_flux
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

ALL_SECTORS = -1
_PEAKS = 10


class _Kept(NamedTuple):
    source: int
    masses: Masses
    """In the mosaic's cells. Their labels are positions in `codes`."""
    codes: Sequence[str]


class SheetMaps:
    """`sectors` gives the page's number for each sector that is to have a layer."""

    def __init__(
        self, mosaic: Mosaic, substance: str, year: int, sectors: Mapping[str, int]
    ) -> None:
        self._mosaic, self._substance, self._year = mosaic, substance, year
        self._seconds = month_seconds(year).sum()
        self._kept = {
            number: _kept(mosaic, Output(substance, sector, year))
            for sector, number in sectors.items()
        }
        self._changes: dict[int, list[Masses]] = {}

    def compare(self, old: Mosaic, sectors: Mapping[str, int]) -> None:
        """Add the difference for all sectors together, and for each if `sectors` has them all."""
        for sector, number in sectors.items():
            is_same = _has_same_cells(
                self._mosaic, old, Output(self._substance, sector, self._year)
            )
            self._changes[number] = [] if is_same else [self._change(old, sector)]
        parts = [masses for own in self._changes.values() for masses in own]
        self._changes[ALL_SECTORS] = parts if sectors else [self._change(old, None)]

    def _change(self, old: Mosaic, sector: str | None) -> Masses:
        layer = difference_map(old, self._mosaic, self._substance, sector, year=self._year)
        flux, grid = layer.to_numpy().ravel(), self._mosaic.grid
        cells = np.flatnonzero(np.abs(flux) > 0)  # NaN lies beyond the old grid
        rows, columns = grid.rows_and_columns(cells)
        areas_m2 = grid.row_height_m[rows] * grid.column_width_m[columns]
        return Masses(cells, flux[cells] * areas_m2 * self._seconds)

    def on(self, blocks: Blocks) -> dict[str, Any]:
        """The sheet's packed layers, and the powers of ten at which their scales end."""
        located = {
            sector: [(own, Masses(blocks.holding(own.masses.index), own.masses.kg)) for own in kept]
            for sector, kept in self._kept.items()
        }
        by_source = {
            sector: _by_source((own.source, in_blocks) for own, in_blocks in pairs)
            for sector, pairs in located.items()
        }
        located[ALL_SECTORS] = [pair for pairs in located.values() for pair in pairs]
        by_source[ALL_SECTORS] = _by_source(p for own in by_source.values() for p in own.items())
        sheet: dict[str, Any] = {"block": blocks.size, "layers": []}
        for sector in (ALL_SECTORS, *self._kept):
            total = _summed(list(by_source[sector].values()))
            flux = self._flux(total, blocks)
            # All sectors share the scale of their sum, so that they can be compared.
            if sector == ALL_SECTORS:
                sheet["top"] = top_decade(flux)
            lowest = sheet["top"] - FLUX_DECADES - 1
            layer = {
                "sector": sector,
                "flux": packed_flux(total.index, flux, blocks.grid.size, lowest),
                "shares": _shares(by_source[sector], total, blocks),
                "peaks": _peaks(located[sector], total, blocks),
            }
            if (parts := self._changes.get(sector)) is not None:
                change = _summed([Masses(blocks.holding(own.index), own.kg) for own in parts])
                flux = self._flux(change, blocks)
                top = sheet.setdefault("difference_top", top_decade(flux, sheet["top"]))
                lowest = top - DIFFERENCE_DECADES - 1
                layer["difference"] = packed_flux(change.index, flux, blocks.grid.size, lowest)
            sheet["layers"].append(layer)
        return sheet

    def _flux(self, masses: Masses, blocks: Blocks) -> Floats:
        return masses.kg / (blocks.areas_m2.take(masses.index) * self._seconds)


def _kept(mosaic: Mosaic, output: Output) -> list[_Kept]:
    if output not in mosaic.outputs:
        return []
    table = mosaic.year_table(output, [KEPT])
    return [
        _Kept(mosaic.sources.index(group.booking.source), group.masses, table.countries)
        for group in table.groups
    ]


def _has_same_cells(mosaic: Mosaic, old: Mosaic, output: Output) -> bool:
    if old.grid.key != mosaic.grid.key or not all(output in m.outputs for m in (mosaic, old)):
        return False
    return len({m.summary(output).xxh128[output.emissions_file] for m in (mosaic, old)}) == 1


def _by_source(parts: Iterable[tuple[int, Masses]]) -> dict[int, Masses]:
    found: dict[int, list[Masses]] = {}
    for source, masses in parts:
        found.setdefault(source, []).append(masses)
    return {source: _summed(found[source]) for source in sorted(found)}


def _summed(parts: Sequence[Masses]) -> Masses:
    """With each index once and ascending, and without zeros."""
    kg = np.zeros(1 + max((int(own.index.max(initial=0)) for own in parts), default=0))
    for own in parts:
        np.add.at(kg, own.index, own.kg)
    first = min((int(own.index.min(initial=len(kg))) for own in parts), default=0)
    index = first + np.flatnonzero(kg[first:] != 0)
    return Masses(index, kg.take(index))


def _shares(by_source: Mapping[int, Masses], total: Masses, blocks: Blocks) -> list[dict[str, Any]]:
    """Each source's per cent plus one, or else 0, in the filled blocks from its `first` on."""
    rank = np.empty(blocks.grid.size, np.int32)
    rank[total.index] = np.arange(len(total.index), dtype=np.int32)
    found = []
    for source, own in by_source.items():
        if len(ranks := rank.take(own.index)):
            percents = np.zeros(ranks[-1] + 1 - ranks[0], np.uint8)
            percents[ranks - ranks[0]] = 100 * own.kg / total.kg.take(ranks) + 1.5
            first = int(ranks[0])
            found.append({"source": source, "first": first, "percents": packed(percents, "u1")})
    return found


def _peaks(
    located: Sequence[tuple[_Kept, Masses]], total: Masses, blocks: Blocks
) -> list[dict[str, Any]]:
    """The mosaic's own cells with most mass, and the places and sources that it is booked under."""
    if not len(total.kg):
        return []
    # A block has a cell with at least its mean, so lighter blocks can hold none of the peaks.
    heavy = np.partition(total.kg, -_PEAKS)[-_PEAKS] if len(total.kg) >= _PEAKS else 0
    may_hold = np.zeros(blocks.grid.size, bool)
    may_hold[total.index[total.kg >= 0.999 * heavy / blocks.size**2]] = True
    near = [
        own._replace(masses=own.masses.taken(np.flatnonzero(may_hold.take(in_blocks.index))))
        for own, in_blocks in located
    ]
    cells, slot = distinct(np.concatenate([own.masses.index for own in near]))
    kg = sums_by(slot, np.concatenate([own.masses.kg for own in near]), len(cells))
    largest = [n for n in np.argsort(-kg, kind="stable")[:_PEAKS] if kg[n] > 0]
    return [_peak(near, cells[n], float(kg[n]), blocks) for n in largest]


def _peak(kept: Sequence[_Kept], cell: Ints, kg: float, blocks: Blocks) -> dict[str, Any]:
    places: Counter[str] = Counter()
    sources: Counter[int] = Counter()
    for source, masses, codes in kept:
        for entry in np.flatnonzero((masses.index == cell) & (masses.kg > 0)):
            places[codes[masses.label[entry]]] += masses.kg[entry] / kg  # type: ignore[index]
            sources[source] += masses.kg[entry] / kg
    lon, lat = map(float, blocks.fine.centres(cell))
    parts = {"places": places.most_common(), "sources": sources.most_common()}
    return {"lon": lon, "lat": lat, "kg": kg} | parts
