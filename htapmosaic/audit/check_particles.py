"""BC + OC <= PM2.5 <= PM10, in each country's part of each cell, in each country and month."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from htapmosaic.audit.country_cells import CellMasses, CountryCells, paired_cells
from htapmosaic.audit.findings import Finding, counted, doubt, place, tonnes
from htapmosaic.audit.selection import Selection
from htapmosaic.core.errors import listing
from htapmosaic.core.periods import MONTH_NAMES
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

# Each is part of the next.
_SIZES = (("BC", "OC"), ("PM2.5",), ("PM10",))
# Masses by cell are stored as float32, and equal ones may be sums of different emissions.
_ROUNDING = 2.5e-7


@dataclass(frozen=True)
class Bound:
    """The parts together cannot exceed the whole. A file that the mosaic lacks counts as zero."""

    parts: tuple[Output, ...]
    whole: Output

    @property
    def outputs(self) -> tuple[Output, ...]:
        return (*self.parts, self.whole)


def bounds(mosaic: Mosaic, selection: Selection) -> list[Bound]:
    sizes = [[name for name in names if name in mosaic.substances] for names in _SIZES]
    sizes = [names for names in sizes if names]
    found = []
    for smaller, (larger,) in pairwise(sizes):
        for sector, year in dict.fromkeys((o.sector, o.year) for o in mosaic.outputs):
            whole = Output(larger, sector, year)
            parts = [replace(whole, substance=name) for name in smaller]
            bound = Bound(tuple(part for part in parts if part in mosaic.outputs), whole)
            if bound.parts and any(map(selection.has, bound.outputs)):
                found.append(bound)
    return found


class ParticleTest:
    def __init__(self, mosaic: Mosaic, bound: Bound, month_rows: dict[Output, Any]) -> None:
        """`month_rows` has those of `Accounts` for each output."""
        self._mosaic, self._bound = mosaic, bound
        self._parts = " + ".join(part.substance for part in bound.parts)
        self._sources: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._month_kg: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, 12)))
        for output in bound.outputs:
            for country, source, _, _, *kg in month_rows.get(output, ()):
                self._sources[country][output.substance].add(source)
                self._month_kg[country][int(output == bound.whole)] += kg

    def mixed_countries(self) -> list[str]:
        """Those whose substances came from different sources, be they in order or not."""
        return [c for c, of in self._sources.items() if len(set(map(frozenset, of.values()))) > 1]

    def doubts(self, kept: Callable[[Output], CellMasses]) -> Iterator[Finding]:
        sides = (
            [kept(output) for output in outputs if output in self._mosaic.outputs]
            for outputs in (self._bound.parts, [self._bound.whole])
        )
        cells = paired_cells(*sides)
        wrong = np.flatnonzero(cells.first_kg > cells.second_kg * (1 + _ROUNDING))
        by_origin: dict[str, list[int]] = defaultdict(list)
        for country in np.unique(cells.country[wrong]):
            by_origin[self._origin(cells.codes[country])].append(country)
        for origin, countries in by_origin.items():
            yield self._by_cell(cells, wrong[np.isin(cells.country[wrong], countries)], origin)
        for code, (part_kg, whole_kg) in self._month_kg.items():
            months = np.flatnonzero(part_kg > whole_kg * (1 + _ROUNDING))
            if part_kg.sum() > whole_kg.sum() * (1 + _ROUNDING):
                how = f"over the year: {tonnes(part_kg.sum())} against {tonnes(whole_kg.sum())}"
                yield self._doubt("country", f"in {code} {how}", self._origin(code), [code])
            elif months.size:
                how = f"in {listing((MONTH_NAMES[month].title() for month in months), 12)}"
                yield self._doubt("country", f"in {code} {how}", self._origin(code), [code])

    def _by_cell(self, cells: CountryCells, wrong: np.ndarray, origin: str) -> Finding:
        excess_kg = (cells.first_kg - cells.second_kg)[wrong]
        country_kg = np.bincount(cells.country[wrong], excess_kg)
        largest_first = np.argsort(-country_kg, kind="stable")[: np.count_nonzero(country_kg)]
        codes = [cells.codes[country] for country in largest_first]
        lon, lat = self._mosaic.grid.centres(cells.cell[wrong[[excess_kg.argmax()]]])
        where = (
            f"in {counted(len(wrong), 'country cell')} of {listing(codes, 4)}, by "
            f"{tonnes(excess_kg.sum())} in all and most at {place(lon[0], lat[0])}"
        )
        return self._doubt("cell", where, origin, codes)

    def _doubt(self, level: str, where: str, origin: str, codes: Sequence[str]) -> Finding:
        whole = self._bound.whole
        return doubt(
            f"particles by {level}",
            f"{whole.sector} {whole.year}: {self._parts} exceeds {whole.substance} {where}. "
            + origin,
            replace(whole, substance=self._parts),
            codes[0] if len(codes) == 1 else "",
        )

    def _origin(self, country: str) -> str:
        sources = {
            output.substance: " and ".join(sorted(self._sources[country].get(output.substance, ())))
            for output in self._bound.outputs
        }
        if (
            len(distinct := set(sources.values()) - {""}) == 1
            and sources[self._bound.whole.substance]
        ):
            return f"They come from the same source, {distinct.pop()}."
        told = ", ".join(f"{name} from {source or 'none'}" for name, source in sources.items())
        return f"They come from different sources: {told}."
